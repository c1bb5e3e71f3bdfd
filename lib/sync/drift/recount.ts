// Checks that each total row is the sum of its shares. Whether the shares are right is checked apart: mending one
// moves its total by as much, so it neither makes nor hides a difference.
import { keyOf, keyRow } from '../../rows/keys.js';
import {
  addShare,
  COUNT,
  isCounter,
  SHARE_PREFIX,
  totalAt,
  totalKey,
  type Counters,
  type GroupShard,
} from '../../rows/totals.js';
import { absent, exists, unchanged } from '../../rows/values/condition.js';
import { sameRow, sameValue, type Row } from '../../rows/values/values.js';
import { groupedBy, inParallel } from '../../store/pool.js';
import type { Action } from '../../store/requests.js';
import type { Store } from '../../store/store.js';
import { MAX_ROUNDS, type Entity } from '../job.js';
import { rowsUnder } from '../reading.js';
import type { ScanPage } from '../scan.js';
import { totalFields } from '../shares.js';
import type { Mender, Outcome } from './mend.js';
import type { FindingKind } from './report.js';

export interface TotalId {
  readonly entity: string;
  readonly name: string;
}

const KEPT_MOVING =
  'it does not add up, and kept changing while it was put right. Run this again when it is quieter.';

/** Each group is checked with the page that it starts in. A finding's `id` is the group's key. */
export async function checkGroups(
  { store, definitions, prune }: Mender,
  { rows, cut, continued }: ScanPage,
  isChosen: (entity: Entity) => boolean,
  writes: boolean,
): Promise<{ outcomes: Outcome[]; uncounted: TotalId[] }> {
  const partitions = groupedBy(
    rows.filter((row) => totalAt(keyOf(row)) && row.pk?.S !== continued),
    (row) => keyOf(row).pk,
  );
  const result = { outcomes: [] as Outcome[], uncounted: [] as TotalId[] };
  await inParallel(partitions, store.concurrency, async (partition) => {
    const at = totalAt(keyOf(partition[0]!))!;
    const definition = definitions.get(at.entity);
    const entity = definition && {
      definition,
      key: { pk: at.group.replace(/(?<=.)#$/s, ''), sk: at.mainSk },
    };
    if (!entity || !isChosen(entity)) return;
    if (!(writes && prune) && !definition.totals?.some(({ name }) => name === at.name)) return;
    if (!cut.has(totalKey(at).pk) && addsUp(at, partition)) return;

    const { fault, isSettled } = await recount(store, at, writes);
    if (fault) {
      const flaw = {
        kind: fault,
        subject: 'total',
        index: at.name,
        message: isSettled ? undefined : KEPT_MOVING,
      } as const;
      result.outcomes.push({ ...entity, flaw, repaired: writes && isSettled });
    } else if (!isSettled) result.uncounted.push({ entity: at.entity, name: at.name });
  });
  return result;
}

class Count {
  readonly #counters: Counters = new Map();
  sample: Row | undefined;

  add(shares: readonly Row[]): this {
    for (const share of shares) addShare(this.#counters, share);
    this.sample ??= shares[0];
    return this;
  }

  /** The total row that these shares call for. */
  row(at: GroupShard): Row | undefined {
    if (!this.sample) return undefined;
    const counters = [...this.#counters].map(([name, amount]) => [name, { N: String(amount) }] as const);
    return { ...keyRow(totalKey(at)), ...totalFields(at, this.sample), ...Object.fromEntries(counters) };
  }
}

function addsUp(at: GroupShard, partition: readonly Row[]): boolean {
  const total = partition.find((row) => row.sk?.S === totalKey(at).sk);
  return agree(total, new Count().add(partition.filter((row) => row !== total)).row(at));
}

function agree(found: Row | undefined, wanted: Row | undefined): boolean {
  // Values of two types can make one key, and the total row has those of its latest share.
  const essence = ({ __w, __g, ...row }: Row): Row => ({
    ...Object.fromEntries(
      Object.entries(row).filter(([name, { N }]) => !isCounter(name) || name === COUNT || N !== '0'),
    ),
    __g: { BOOL: !!__g?.L },
  });
  return sameRow(found && essence(found), wanted && essence(wanted));
}

/** A count shows a fault only if the total stood still all through it. */
async function recount(
  store: Store,
  at: GroupShard,
  writes: boolean,
): Promise<{ fault: FindingKind | undefined; isSettled: boolean }> {
  const key = totalKey(at);
  const shares = { pk: key.pk, sk: `${SHARE_PREFIX}${at.mainSk}|${at.name}|` };
  let found = await store.get(key, true);
  let fault: FindingKind | undefined;
  let lastSample: Row | undefined;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const count = new Count();
    for await (const page of rowsUnder(store, shares)) count.add(page);
    const [wanted, before] = [count.row(at), found];
    found = await store.get(key, true);
    if (!sameValue(before?.__w, found?.__w)) continue;
    if (agree(found, wanted)) return { fault, isSettled: true };
    // An absent row has no token, so the group may have come and gone meanwhile. Its share would have gone too.
    if (!found && !sameRow(lastSample, (lastSample = count.sample))) continue;
    fault ??= !wanted ? 'orphaned' : found ? 'stale' : 'missing';
    if (!writes) return { fault, isSettled: true };

    const condition = found ? unchanged(found, ['__w']) : absent('pk');
    const actions: Action[] = [
      wanted ? { kind: 'put', key, row: wanted, condition } : { kind: 'delete', key, condition },
    ];
    if (!found) actions.push({ kind: 'check', key: keyOf(count.sample!), condition: exists('pk') });
    if (!(await store.write(...actions)).refusals) return { fault, isSettled: true };
    found = await store.get(key, true);
  }
  return { fault, isSettled: false };
}
