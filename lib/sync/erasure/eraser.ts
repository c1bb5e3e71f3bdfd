// What erasing an item and erasing a tenant share.
import type { Definition } from '../../rows/definition.js';
import { keyId, type Key } from '../../rows/keys.js';
import type { Slot } from '../../rows/slots.js';
import type { Condition } from '../../rows/values/condition.js';
import type { Row } from '../../rows/values/values.js';
import { writeRows } from '../../store/batch.js';
import { Expressions } from '../../store/expression.js';
import { inParallel, pause, throwFirst } from '../../store/pool.js';
import { serverTime } from '../../store/server-time.js';
import type { Store } from '../../store/store.js';
import { converge } from '../converge.js';
import type { Entity, Job } from '../job.js';
import { announceErasure, ERASURES_MAX_AGE_MS, setMark } from './tombstones.js';

export interface Eraser extends Job {
  /** Undefined if there is no audit table. */
  readonly auditStore: Store | undefined;
  readonly definitions: ReadonlyMap<string, Definition>;
  /** Only count what there is to erase. */
  readonly dryRun: boolean;
}

/** Another item that has, or had, copies of what is erased. It stays, without them. */
export interface ErasedCopies {
  readonly entity: string;
  readonly id: string;
  /** The copies and what is computed from them, by their names in the table. */
  readonly attributes: readonly string[];
  /** Whether the item itself still had them. */
  readonly inItem: boolean;
  /** How many of its audit entries had them. */
  readonly auditEntries: number;
}

export interface Erased {
  /** The main rows that were deleted. */
  items: number;
  /** Their index rows, claims and other derived rows. */
  derivedRows: number;
  /** Their audit entries. */
  auditEntries: number;
  copies: ErasedCopies[];
  /** Entities that refer to the item, or that the tenant has rows of, and that are not among the models. They stay as they are. */
  unknownEntities: string[];
}

const SEGMENTS = 4;
// The rest of the second that the server's time was rounded down to, and one more for the stream's own clock.
const TIME_MARGIN_MS = 1999;

export function nothingErased(): Erased {
  return { items: 0, derivedRows: 0, auditEntries: 0, copies: [], unknownEntities: [] };
}

/** Sets tombstones' marks, and returns once every hook heeds them. They cover the changes made so far. */
export async function bury(
  eraser: Eraser,
  marks: readonly (readonly [tombstone: Key, mark: string])[],
): Promise<void> {
  const { store, definitions, dryRun } = eraser;
  if (dryRun || ![...definitions.values()].some(({ audit }) => audit)) return;
  // The records' times are by DynamoDB's clock, and this machine's may be minutes off.
  const until = (await serverTime(store)) + TIME_MARGIN_MS;
  await inParallel(marks, store.concurrency, ([key, mark]) => setMark(store, key, mark, until));
  await announceErasure(store, until);
  const { signal } = store.options;
  await pause(ERASURES_MAX_AGE_MS, signal);
}

export async function deleteRows({ dryRun }: Eraser, store: Store, keys: readonly Key[]): Promise<void> {
  if (!dryRun) {
    throwFirst(
      await writeRows(
        store,
        keys.map((key) => ({ key, row: undefined })),
      ),
    );
  }
}

/** Makes these derived rows what their main rows say now. */
export async function settleSlots(
  eraser: Eraser,
  owners: readonly (Entity & { readonly slots: Iterable<Slot> })[],
): Promise<void> {
  if (eraser.dryRun) return;
  const targets = new Map<string, Entity & { dirty: Map<string, Slot>; likelyRight: boolean }>();
  for (const { definition, key, slots } of owners) {
    const target = targets.get(keyId(key)) ?? { definition, key, dirty: new Map(), likelyRight: false };
    for (const slot of slots) target.dirty.set(keyId(slot.key), slot);
    targets.set(keyId(key), target);
  }
  throwFirst(await converge(eraser, [...targets.values()]));
}

/** Strongly consistent, unlike the scans of `verify`: a row that this misses would never be erased. */
export async function scanAll(
  store: Store,
  filter: Condition,
  onPage: (rows: Row[]) => void | Promise<void>,
): Promise<void> {
  const expressions = new Expressions();
  const request = {
    TableName: store.tableName,
    FilterExpression: expressions.condition(filter),
    ...expressions.placeholders,
    ConsistentRead: true,
    TotalSegments: SEGMENTS,
  };
  await inParallel([...Array(SEGMENTS).keys()], SEGMENTS, async (Segment) => {
    let after: Row | undefined;
    do {
      const page = await store.send('Scan', { ...request, Segment, ExclusiveStartKey: after });
      await onPage(page.Items ?? []);
      after = page.LastEvaluatedKey;
    } while (after);
  });
}
