// Deletes children, or takes their references away. This destroys users' data, so each write goes in a transaction
// that checks that the parent is still absent, and that the child still refers to it.
import { unsetUpdate } from '../rows/copies.js';
import type { ReferenceDefinition } from '../rows/definition.js';
import { keyId, type Key } from '../rows/keys.js';
import { parentKey } from '../rows/kinds/edge.js';
import { attributeHeldInGk, wholeRow } from '../rows/older.js';
import { deleteMark, newToken } from '../rows/records/provenance.js';
import { absent, allOf, exists, unchanged, type Condition } from '../rows/values/condition.js';
import { rowSize, type Row, type Value } from '../rows/values/values.js';
import { groupedBy, packed, tryEach } from '../store/pool.js';
import { MAX_TRANSACTION_ACTIONS, type Action } from '../store/requests.js';
import { isTooLarge, PATIENCE, untilSettled, type Entity, type Failures, type Job } from './job.js';
import { CAUTIOUS_COUNT, withMainRows } from './reading.js';

/** A child of a parent that was deleted. */
export interface Orphan extends Entity {
  readonly reference: ReferenceDefinition;
  readonly parent: Key;
}

interface Release<T> {
  readonly orphan: T;
  readonly row: Row;
  /** The token of the mark that names the parent as the cause of the delete. */
  markedWith?: Value;
}

// A transaction takes 4 MB, and one of its actions is the check of the parent.
const TRANSACTION_LIMITS = { count: MAX_TRANSACTION_ACTIONS - 1, weight: 3 * 1024 * 1024 };

/** Applies each reference's `onDelete`, which must be `cascade` or `unset`. */
export function releaseOrphans<T extends Orphan>(job: Job, orphans: readonly T[]): Promise<Failures<T>> {
  return untilSettled(
    orphans,
    () => false,
    async (active, failures, round) => {
      const again: T[] = [];
      const due = await withAbsentParents(job, active);
      for await (const found of withMainRows(job.store, due, CAUTIOUS_COUNT)) {
        const referring = found.flatMap(([orphan, row]) =>
          row && refers(orphan, row) ? [{ orphan, row }] : [],
        );
        // One action for each row: a child's other references get their turn once this one is done.
        const releases = groupedBy(referring, ({ orphan }) => keyId(orphan.key)).map((all) => all[0]!);
        const later = referring.filter((release) => !releases.includes(release)).map(({ orphan }) => orphan);
        const refused = await releaseAll(job, releases, failures, round >= PATIENCE);
        again.push(...refused);
        if (releases.length > refused.length) {
          for (const [orphan, error] of await releaseOrphans(job, later)) failures.set(orphan, error);
        } else again.push(...later);
      }
      return again;
    },
  );
}

async function withAbsentParents<T extends Orphan>({ store }: Job, orphans: readonly T[]): Promise<T[]> {
  const parents = orphans.map((orphan) => ({
    definition: orphan.reference.parent,
    key: orphan.parent,
    orphan,
  }));
  const due: T[] = [];
  for await (const found of withMainRows(store, parents)) {
    for (const [{ orphan }, row] of found) if (!row) due.push(orphan);
  }
  return due;
}

function refers({ definition, key, reference, parent }: Orphan, row: Row): boolean {
  // An item that is its own parent, and is there, has been created again.
  return keyId(key) !== keyId(parent) && parentKey(reference, wholeRow(row, definition))?.pk === parent.pk;
}

/** Returns those that were refused. */
async function releaseAll<T extends Orphan>(
  job: Job,
  releases: readonly Release<T>[],
  failures: Failures<T>,
  isBusy: boolean,
): Promise<T[]> {
  const { concurrency } = job.store;
  const unmarked = await tryEach(releases, concurrency, (release) => mark(job, release));
  for (const [{ orphan }, error] of unmarked) failures.set(orphan, error);

  const refused: Release<T>[] = [];
  const ready = releases.filter((release) => !unmarked.has(release));
  const families = groupedBy(ready, ({ orphan }) => keyId(orphan.parent));
  // One parent's transactions go in turn, since they would conflict over its row.
  const errors = await tryEach(families, concurrency, async (family) => {
    for (const { items } of packed(family, TRANSACTION_LIMITS, ({ row }) => rowSize(row))) {
      // What follows from an unset, such as a computed value, may not fit. The reference must go all the same.
      const bare = (error: unknown): Promise<Release<T>[]> => {
        if (isTooLarge(error)) return send(job, items, true);
        throw error;
      };
      refused.push(...(await send(job, items, isBusy).catch(bare)));
    }
  });
  for (const [family, error] of errors) for (const { orphan } of family) failures.set(orphan, error);
  // A mark that stays lapses by itself.
  await tryEach([...refused, ...[...errors.keys()].flat()], concurrency, (release) => unmark(job, release));
  return refused.map(({ orphan }) => orphan);
}

/** A delete's record has only the old image, so its cause is written there just before. */
async function mark(job: Job, release: Release<Orphan>): Promise<void> {
  const { definition, key, reference, parent } = release.orphan;
  if (!definition.audit || reference.onDelete !== 'cascade') return;
  const token = newToken();
  const cause = { kind: 'reference', entity: reference.parent.entity, id: parent.pk } as const;
  const value = deleteMark(definition, wholeRow(release.row, definition), cause, token);
  try {
    const edits = [{ kind: 'set', path: ['__x'], value }] as const;
    const { refusals } = await job.store.write({
      kind: 'update',
      key,
      edits,
      condition: stillRefers(release),
    });
    if (!refusals) release.markedWith = token;
  } catch (error) {
    // An item with no room for the mark is deleted all the same.
    if (!isTooLarge(error)) throw error;
  }
}

async function unmark(
  { store }: Job,
  { orphan: { key }, markedWith: value }: Release<Orphan>,
): Promise<void> {
  if (!value) return;
  const condition = { kind: 'eq', path: ['__x', 'token'], value } as const;
  await store.write({ kind: 'update', key, edits: [{ kind: 'remove', path: ['__x'] }], condition });
}

function stillRefers({ orphan: { definition, reference }, row }: Release<Orphan>): Condition {
  return unchanged(row, [reference.attribute, ...(attributeHeldInGk(row, definition) ? ['gk'] : [])]);
}

/** Returns those that were refused. One child's refusal does not hold up the others. */
async function send<T extends Orphan>(
  job: Job,
  releases: Release<T>[],
  isBusy: boolean,
): Promise<Release<T>[]> {
  const check: Action = { kind: 'check', key: releases[0]!.orphan.parent, condition: absent('pk') };
  const refused: Release<T>[] = [];
  for (let left = releases; left.length;) {
    const actions = left.map((release) => actionFor(job, release, isBusy));
    const { refusals } = await job.store.write(...actions, check);
    if (!refusals) {
      for (const { kind } of actions) job.observer.wrote(kind === 'delete' ? 'cascade' : 'copies', 1);
      break;
    }
    const positions = new Set(refusals.map(({ position }) => position));
    const isOut = (at: number): boolean =>
      !positions.size || positions.has(actions.length) || positions.has(at);
    refused.push(...left.filter((_, at) => isOut(at)));
    left = left.filter((_, at) => !isOut(at));
  }
  return refused;
}

function actionFor(job: Job, release: Release<Orphan>, isBusy: boolean): Action {
  const { definition, key, reference } = release.orphan;
  if (reference.onDelete === 'unset') {
    return { kind: 'update', key, ...unsetUpdate(definition, release.row, reference, job.now(), isBusy) };
  }
  // A write since the mark has made it void. That is worth another round, but not for ever.
  const isMarked = release.markedWith && !isBusy ? [exists('__x')] : [];
  return { kind: 'delete', key, condition: allOf(stillRefers(release), ...isMarked) };
}
