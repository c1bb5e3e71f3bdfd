// Which values of an audit entry are erased. No I/O.
import { withComputed } from '../../rows/computed.js';
import type { Definition } from '../../rows/definition.js';
import type { Key } from '../../rows/keys.js';
import { parentKey } from '../../rows/kinds/edge.js';
import type { DataChange } from '../../rows/records/audit-entry.js';
import { timeOfToken } from '../../rows/records/provenance.js';
import { own, type Row, type Value } from '../../rows/values/values.js';
import { copiedMark, covers, heldMark, itemTombstone, tenantTombstone, WHOLE } from './tombstones.js';

export const SIDES = ['before', 'after'] as const;

/** One value in an entry. */
export type Place = readonly [attribute: string, side: (typeof SIDES)[number]];

/** An item's change, and the audit entry that it calls for. */
export interface Audited {
  readonly definition: Definition;
  readonly change: DataChange;
  readonly row: Row;
}

// DynamoDB rounds a record's time down to the second, and DynamoDB Local to the minute.
const MAX_ROUNDING_MS = 60_000;

/** A change is no older than the last Model write of its row. That tells a reused id from the item that was erased. */
export function timeOfChange({ at, before, after }: DataChange): number {
  return refined(at, (after ?? before)?.__w);
}

function refined(at: Date, token: Value | undefined): number {
  const later = timeOfToken(token) - at.getTime();
  return at.getTime() + (later > 0 && later < MAX_ROUNDING_MS ? later : 0);
}

/** A value in an entry that is a copy, or was computed from one. */
interface CopiedValue {
  readonly place: Place;
  readonly original: string;
  /** The tombstone of the parent that it came from. */
  readonly source: Key | undefined;
  /** The attributes whose old values it is, or rests on. */
  readonly old: readonly string[];
}

function copiedValues({ definition, change }: Audited): CopiedValue[] {
  const isChanged = (name: string): boolean => change.changed.includes(name);
  return definition.references.flatMap((reference) =>
    [...reference.copies].flatMap(([copy, original]) =>
      withComputed(definition, [copy])
        .filter(isChanged)
        .flatMap((name) =>
          SIDES.map((side): CopiedValue => {
            const parent = change[side] && parentKey(reference, change[side]);
            const old = side === 'before' ? [copy, name] : isChanged(copy) ? [] : [copy];
            return { place: [name, side], original, source: parent && itemTombstone(parent), old };
          }),
        ),
    ),
  );
}

/** The tombstones that may bear on an entry. */
export function tombstonesFor(entry: Audited): Key[] {
  const { key } = entry.change;
  return [
    tenantTombstone(key.sk),
    itemTombstone(key),
    ...copiedValues(entry).flatMap(({ source }) => source ?? []),
  ];
}

/** What may be written of an entry: its own `row` if nothing in it is erased, and `undefined` if all is. */
export function censored(entry: Audited, tombstoneAt: (key: Key) => Row | undefined): Row | undefined {
  const { key, at, after } = entry.change;
  const time = timeOfChange(entry.change);
  // Not for old values: the erasure's own writes have such a token too, from a clock that may be ahead.
  const times = { before: time, after: Math.max(time, refined(at, after?.__c?.M?.token)) };
  const has = (tombstone: Key | undefined, mark: string, when = time): boolean =>
    !!tombstone && covers(tombstoneAt(tombstone), mark, when);
  if (has(tenantTombstone(key.sk), WHOLE) || has(itemTombstone(key), WHOLE)) return undefined;
  const erased = copiedValues(entry).filter(
    ({ place: [, side], original, source, old }) =>
      has(source, WHOLE, times[side]) ||
      has(source, copiedMark(original), times[side]) ||
      old.some((name) => has(itemTombstone(key), heldMark(name))),
  );
  return withoutValues(
    entry.row,
    erased.map(({ place }) => place),
  );
}

/** The same row, if it has none of those values. The digest of a value that was too large goes too. */
export function withoutValues(entry: Row, places: readonly Place[]): Row {
  let result = entry;
  for (const [attribute, side] of places) {
    const changes = result.changes?.M;
    const { [side]: value, [`${side}Omitted`]: omitted, ...rest } = own(changes, attribute)?.M ?? {};
    if (!value && !omitted?.M?.sha256) continue;
    const sides = { ...rest, [`${side}Omitted`]: { M: { reason: { S: 'erased' } } } };
    result = { ...result, changes: { M: { ...changes, [attribute]: { M: sides } } } };
  }
  return result;
}
