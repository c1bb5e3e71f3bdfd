// What is left to do once a commit has been applied. None of it may make the call fail: the write has happened.
import { asError } from '../../rows/errors.js';
import { keyId } from '../../rows/keys.js';
import type { Slot } from '../../rows/slots.js';
import { sameRow, type Row } from '../../rows/values/values.js';
import { throwFirst } from '../../store/pool.js';
import type { Store } from '../../store/store.js';
import { converge } from '../../sync/converge.js';
import { SILENT_OBSERVER, type Job } from '../../sync/job.js';
import type { Scope } from '../scope/scope.js';
import type { Draft, Step } from './plan/draft.js';
import { trueRows, type Narrow } from './plan/main-action.js';
import { resultOf, type Attempt } from './plan/plan.js';
import { collection } from './plan/receipts.js';
import { storeFor } from './rows-read.js';
import type { Result, Write } from './write.js';

/** `returned`: the row as it was, where the request was one that returns it. */
export async function finishAttempt(
  store: Store,
  attempt: Attempt,
  returned?: Row,
): Promise<readonly Result[]> {
  const { drafts, narrowed, overflow, results } = attempt;
  if (!narrowed.size && !overflow.length && !returned) return results;
  return Promise.all(
    [...drafts.values()].map(async (draft, at) => {
      const { write } = draft;
      const own = storeFor(store, write);
      const result = await trueResult(own, draft, narrowed.get(write), returned).catch(
        warn(own, write, 'result'),
      );
      const steps = overflow.filter((step) => step.write === write);
      if (steps.length) await writeOverflow(own, write, steps).catch(warn(own, write, 'index rows'));
      // The planned revision is the true one or an outdated one, so no `ifRevision` can pass by mistake.
      return result ?? results[at];
    }),
  );
}

/** `undefined` if it is the planned one, or cannot be known. */
async function trueResult(
  store: Store,
  draft: Draft,
  narrow: Narrow | undefined,
  returned?: Row,
): Promise<Result> {
  const { write, stored } = draft;
  const row = narrow?.receipt ? (await store.write(collection(write.key, narrow.receipt))).row : returned;
  if (!row || sameRow(row, stored)) return undefined;
  return narrow
    ? resultOf(write, ...trueRows(draft, narrow, row))
    : resultOf(write, draft.entity && row, undefined);
}

async function writeOverflow(store: Store, { scope, key }: Write, steps: readonly Step[]): Promise<void> {
  const dirty = new Map(steps.map(({ slot }): [string, Slot] => [keyId(slot!.key), slot!]));
  const target = { definition: scope.definition, key, dirty, likelyRight: false };
  throwFirst(await converge(quietJob(store, scope), [target]));
}

/** For a Model that does some of the hook's work. What it finds wrong, the hook will report. */
export function quietJob(store: Store, { table }: Scope): Job {
  return { store, observer: SILENT_OBSERVER, now: table.now, isLive: false };
}

function warn(store: Store, { scope, key }: Write, what: string): (error: unknown) => undefined {
  return (error) => {
    const fields = { entity: scope.definition.entity, id: key.pk, what, reason: asError(error).message };
    store.options.logger?.warn('A write was applied, and a request after it failed', fields);
    return undefined;
  };
}
