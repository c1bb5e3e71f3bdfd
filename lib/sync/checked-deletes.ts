// Deletes derived rows that a stale read must never take away, each together with a check of its main row.
import { keyId, type Key } from '../rows/keys.js';
import { anyOf, not, type Condition } from '../rows/values/condition.js';
import { groupedBy, packed, tryEach } from '../store/pool.js';
import { MAX_TRANSACTION_ACTIONS, type Action } from '../store/requests.js';
import type { Outcome } from './guarded.js';
import type { Job } from './job.js';

export interface CheckedDelete {
  readonly key: Key;
  readonly main: Key;
  readonly mainBytes: number;
  readonly neededWhile: Condition;
}

// Each delete may bring a check, whose row counts towards a transaction's 4 MB.
const TRANSACTION_LIMITS = { count: MAX_TRANSACTION_ACTIONS / 2, weight: 3 * 1024 * 1024 };

export async function deleteChecked<T extends CheckedDelete>(
  { store, observer }: Job,
  deletes: readonly T[],
): Promise<Map<T, Outcome>> {
  const outcomes = new Map<T, Outcome>();
  // A transaction takes one action for each row, so one check stands for all of an item's deletes in it.
  const byMain = (rows: readonly T[]): T[][] => groupedBy(rows, ({ main }) => keyId(main));
  const packs = packed(byMain(deletes).flat(), TRANSACTION_LIMITS, ({ mainBytes }) => mainBytes).map(
    ({ items }) => items,
  );
  const failures = await tryEach(packs, store.concurrency, async (pack) => {
    const actions = byMain(pack).flatMap((rows): Action[] => [
      {
        kind: 'check',
        key: rows[0]!.main,
        condition: not(anyOf(...rows.map(({ neededWhile }) => neededWhile))),
      },
      ...rows.map(({ key }): Action => ({ kind: 'delete', key })),
    ]);
    const { refusals } = await store.write(...actions);
    if (!refusals) observer.wrote('derived', pack.length);
    for (const row of pack) outcomes.set(row, refusals ? 'tried' : 'written');
  });
  for (const [pack, error] of failures) for (const row of pack) outcomes.set(row, { error });
  return outcomes;
}
