// Writes shares on condition that they are as they were read, in one transaction with the ADD to their total row.
// So a total is the sum of its shares at every moment, however many hooks run and whatever is delivered twice.
import { invalid, limitExceeded } from '../rows/errors.js';
import { keyId, keyRow } from '../rows/keys.js';
import { newToken } from '../rows/records/provenance.js';
import {
  added,
  addShare,
  COUNT,
  countersOf,
  isSpoilt,
  sumsOf,
  totalAt,
  totalKey,
  type Counters,
  type GroupShard,
} from '../rows/totals.js';
import { absent, allOf, compare, not, unchanged, type Condition } from '../rows/values/condition.js';
import { isStorableNumber } from '../rows/values/decimal.js';
import { applyEdits, type Edit } from '../rows/values/edits.js';
import { sameRow, type Row } from '../rows/values/values.js';
import { readRows } from '../store/batch.js';
import { chunked, groupedBy, packed, tryEach } from '../store/pool.js';
import { MAX_TRANSACTION_ACTIONS, type Action } from '../store/requests.js';
import type { Check, Outcome } from './guarded.js';
import type { Job } from './job.js';

interface Group {
  readonly at: GroupShard;
  /** Each fits in a transaction, with the total row. */
  readonly chunks: readonly Check[][];
  /** The total row, as far as is known. */
  total: Row | undefined;
}

const TRANSACTION_LIMITS = { count: MAX_TRANSACTION_ACTIONS, weight: MAX_TRANSACTION_ACTIONS };

export async function settleShares(job: Job, checks: readonly Check[]): Promise<Map<Check, Outcome>> {
  const { store } = job;
  const outcomes = new Map<Check, Outcome>();
  const due = groupedBy(
    checks.filter(({ found, wanted }) => !sameRow(found, wanted)),
    ({ slot }) => slot.key.pk,
  );
  const places = due.map(([first]) => totalAt(first!.slot.key)!);
  const totals = await readRows(store, places.map(totalKey));
  let groups = places.map((at, position): Group => ({
    at,
    chunks: chunked(due[position]!, MAX_TRANSACTION_ACTIONS - 1),
    total: totals.get(keyId(totalKey(at))),
  }));

  // One group's transactions go in turn, since they would conflict over its total row. Small groups share one.
  for (let turn = 0; (groups = groups.filter(({ chunks }) => chunks[turn])).length; turn++) {
    const packs = packed(groups, TRANSACTION_LIMITS, ({ chunks }) => chunks[turn]!.length + 1);
    const checksOf = ({ items }: { items: Group[] }): Check[] => items.flatMap(({ chunks }) => chunks[turn]!);
    const failures = await tryEach(packs, store.concurrency, async (pack) => {
      const changes = pack.items.map((group) => ({
        group,
        action: totalAction(job, group, group.chunks[turn]!),
      }));
      const shares = checksOf(pack);
      const { refusals } = await store.write(
        ...shares.map(shareAction),
        ...changes.map(({ action }) => action),
      );
      for (const check of shares) outcomes.set(check, refusals ? 'tried' : 'written');
      if (refusals) return;
      job.observer.wrote('derived', shares.length + changes.length);
      for (const { group, action } of changes) {
        group.total =
          action.kind === 'update' ? applyEdits(group.total ?? keyRow(action.key), action.edits) : undefined;
      }
    });
    for (const [pack, error] of failures) for (const check of checksOf(pack)) outcomes.set(check, { error });
  }
  return outcomes;
}

function shareAction({ slot: { key }, found, wanted }: Check): Action {
  const condition = found ? unchanged(found, ['__s']) : absent('pk');
  return wanted ? { kind: 'put', key, row: wanted, condition } : { kind: 'delete', key, condition };
}

function totalAction(job: Job, { at, total }: Group, checks: readonly Check[]): Action {
  const key = totalKey(at);
  const change: Counters = new Map();
  for (const { found, wanted } of checks) {
    addShare(change, wanted);
    addShare(change, found, -1n);
  }
  const spoilt = [...change.keys()].filter((name) => isSpoilt(total, name));
  const result = added(countersOf(total), change);
  warn(job, checks[0]!, result, spoilt.length > 0);

  // The row goes with its last share, since its key holds a value. Which it is was guessed from a read.
  const leaving = -(change.get(COUNT) ?? 0n);
  const isEmptied = compare(COUNT, 'eq', { N: String(leaving) });
  if (leaving > 0n && !result.has(COUNT)) return { kind: 'delete', key, condition: isEmptied };
  const conditions: Condition[] = [
    ...(leaving > 0n ? [not(isEmptied)] : []),
    ...(spoilt.length ? [unchanged(total!, spoilt)] : []),
  ];
  const sample = checks.find(({ wanted }) => wanted)?.wanted ?? checks[0]!.found!;
  const edits: Edit[] = [
    ...Object.entries(totalFields(at, sample)).map(([name, value]): Edit => ({
      kind: 'set',
      path: [name],
      value,
    })),
    ...[...change].map(([name, amount]): Edit => ({
      kind: spoilt.includes(name) ? 'set' : 'add',
      path: [name],
      value: { N: String(amount) },
    })),
  ];
  return { kind: 'update', key, edits, ...(conditions.length > 0 && { condition: allOf(...conditions) }) };
}

/** What a total row holds besides its counters. The token lets a recount tell that it has not moved. */
export function totalFields({ group }: GroupShard, share: Row): Row {
  return { gk: { S: group }, __g: share.__g ?? { L: [] }, __d: { BOOL: true }, __w: newToken() };
}

function warn(
  { observer }: Job,
  { target, slot: { name } }: Check,
  result: Counters,
  isEdited: boolean,
): void {
  if (isEdited) {
    const error = invalid(
      [],
      `a row of the total "${name}" was edited, and is wrong until "rowkeeper repair" recounts it.`,
    );
    observer.warning?.(target, { name, error });
  }
  for (const [attribute, sum] of sumsOf(result)) {
    if (isStorableNumber(sum)) continue;
    const message = `the sum of ${attribute} in the total "${name}" is past the 38 digits of a DynamoDB number. It is kept exact, in pieces.`;
    observer.warning?.(target, { name, error: limitExceeded('number', message) });
  }
}
