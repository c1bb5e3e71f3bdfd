// Writes some items of a load, and all the rows that follow from them, whether or not a hook runs.
import type { ReferenceDefinition } from '../../rows/definition.js';
import { keyId, keyOf, keyRow, parseSortKey, type Key } from '../../rows/keys.js';
import { kindOf } from '../../rows/kinds/index.js';
import { wholeRow } from '../../rows/older.js';
import type { Slot } from '../../rows/slots.js';
import { assign, changedNames, own, type Row } from '../../rows/values/values.js';
import { readInParts, writeRows, type RowWrite } from '../../store/batch.js';
import { chunked, throwFirst } from '../../store/pool.js';
import type { Store } from '../../store/store.js';
import { converge, type Target } from '../../sync/converge.js';
import { quietJob } from '../write/aftermath.js';
import { derivations, isExclusive } from '../write/plan/derived-actions.js';
import type { Draft } from '../write/plan/draft.js';
import type { Link } from '../write/plan/parents.js';
import type { Attempt } from '../write/plan/plan.js';
import { RowsRead } from '../write/rows-read.js';
import type { Write } from '../write/write.js';
import { generations } from './generations.js';
import { newItem, type NewItem } from './loaded-item.js';
import { Bulk, CHUNK_SIZE, parentsNamed } from './packs.js';

/** What can be read for a chunk while the one before it is still being written. */
export interface Survey {
  /** By `keyId`. */
  readonly absent: ReadonlySet<string>;
  readonly parents: RowsRead;
}

/** It holds no rows, since those that were replaced may be far larger than the input. */
export interface Loaded {
  /** With the attributes that changed, for an item that was there before. */
  readonly written: { readonly key: Key; readonly changed?: readonly string[] }[];
  /** For each reference that has no parent, where that would be. */
  readonly dangling: Key[];
  readonly failures: Map<Write, unknown>;
}

export function nothingLoaded(): Loaded {
  return { written: [], dangling: [], failures: new Map() };
}

function note(loaded: Loaded, { write, stored, entity, after }: Draft, dangling: readonly Link[]): void {
  loaded.written.push({ key: write.key, changed: stored && changedNames(entity, after) });
  loaded.dangling.push(...dangling.map(({ key }) => key!));
}

/** `inFlight`, by `keyId`, are the items of the chunk before: a read says nothing about those. */
export async function survey(
  store: Store,
  writes: readonly Write[],
  inFlight: ReadonlySet<string>,
): Promise<Survey> {
  const absent = new Set<string>();
  const keys = writes.map(({ key }) => key).filter((key) => !inFlight.has(keyId(key)));
  for await (const part of readInParts(store, keys)) {
    for (const [id, row] of part) if (!row) absent.add(id);
  }
  const parents = new RowsRead();
  await readParents(store, parents, writes, (parent) => parent.sk !== writes[0]!.key.sk);
  return { absent, parents };
}

/** Reads the wanted parents that `parents` lacks, and keeps no more of each than a new child needs. */
async function readParents(
  store: Store,
  parents: RowsRead,
  writes: readonly Write[],
  isWanted: (parent: Key) => boolean,
): Promise<void> {
  const [write] = writes;
  if (!write) return;
  const { references } = write.scope.definition;
  const keys = writes
    .flatMap((each) => parentsNamed(each, each.given))
    .filter((key) => isWanted(key) && !parents.has({ write, key }));
  const byId = new Map(keys.map((key) => [keyId(key), key]));
  for await (const part of readInParts(store, keys)) {
    for (const [id, row] of part) {
      const key = byId.get(id)!;
      const leadingThere = references.filter(({ parent }) => parent.entity === parseSortKey(key.sk)?.entity);
      parents.set({ write, key }, row && neededOf(row, leadingThere));
    }
  }
}

function neededOf(row: Row, references: readonly ReferenceDefinition[]): Row {
  const needed = keyRow(keyOf(row));
  for (const { parent, copies } of references) {
    const whole = wholeRow(row, parent);
    for (const name of [...copies.values(), ...(parent.ttl ? [parent.ttl] : [])]) {
      assign(needed, name, own(whole, name));
    }
  }
  return needed;
}

/** The writes are to distinct items. Throws where a failure is not one item's own. */
export async function loadChunk(
  store: Store,
  writes: readonly Write[],
  { absent, parents }: Survey,
): Promise<Loaded> {
  const loaded = nothingLoaded();
  const unstored = new Map(
    writes.filter(({ key }) => absent.has(keyId(key))).map((write) => [keyId(write.key), write]),
  );
  await readParents(store, parents, [...unstored.values()], (parent) => !unstored.has(keyId(parent)));

  const items: NewItem[] = [];
  const guarded = writes.filter(({ key }) => !unstored.has(keyId(key)));
  for (const write of parentsFirst(unstored)) {
    try {
      const item = await newItem(write, ({ key }) => parents.get({ write, key: key! }));
      // A batch takes no conditions, and a unique value needs one.
      if (item.derived.some(isExclusive)) guarded.push(write);
      else {
        items.push(item);
        parents.set({ write, key: write.key }, item.draft.after);
      }
    } catch (error) {
      loaded.failures.set(write, error);
    }
  }
  await writeNew(store, items);
  for (const { draft, dangling } of items) note(loaded, draft, dangling);
  for (const some of chunked(guarded, CHUNK_SIZE)) await writeGuarded(store, some, loaded);
  return loaded;
}

function parentsFirst(writes: ReadonlyMap<string, Write>): Write[] {
  const all = [...writes.values()];
  const definition = all[0]?.scope.definition;
  if (!definition?.references.some(({ parent }) => parent.entity === definition.entity)) return all;
  const parentsOf = (write: Write): Write[] =>
    parentsNamed(write, write.given).flatMap((key) => writes.get(keyId(key)) ?? []);
  return generations(all, parentsOf).flat(2);
}

async function writeNew(store: Store, items: readonly NewItem[]): Promise<void> {
  const isFree = (slot: Slot): boolean => kindOf(slot).written === 'freely';
  // Derived rows first: nobody else changes those of an item that is not there yet, so none is overwritten.
  await writeAll(
    store,
    items.flatMap(({ derived }) => derived.filter(isFree)),
  );
  await writeAll(
    store,
    items.map(({ draft }) => ({ key: draft.write.key, row: draft.after })),
  );
  await settle(
    store,
    items.map(({ draft, derived }) => [draft, derived.filter((slot) => !isFree(slot))]),
  );
}

async function writeAll(store: Store, writes: readonly RowWrite[]): Promise<void> {
  throwFirst(await writeRows(store, writes));
}

/** Writes on condition, as a put does, and then sees to the derived rows that a put would not have. */
export async function writeGuarded(store: Store, writes: readonly Write[], loaded: Loaded): Promise<void> {
  const applied: Attempt[] = [];
  const bulk = new Bulk(store, { packsAll: true, onApplied: (attempt) => applied.push(attempt) });
  await bulk.write(writes.map((write) => [write]));
  for (const [write, error] of bulk.failures) loaded.failures.set(write, error);

  const due = applied.map(({ drafts, steps, overflow, dangling }): [Draft, Slot[]] => {
    const [draft] = drafts.values();
    note(loaded, draft!, dangling);
    const done = new Set([...steps, ...overflow].map(({ action }) => keyId(action.key)));
    // Even those that have not changed: an earlier load may have been killed before it wrote them.
    const slots = derivations(draft!).flatMap(({ rows }) => [...rows.values()]);
    return [draft!, slots.filter(({ key }) => !done.has(keyId(key)))];
  });
  await settle(store, due);
}

async function settle(store: Store, due: readonly (readonly [Draft, readonly Slot[]])[]): Promise<void> {
  const targets = due
    .filter(([, slots]) => slots.length)
    .map(([{ write, stored }, slots]): Target => ({
      definition: write.scope.definition,
      key: write.key,
      dirty: new Map(slots.map((slot) => [keyId(slot.key), slot])),
      likelyRight: !!stored,
    }));
  if (!targets.length) return;
  for (const error of (await converge(quietJob(store, due[0]![0].write.scope), targets)).values()) {
    throw error;
  }
}
