import type { Definition, KeyPart } from './definition.js';
import { limitExceeded, RowkeeperError, tooLarge } from './errors.js';
import { keyId, keyOf, keyRow } from './keys.js';
import { fixedSlots, partsOf } from './kinds/index.js';
import { wholeRow } from './older.js';
import { isEnvelope } from './records/audit-entry.js';
import type { Derived, DerivedRow, Problem, Slot } from './slots.js';
import { compare, type Condition } from './values/condition.js';
import {
  MAX_ITEM_BYTES,
  MAX_NESTING,
  nestingOf,
  own,
  rowSize,
  sameRow,
  sameValue,
  type Row,
  type Value,
} from './values/values.js';

const NOTHING: Derived = { rows: new Map(), problems: [] };
const DERIVED_MARK: Value = { BOOL: true };

/** The rows that follow from a main row. The Model, the hook and repair all ask here. */
export function deriveRows(definition: Definition, stored: Row | undefined): Derived {
  if (!stored) return NOTHING;
  if (definition.foreignLayout) return definition.foreignLayout(stored);
  const main = wholeRow(stored, definition);
  const rows = new Map<string, DerivedRow>();
  const problems: Problem[] = [];
  const expiry = definition.ttl === undefined ? undefined : own(main, definition.ttl);
  for (const { kind, name, derive } of partsOf(definition)) {
    try {
      for (const { key, attributes } of derive(main)) {
        // Not by spreading, which V8 makes several times slower when more properties follow.
        const row: Row = Object.assign(keyRow(key), attributes, { __d: DERIVED_MARK });
        if (kind.expires && expiry?.N !== undefined) row[definition.ttl!] = expiry;
        checkRowLimits(row, `the row of index "${name}"`);
        rows.set(keyId(key), { kind: kind.name, name, key, row });
      }
    } catch (error) {
      if (!(error instanceof RowkeeperError)) throw error;
      // One bad key can stop the rows of several kinds.
      const isRepeat = problems.some((other) => other.name === name && other.error.message === error.message);
      if (!isRepeat) problems.push({ kind: kind.name, name, error });
    }
  }
  return { rows, problems };
}

/** The slots whose rows differ between two derivations. */
export function differingSlots(before: Derived, after: Derived): DerivedRow[] {
  const slots = [...after.rows].filter(([id, { row }]) => !sameRow(row, before.rows.get(id)?.row));
  return [...slots, ...[...before.rows].filter(([id]) => !after.rows.has(id))].map(([, slot]) => slot);
}

/**
 * The index rows that a change outdates, though none can be derived from `before`: it holds plaintext from before
 * their key was encrypted, and the rows made then are still there.
 */
export function plaintextSlots(
  definition: Definition,
  before: Row | undefined,
  after: Row | undefined,
): Slot[] {
  if (!before || !definition.encrypted.size) return [];
  const isPlaintext = ({ attribute, hashAttribute }: KeyPart): boolean => {
    const value = hashAttribute && own(before, attribute);
    return !!value && !isEnvelope(value);
  };
  const changes = (name: string): boolean => !sameValue(own(before, name), own(after, name));
  const indexes = definition.indexes.filter(
    ({ parts, projected }) => parts.some(isPlaintext) && projected.some(changes),
  );
  return fixedSlots({ ...definition, indexes }, keyOf(before));
}

export function checkRowLimits(row: Row, what: string): void {
  const bytes = rowSize(row);
  if (bytes > MAX_ITEM_BYTES) {
    throw tooLarge('item', what, bytes, MAX_ITEM_BYTES, 'Keep large values elsewhere, such as in S3.');
  }
  if (row.__p && nestingOf(row.__p) > MAX_NESTING) {
    throw limitExceeded(
      'nesting',
      `${what} is nested deeper than the ${MAX_NESTING} levels that DynamoDB allows; a projection takes one of them.`,
    );
  }
}

/** Whether the row is past its TTL, though DynamoDB may not have deleted it yet. */
export function isExpired(definition: Definition, row: Row, now: Date): boolean {
  const expiry = definition.ttl === undefined ? undefined : own(row, definition.ttl)?.N;
  return expiry !== undefined && Number(expiry) <= now.getTime() / 1000;
}

/** `isExpired` as a test for DynamoDB to make. */
export function expiredBy(ttl: string, now: Date): Condition {
  return compare(ttl, 'lte', { N: String(now.getTime() / 1000) });
}
