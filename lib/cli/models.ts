// Loads the module that --models names.
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { internalsOf, isModel, type AnyModel } from '../model/define/internals.js';
import { definitionsOf, sharedTable } from '../model/define/model-set.js';
import { runtimeOf } from '../model/table.js';
import type { Definition } from '../rows/definition.js';
import { asError } from '../rows/errors.js';
import { isPlainObject } from '../rows/values/codec.js';
import { UsageError } from './command.js';
import { importSource } from './import-source.js';

export const MODELS_FLAG = {
  models: {
    value: 'FILE',
    required: true,
    help: 'A TypeScript or JavaScript module that exports the Models',
  },
} as const;

export interface LoadedModels {
  /** One for each entity. They are still on the module's own table: move them with `inTenant`. */
  readonly models: readonly AnyModel[];
  /** By entity name. */
  readonly definitions: ReadonlyMap<string, Definition>;
  readonly indexName: string;
}

/** `sources` gets the files that the module is made of. */
export async function loadModels(file: string, sources?: Set<string>): Promise<LoadedModels> {
  try {
    const path = resolve(file);
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile()) throw new Error(stats ? 'it is not a file.' : 'there is no such file.');
    const models = exportedModels(
      await withStdoutDiverted(() => Promise.race([importSource(path, sources), stall()])),
    );
    if (!models.length) throw new Error('it exports no Model.');
    const definitions = definitionsOf(models);
    return { models, definitions, indexName: runtimeOf(sharedTable(models)).indexName() };
  } catch (error) {
    throw new UsageError(`--models ${file}: ${asError(error).message}`, { cause: error });
  }
}

/** With nothing left to wait for, Node would end the command in silence, and with exit code 0. */
async function stall(): Promise<never> {
  await once(process, 'beforeExit');
  throw new Error('it awaits a promise that never settles.');
}

/** Looks inside exported lists and plain objects too, which is where a CommonJS module's exports are. */
function exportedModels(exports: object): AnyModel[] {
  const within = (value: unknown, depth: number): AnyModel[] => {
    if (isModel(value)) return [value];
    if (!depth || !(Array.isArray(value) || isPlainObject(value))) return [];
    return Object.values(value).flatMap((member) => within(member, depth - 1));
  };
  // `forTenant` gives another Model with the same definition. The original wins, whatever the exports' names.
  const distinct = new Map<Definition, AnyModel>();
  for (const model of within({ ...exports }, 3)) {
    const { definition, tenant } = internalsOf(model);
    const kept = distinct.get(definition);
    if (!kept || (internalsOf(kept).tenant && !tenant)) distinct.set(definition, model);
  }
  return [...distinct.values()];
}

/** Whatever the module prints as it loads must not end up in the command's JSON. */
async function withStdoutDiverted<T>(work: () => Promise<T>): Promise<T> {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  try {
    return await work();
  } finally {
    process.stdout.write = write;
  }
}
