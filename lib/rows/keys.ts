import { limitExceeded, type RowkeeperError } from './errors.js';
import { sha256 } from './values/digest.js';
import type { Row } from './values/values.js';

export interface Key {
  readonly pk: string;
  readonly sk: string;
}

export const MAX_PARTITION_KEY_BYTES = 2048;
export const MAX_SORT_KEY_BYTES = 1024;

export function keyRow({ pk, sk }: Key): Row {
  return { pk: { S: pk }, sk: { S: sk } };
}

export function keyOf(row: Row): Key {
  return { pk: row.pk?.S ?? '', sk: row.sk?.S ?? '' };
}

/** One string for a key, to index maps by. */
export function keyId({ pk, sk }: Key): string {
  return `${pk.length}:${pk}${sk}`;
}

export function mainSortKey(tenant: string, entity: string): string {
  return `${tenant.replaceAll('%', '%25').replaceAll('|', '%7C')}|${entity}`;
}

// Leaves room in a sort key for the names of the entity, an index or a reference, and an id's digest.
const MAX_TENANT_BYTES = 400;

/** Why no rows can be kept for the tenant of this sort key, if that is so. */
export function tenantError(sk: string): RowkeeperError | undefined {
  if (Buffer.byteLength(sk.slice(0, sk.indexOf('|'))) <= MAX_TENANT_BYTES) return undefined;
  return limitExceeded(
    'key',
    `a tenant may be ${MAX_TENANT_BYTES} bytes at most, since it is part of every sort key.`,
  );
}

/** The tenant and entity of a main row's sort key, and the index too of an index row's. */
export function parseSortKey(sk: string): { tenant: string; entity: string; index?: string } | undefined {
  const [stored = '', entity, index, ...rest] = sk.split('|');
  if (!entity || index === '' || rest.length || /^%(unique|edge|fanout)$/.test(stored)) return undefined;
  const tenant = stored.replace(/%25|%7C/g, (escape) => (escape === '%25' ? '%' : '|'));
  return index === undefined ? { tenant, entity } : { tenant, entity, index };
}

/** The main row of another entity in the same tenant. */
export function siblingKey(main: Key, entity: string, id: string): Key {
  return { pk: id, sk: `${main.sk.slice(0, main.sk.indexOf('|'))}|${entity}` };
}

export function indexKey(main: Key, index: string): Key {
  return { pk: main.pk, sk: `${main.sk}|${index}` };
}

export function auditPartitionKey(main: Key): string {
  return withId(`${main.sk}|`, main.pk, MAX_PARTITION_KEY_BYTES);
}

/** An id may fill a key by itself; where it does not fit after the prefix, its digest stands for it. */
export function withId(prefix: string, id: string, maxBytes: number): string {
  return prefix + (Buffer.byteLength(prefix + id) <= maxBytes ? id : `sha256:${sha256(id)}`);
}

/** Half of a surrogate pair has no UTF-8 form, so two different strings could become one key. */
export function isWellFormed(text: string): boolean {
  return !/[\ud800-\udfff]/.test(text) || !/\p{Surrogate}/u.test(text);
}
