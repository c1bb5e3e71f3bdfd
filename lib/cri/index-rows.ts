// Writes to the rows of declared indexes.
import { RowkeeperError } from '../rows/errors.js';
import { indexKey, keyId, keyRow, type Key } from '../rows/keys.js';
import { fixedSlots } from '../rows/kinds/index.js';
import type { Derived } from '../rows/slots.js';
import { absent, unchanged } from '../rows/values/condition.js';
import { editsBetween } from '../rows/values/edits.js';
import { own, sameRow, type Row } from '../rows/values/values.js';
import { writeRows, type RowWrite } from '../store/batch.js';
import { throwFirst } from '../store/pool.js';
import { MAX_ATTEMPTS, type Store } from '../store/store.js';
import { converge } from '../sync/converge.js';
import { keptChanging, SILENT_OBSERVER } from '../sync/job.js';
import {
  definitionOf,
  deriveIndexRows,
  indexRow,
  isConverted,
  itemOf,
  jsonSource,
  type JsonSource,
  type Layout,
} from './layout.js';
import type { IItem } from './types.js';
import { keyJson, toRow } from './values.js';

/** One entity, under the options that held when the call began. */
export interface Scope {
  readonly store: Store;
  readonly layout: Layout;
  readonly main: Key;
}

export function checkDerivable(derived: Derived | undefined): void {
  const problem = derived?.problems[0];
  if (problem) throw problem.error;
}

/** Makes every index row what the main row says now. `written` is the whole row, if this call has just put it. */
export async function convergeIndexRows(
  { store, layout, main }: Scope,
  { likelyRight, written }: { likelyRight: boolean; written?: Row },
): Promise<void> {
  let latest: Derived | undefined;
  // DynamoDB reorders a map's keys, and JSON in the caller's order is what the caller will query by.
  const definition = definitionOf(
    layout,
    (row) => (latest = deriveIndexRows(layout, written && sameRow(row, written) ? written : row)),
  );
  const dirty = new Map(fixedSlots(definition, main).map((slot) => [keyId(slot.key), slot]));
  // Not live: another writer may have finished before this call's last write lands, so no one else would check it.
  const job = { store, observer: SILENT_OBSERVER, now: () => new Date(), isLive: false };
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const target = { definition, key: main, dirty, likelyRight: likelyRight || attempt > 1 };
    const failures = await converge(job, [target]);
    if (!failures.size) return checkDerivable(latest);
    const error = failures.get(target);
    if (!keptChanging(error)) throw error;
    await store.backOff(attempt);
  }
  throw new RowkeeperError(
    'UNAVAILABLE',
    `${layout.entity} ${main.pk} kept changing, so its index rows may be stale. Its main row is written. Pass the item to updateIndexesItems later.`,
    { entity: layout.entity, id: main.pk },
  );
}

export function convertedError({ layout: { entity }, main }: Scope): RowkeeperError {
  return new RowkeeperError(
    'CONFIG',
    `${entity} ${main.pk} is in the native format, which rowkeeper/cri does not write. Update it with the Model from "rowkeeper".`,
    { entity, id: main.pk },
  );
}

/** Writes the index rows that follow from `body`, whatever the main row holds. */
export function putIndexRows({ store, layout, main }: Scope, body: IItem): Promise<void> {
  const derived = deriveIndexRows(layout, { ...toRow(body), ...keyRow(main) });
  checkDerivable(derived);
  return writeAll(store, [...derived.rows.values()]);
}

export function deleteIndexRows({ store, layout, main }: Scope): Promise<void> {
  const writes = [...layout.indexes.keys()].map((index) => ({ key: indexKey(main, index), row: undefined }));
  return writeAll(store, writes);
}

/** Replaces one index row. */
export async function putIndexRow(scope: Scope, index: string, attributes: IItem): Promise<void> {
  const { store, layout, main } = scope;
  const key = indexKey(main, index);
  const json = await withKey(scope, index, itemSource(attributes), () => store.get(key, true));
  await store.write({ kind: 'put', key, row: indexRow(layout, main, index, json) });
}

/** Changes one index row. Attributes that are neither its key nor projected are stored beside those that are. */
export async function updateIndexRow(
  scope: Scope,
  index: string,
  patch: IItem,
  defaults: IItem,
): Promise<IItem> {
  const { store, layout, main } = scope;
  const key = indexKey(main, index);
  const carried = ['id', index, ...(layout.indexes.get(index) ?? [])];
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const row = await store.get(key, true);
    if (row && isConverted(row)) throw convertedError(scope);
    const before = row ?? keyRow(key);
    const item = { ...defaults, ...itemOf(layout, before), ...patch };
    // The key and the attributes that stay are copied as stored, since `item` has long numbers rounded.
    const stays = (name: string): boolean => !Object.hasOwn(patch, name);
    const storedKey = stays(index) ? jsonSource(layout, before)(index) : undefined;
    const given = itemSource(item);
    const json = await withKey(scope, index, (name) => (name === index && storedKey) || given(name));
    const beside = toRow(
      Object.fromEntries(Object.entries(item).filter(([name]) => !carried.includes(name))),
    );
    for (const name of Object.keys(beside).filter(stays)) beside[name] = own(before, name) ?? beside[name]!;
    const after = { ...beside, ...indexRow(layout, main, index, json) };

    const edits = editsBetween(before, after);
    const condition = row ? unchanged(row, Object.keys({ ...row, ...after })) : absent('pk');
    if (!edits.length || !(await store.write({ kind: 'update', key, edits, condition })).refusals) {
      return item;
    }
    await store.backOff(attempt);
  }
  throw new RowkeeperError('UNAVAILABLE', `the row of index "${index}" kept changing. Try again.`, {
    entity: layout.entity,
    id: main.pk,
  });
}

function itemSource(attributes: IItem): JsonSource {
  return (name) => keyJson(own(attributes, name), name);
}

/** A row without its key drops out of the index, so a key that is not given is taken from the table. */
async function withKey(
  { store, layout, main }: Scope,
  index: string,
  json: JsonSource,
  readIndexRow?: () => Promise<Row | undefined>,
): Promise<JsonSource> {
  if (json(index) !== undefined) return json;
  const source = (await store.get(main, true)) ?? (await readIndexRow?.());
  const key = source && jsonSource(layout, source)(index);
  return (name) => (name === index ? key : json(name));
}

async function writeAll(store: Store, writes: readonly RowWrite[]): Promise<void> {
  throwFirst(await writeRows(store, writes));
}
