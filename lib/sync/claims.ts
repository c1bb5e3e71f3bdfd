// Takes and frees claims. Uniqueness cannot be mended afterwards as an index row can, so each write is conditional
// on the claim being as it was found: a Model may have taken it since.
import { deriveRows, isExpired } from '../rows/derive.js';
import { keyId } from '../rows/keys.js';
import { waitingFor } from '../rows/kinds/claim.js';
import { derivedPart } from '../rows/kinds/index.js';
import { absent, allOf, anyOf, unchanged, type Condition } from '../rows/values/condition.js';
import { setOrRemove } from '../rows/values/edits.js';
import { sameRow, setOf, type Row } from '../rows/values/values.js';
import { groupedBy, tryEach } from '../store/pool.js';
import type { Action } from '../store/requests.js';
import type { Check, Outcome } from './guarded.js';
import type { Job } from './job.js';

/** Bounds a claim's size, and the work of one handover. Further holders of the value are only reported. */
export const MAX_WAITING = 20;

export async function settleClaims(job: Job, checks: readonly Check[]): Promise<Map<Check, Outcome>> {
  const outcomes = new Map<Check, Outcome>();
  const claims = groupedBy(checks, ({ slot }) => keyId(slot.key));
  const failures = await tryEach(claims, job.store.concurrency, async (rivals) => {
    for (const [check, outcome] of await settleClaim(job, rivals)) outcomes.set(check, outcome);
  });
  for (const [rivals, error] of failures) for (const check of rivals) outcomes.set(check, { error });
  return outcomes;
}

/** All who have to do with one claim are settled together, in one write. */
async function settleClaim(job: Job, rivals: readonly Check[]): Promise<[Check, Outcome][]> {
  const { slot, found } = rivals[0]!;
  const ownerId = found?.__o?.S;
  const owner = rivals.find((check) => idOf(check) === ownerId);
  const isAlive = ({ target, wanted }: Check): boolean =>
    !!wanted && !isExpired(target.definition, wanted, job.now());
  const wanting = rivals.filter((check) => check !== owner && isAlive(check));
  const [heir] = wanting;
  const tried = rivals.map((check): [Check, Outcome] => [check, 'tried']);

  if (heir && !(owner ? isAlive(owner) : ownerId && (await holdsValue(job, heir, ownerId)))) {
    await replace(job, heir);
    // Also if refused: the first reply may have been lost.
    return ownerId && !owner ? [...tried, [heir, 'displaced']] : tried;
  }
  if (owner && !sameRow(derivedPart(slot, found!), owner.wanted)) {
    await replace(job, owner);
    return tried;
  }

  for (const { target } of wanting) job.observer.duplicate(target, slot, ownerId!);
  const leaving = rivals.filter((check) => !wanting.includes(check)).map(idOf);
  const update = found && queueUpdate(rivals[0]!, wanting.map(idOf), leaving);
  if (!update) return [];
  const { refusals } = await job.store.write(update);
  // One that left the queue on a stale read is brought back by this write's own record.
  return refusals ? tried : [];
}

function idOf({ target }: Check): string {
  return target.key.pk;
}

async function holdsValue(
  job: Job,
  { target: { definition, key }, slot }: Check,
  id: string,
): Promise<boolean> {
  const main = await job.store.get({ pk: id, sk: key.sk }, true);
  return (
    !!main &&
    !isExpired(definition, main, job.now()) &&
    deriveRows(definition, main).rows.has(keyId(slot.key))
  );
}

/** It drops the queue. The record of that brings each of those who waited. */
async function replace(job: Job, { slot: { key }, found, wanted }: Check): Promise<void> {
  const condition = asFound(found);
  // Dropping `__w` would let a write that was decided before the Model took the value pass after all.
  const row = wanted && found?.__w ? { ...wanted, __w: found.__w } : wanted;
  const { refusals } = await job.store.write(
    row ? { kind: 'put', key, row, condition } : { kind: 'delete', key, condition },
  );
  if (!refusals) job.observer.wrote('derived', 1);
}

/** The write itself keeps to the cap, however many hooks add to the queue at once. */
function queueUpdate(
  { slot: { key }, found }: Check,
  wanting: string[],
  leaving: string[],
): Action | undefined {
  const waiting = waitingFor(found);
  const queue = [...new Set([...waiting.filter((id) => !leaving.includes(id)), ...wanting])].slice(
    0,
    MAX_WAITING,
  );
  const joining = queue.filter((id) => !waiting.includes(id));
  if (queue.length - joining.length < waiting.length) {
    const edits = [setOrRemove(['__q'], setOf(queue.map((S) => ({ S }))))];
    return { kind: 'update', key, edits, condition: allOf(asFound(found), unchanged(found!, ['__q'])) };
  }
  if (!joining.length) return undefined;
  const hasRoom: Condition = {
    kind: 'size',
    path: ['__q'],
    comparison: 'lte',
    size: MAX_WAITING - joining.length,
  };
  return {
    kind: 'update',
    key,
    edits: [{ kind: 'add', path: ['__q'], value: { SS: joining } }],
    condition: allOf(asFound(found), anyOf(absent('__q'), hasRoom)),
  };
}

function asFound(found: Row | undefined): Condition {
  return found ? unchanged(found, ['__o', '__w']) : absent('pk');
}
