// The kinds of derived row. A new one is a file in this folder, listed here.
import type { Definition } from '../definition.js';
import { keyId, keyOf, type Key } from '../keys.js';
import { memoized } from '../memo.js';
import type { Slot } from '../slots.js';
import type { Row } from '../values/values.js';
import { claim } from './claim.js';
import { edge } from './edge.js';
import { indexRow } from './index-row.js';
import type { Kind, Part } from './kind.js';
import { searchRow } from './search-row.js';
import { share } from './share.js';

export const KINDS: readonly Kind[] = [indexRow, searchRow, claim, edge, share];

export interface KindPart extends Part {
  readonly kind: Kind;
}

/** A derived row's place, and the main row that it follows from. */
export interface OwnedSlot extends Slot {
  readonly main: Key;
}

export function kindOf({ kind }: { readonly kind: string }): Kind {
  return KINDS.find(({ name }) => name === kind)!;
}

export const partsOf = memoized((definition: Definition): readonly KindPart[] =>
  KINDS.flatMap((kind) => kind.parts(definition).map((part) => ({ ...part, kind }))),
);

/** `undefined` if the model no longer has it. */
export function partOf(definition: Definition, slot: Pick<Slot, 'kind' | 'name'>): KindPart | undefined {
  return partsOf(definition).find(({ kind, name }) => kind.name === slot.kind && name === slot.name);
}

/** What a stored row is, if it is a derived one. */
export function ownerOf(row: Row): OwnedSlot | undefined {
  return slotAt(keyOf(row), row);
}

/** With no `row`, as much as the key alone can tell. */
export function slotAt(key: Key, row?: Row): OwnedSlot | undefined {
  for (const kind of KINDS) {
    const owner = kind.ownerOf(key, row);
    if (owner) return { kind: kind.name, key, ...owner };
  }
  return undefined;
}

/** The places that are known from the main row's key alone, whether or not a row belongs there. */
export function fixedSlots(definition: Definition, main: Key): Slot[] {
  return partsOf(definition).flatMap(({ kind, name }) =>
    kind.fixedKey ? [{ kind: kind.name, name, key: kind.fixedKey(main, name) }] : [],
  );
}

export function isFixed(main: Key, slot: Slot): boolean {
  const key = kindOf(slot).fixedKey?.(main, slot.name);
  return !!key && keyId(key) === keyId(slot.key);
}

export function derivedPart(slot: Slot, row: Row): Row {
  return kindOf(slot).derivedPart?.(row) ?? row;
}

/** The slot alone, so that holding it does not hold a row. */
export function bareSlot({ kind, name, key }: Slot): Slot {
  return { kind, name, key };
}
