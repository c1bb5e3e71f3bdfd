import { computeAll, computedSources } from './computed.js';
import { keySources, type Definition } from './definition.js';
import { mainSortValue } from './key-parts.js';
import type { Key } from './keys.js';
import { attributeHeldInGk, wholeRow } from './older.js';
import { absent, allOf, exists, unchanged, type Condition } from './values/condition.js';
import { editsBetween, type Edit } from './values/edits.js';
import { parseTime } from './values/time.js';
import { assign, own, sameRow, type Row, type Value } from './values/values.js';

/** What a main row written from outside should end up with. With only a key, it mends `gk`, `__v`, `__r` and what is computed. */
export interface Stamp {
  readonly definition: Definition;
  readonly key: Key;
  /** Values for the bookkeeping attributes that the row lacks. */
  readonly ifMissing?: Row;
  /** In epoch milliseconds: an earlier `updatedAt` moves up to this. */
  readonly touchedAt?: number;
  /**
   * Set when `ifMissing` is a guess, made for these images. Another row without bookkeeping has a record of its own
   * to come, which may know the real `createdAt`.
   */
  readonly guessedFor?: readonly Row[];
  /** `ifMissing` has only the time of a removal, and gives way to what a later record knows. */
  readonly followsRemoval?: boolean;
}

export interface GuardedEdits {
  readonly edits: readonly Edit[];
  readonly condition: Condition;
}

/** NaN unless the value is a date in a string. */
export function timeOf(value: Value | undefined): number {
  return parseTime(value?.S);
}

const LATEST_TIME = 8.64e15;

export function timestamp(time: number): Value {
  return { S: new Date(Math.min(time, LATEST_TIME)).toISOString() };
}

/** Sets `gk` and `__v` from the row's attributes. */
export function fillMainKey(definition: Definition, main: Row): void {
  if (definition.holdsMainKey) return;
  const isListed = !definition.unlisted;
  assign(main, 'gk', isListed ? { S: mainSortValue(definition, main).gk } : undefined);
  assign(main, '__v', isListed ? { S: definition.mainKey.name } : undefined);
}

/** The update that gives the row, as it is now, its stamp; `undefined` if it has it. */
export function stampUpdate(
  { definition, ifMissing, touchedAt, guessedFor }: Stamp,
  main: Row,
): GuardedEdits | undefined {
  if (definition.foreignLayout) return undefined;
  if (guessedFor && !main.__r && !guessedFor.some((image) => sameRow(main, image))) return undefined;
  const stamped: Row = { __r: { N: '0' }, ...ifMissing, ...main };
  if (touchedAt !== undefined && timeOf(stamped.updatedAt) < touchedAt) {
    stamped.updatedAt = timestamp(touchedAt);
  }
  // The stream's clock may be behind that of the item's creator.
  if (
    definition.trackDates &&
    stamped.updatedAt !== main.updatedAt &&
    timeOf(stamped.updatedAt) < timeOf(stamped.createdAt)
  ) {
    stamped.updatedAt = stamped.createdAt!;
  }
  // An older row's `gk` is data, and only the lack of `__r` says so.
  const held = attributeHeldInGk(main, definition);
  if (held === undefined) {
    computeAll(definition, stamped);
    fillMainKey(definition, stamped);
  } else {
    assign(stamped, held, own(wholeRow(main, definition), held));
    computeAll(definition, stamped);
    for (const name of ['__r', held]) assign(stamped, name, own(main, name));
  }

  const edits = editsBetween(main, stamped);
  if (!edits.length) return undefined;
  const written = edits.map((edit) => String(edit.path[0]));
  // Without `__r`, whether `gk` is data depends on the attribute that `__v` names.
  const format = main.__r ? [] : ['__r', main.__v?.S || '__v'];
  return {
    edits,
    condition: unchanged(main, [
      ...written,
      ...keySources(definition.mainKey),
      ...computedSources(definition),
      ...format,
      'gk',
      '__v',
    ]),
  };
}

/** What must not be left to a later record, which would no longer know it. No edit of other attributes refuses this. */
export function createdAtUpdate({ definition, ifMissing }: Stamp, main: Row): GuardedEdits | undefined {
  const value = ifMissing?.createdAt;
  if (!value || wholeRow(main, definition).createdAt) return undefined;
  return {
    edits: [{ kind: 'set', path: ['createdAt'], value }],
    condition: allOf(exists('pk'), absent('createdAt')),
  };
}
