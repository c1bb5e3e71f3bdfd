// A job: one apply, verify or repair of the whole table, which may take several executions of the state machine.
import type { AnyModel } from '../model/define/internals.js';
import type { Table } from '../model/table.js';
import type { Target } from '../operations/target.js';
import { configError, unknownOption } from '../rows/errors.js';
import { isPlainObject } from '../rows/values/codec.js';
import type { Store } from '../store/store.js';
import type { Ticket } from '../sync/catalog/build.js';
import type { Papers } from './papers.js';

/** What the construct tells the function, as JSON in `ROWKEEPER_BACKFILL`. */
export interface BackfillSettings {
  /** Also the number of segments. */
  readonly concurrency: number;
  readonly maxCapacity: number;
  /** An invocation of the hook that began before the deployment can last this long. */
  readonly hookSeconds: number;
  readonly slicesPerExecution: number;
}

/** The deployed models, and their table. */
export interface Deployed extends Pick<Target, 'definitions' | 'runtime'> {
  readonly store: Store;
  readonly models: readonly AnyModel[];
  readonly table: Table | undefined;
  readonly settings: BackfillSettings;
}

const OPTIONS = {
  apply: ['prune'],
  verify: ['tenant', 'entity', 'graceSeconds'],
  repair: ['tenant', 'entity', 'graceSeconds', 'prune', 'migrate', 'cascade'],
};

export interface Job {
  readonly action: keyof typeof OPTIONS;
  /** As the function of that name takes them. */
  readonly options: Readonly<Record<string, unknown>>;
  readonly segments: number;
  /** Of all workers together. */
  readonly maxCapacity: number;
  /** For `apply`. */
  readonly ticket?: Ticket;
  readonly hasBegun?: boolean;
}

/** An execution's input: a new job, or the id of one to carry on with. */
export function parseInput(
  input: unknown,
  settings: BackfillSettings,
): Job | { readonly resume: string; readonly maxCapacity: number | undefined } {
  const refuse = (message: string): never => {
    throw configError(`the execution's input: ${message}`);
  };
  if (!isPlainObject(input)) return refuse('expected an object, such as { "action": "verify" }.');
  const { action, resume, maxCapacity: given, ...options } = input;
  if (given !== undefined && !(typeof given === 'number' && given > 0)) {
    refuse('maxCapacity must be a number above 0.');
  }
  const maxCapacity = given as number | undefined;
  if (resume !== undefined) {
    const mistake = unknownOption(input, ['resume', 'maxCapacity']);
    if (mistake) refuse(mistake);
    if (typeof resume !== 'string' || !/^[0-9a-f]{16}$/.test(resume)) {
      return refuse("resume takes a job's id, which is in the output of its first state.");
    }
    return { resume, maxCapacity };
  }
  if (action !== 'apply' && action !== 'verify' && action !== 'repair') {
    return refuse('action must be "apply", "verify" or "repair".');
  }
  const mistake = unknownOption(input, ['action', 'maxCapacity', ...OPTIONS[action]]);
  if (mistake) refuse(mistake);
  if (typeof (options.prune ?? false) !== 'boolean') refuse('prune must be true or false.');
  return {
    action,
    options,
    segments: settings.concurrency,
    maxCapacity: maxCapacity ?? settings.maxCapacity,
  };
}

export async function readJob(papers: Papers): Promise<Job> {
  const text = await papers.read('job');
  if (text) return JSON.parse(text) as Job;
  throw configError(`there is no job ${papers.job}. It has finished, or was given up over a month ago.`);
}

export function writeJob(papers: Papers, job: Job): Promise<void> {
  return papers.write('job', JSON.stringify(job));
}
