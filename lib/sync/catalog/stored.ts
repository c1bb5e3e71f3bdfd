// The catalog in the table: one row, so that every change of it is atomic, on any engine.
import { checkRowLimits } from '../../rows/derive.js';
import { configError, RowkeeperError } from '../../rows/errors.js';
import { keyRow, type Key } from '../../rows/keys.js';
import { newToken } from '../../rows/records/provenance.js';
import { absent, compare } from '../../rows/values/condition.js';
import type { Row } from '../../rows/values/values.js';
import type { Store } from '../../store/store.js';
import type { Definitions } from '../job.js';
import { describeTable } from '../table-shape.js';
import { differences, describedParts, type Difference, type Part, type PartId } from './parts.js';

/** `building`: older items may lack it. `stale`: a hook has skipped work on it. */
export type PartState = 'building' | 'ready' | 'stale';

/** What a whole scan could not put right: values that only `reencrypt` can, duplicates, or other findings. */
export type Obstacle = 'reencrypt' | 'duplicates' | 'findings';

export interface RecordedPart extends Part {
  readonly state: PartState;
  readonly obstacle?: Obstacle | undefined;
  /** Set while its keyed hashes may come from an earlier transform, which only `reencrypt` can tell. */
  readonly rehashing?: Progress | undefined;
}

/** Which of a table's `total` segments a run has been through: a bit for each, in hexadecimal. */
export interface Progress {
  readonly total: number;
  readonly done: string;
}

/** One backfill of an entity, which several machines may share. */
export interface Build extends Progress {
  readonly id: string;
  readonly obstacles: readonly (PartId & { readonly obstacle: Obstacle })[];
}

export interface Entry {
  readonly entity: string;
  /** New whenever the parts' descriptions change, even back to earlier ones. */
  readonly revision: string;
  readonly parts: readonly RecordedPart[];
  readonly build?: Build | undefined;
  /** The CloudFormation resource that recorded it last. */
  readonly owner?: string | undefined;
}

/** Empty for a table that has none. */
export type Catalog = readonly Entry[];

// Four parts, so that nothing takes it for a main row or an index row.
export const CATALOG_KEY: Key = { pk: '%catalog', sk: '%catalog|models||' };
export const CHECKPOINT_PREFIX = '%catalog|checkpoint|';
const FORMAT = '1';
const MAX_CHANGE_ATTEMPTS = 30;

/** The catalog, or a checkpoint of the state machine. */
export function isCatalogRow(row: Row): boolean {
  const sk = row.sk?.S;
  return !!row.__d && (sk === CATALOG_KEY.sk || !!sk?.startsWith(CHECKPOINT_PREFIX));
}

export function entryOf(catalog: Catalog, entity: string): Entry | undefined {
  return catalog.find((entry) => entry.entity === entity);
}

/** What the catalog has of these models' entities. */
export function recordedParts(catalog: Catalog, definitions: Definitions): RecordedPart[] {
  return catalog.flatMap(({ entity, parts }) => (definitions.has(entity) ? parts : []));
}

/** How models differ from the catalog. An entity that only one of them has is no difference: it may be another service's. */
export function mismatches(catalog: Catalog, definitions: Definitions): Difference[] {
  return catalog.flatMap(({ entity, parts }) => {
    const definition = definitions.get(entity);
    return definition ? differences(parts, describedParts(definition)) : [];
  });
}

export async function readCatalog(store: Store): Promise<Catalog> {
  return parse(await readRow(store));
}

/** This is often the first request to a table, so it is where other keys show. */
async function readRow(store: Store): Promise<Row | undefined> {
  try {
    return await store.get(CATALOG_KEY, true);
  } catch (error) {
    if ((error as Error).name !== 'ValidationException') throw error;
    await describeTable(store).catch((refusal: unknown) => {
      // Anything else, such as a role that may not describe it, says less than the first error.
      if (refusal instanceof RowkeeperError && refusal.code === 'CONFIG') throw refusal;
    });
    throw error;
  }
}

/** Replaces the catalog by what `change` makes of it, on condition that nobody else did first. `change` may be called again. */
export async function changeCatalog(store: Store, change: (catalog: Catalog) => Catalog): Promise<Catalog> {
  const key = CATALOG_KEY;
  let written: Row | undefined;
  for (let attempt = 1; attempt <= MAX_CHANGE_ATTEMPTS; attempt++) {
    const found = await readRow(store);
    const before = parse(found);
    // The write was applied, and only its repetition was refused.
    if (written && found?.__w?.S === written.__w!.S) return before;
    const after = change(before);
    const text = JSON.stringify(after);
    if (text === JSON.stringify(before)) return before;

    const row = {
      ...keyRow(key),
      __d: { BOOL: true },
      __w: newToken(),
      __f: { N: FORMAT },
      __m: { S: text },
    };
    checkRowLimits(row, 'the catalog of these models');
    const condition = found?.__w ? compare('__w', 'eq', found.__w) : absent('__w');
    const { refusals } = await store.write(
      after.length ? { kind: 'put', key, row, condition } : { kind: 'delete', key, condition },
    );
    if (!refusals) return after;
    written = row;
    await store.backOff(attempt);
  }
  throw new RowkeeperError('UNAVAILABLE', 'the catalog kept changing. Run this again.', {});
}

function parse(row: Row | undefined): Catalog {
  if (!row) return [];
  const place = `its row (pk "${CATALOG_KEY.pk}")`;
  if (Number(row.__f?.N) > Number(FORMAT)) {
    throw configError('the catalog was written by a later release of rowkeeper. Upgrade this one.');
  }
  try {
    const catalog = JSON.parse(row.__m!.S!) as Catalog;
    const isWhole = ({ description, sources, state }: RecordedPart): boolean =>
      !!description && !!state && Array.isArray(sources);
    if (catalog.every(({ entity, parts }) => entity && parts.every(isWhole))) return catalog;
  } catch {
    // Whatever is wrong with it, the way out is the same.
  }
  throw configError(`the catalog is damaged. Delete ${place}, then run "rowkeeper apply".`);
}
