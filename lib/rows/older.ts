// Rows from before `__r` and `__d` existed, as dynamodb-cri writes them: `gk` holds the only copy of an attribute.
import { isReserved, type Definition } from './definition.js';
import { RowkeeperError } from './errors.js';
import { encode } from './values/codec.js';
import { isStorableNumber } from './values/decimal.js';
import { parseTime } from './values/time.js';
import { own, type Row, type Value } from './values/values.js';

/** The attribute whose only current copy is this main row's `gk`, if there is one. */
export function attributeHeldInGk(main: Row, definition: Definition): string | undefined {
  const gk = main.gk?.S;
  if (main.__r || gk === undefined) return undefined;
  // An item that dynamodb-cri's `update` created has no `__v`.
  const name = main.__v ? main.__v.S : fromJson(gk) && definition.mainKey.name;
  // The id is in `pk`, and a name with a bar is that of a composite key.
  if (!name || name === 'id' || name.includes('|') || isReserved(name)) return undefined;
  const stored = own(main, name);
  if (!stored) return name;
  // Sorted by `updatedAt`, its `update` moves only `gk`.
  const isStale = name === 'updatedAt' && parseTime(fromJson(gk)?.S) > parseTime(stored.S);
  return isStale ? name : undefined;
}

/** The main row with every attribute in its place. */
export function wholeRow(main: Row, definition: Definition): Row {
  const name = attributeHeldInGk(main, definition);
  return name === undefined ? main : { ...main, [name]: fromJsonOrText(main.gk!.S!) };
}

/** The attributes that an index row carries. */
export function projectionOf(indexRow: Row): Row {
  const { __p: projection, __v: name, __d: isNative, gk } = indexRow;
  if (isNative) return projection?.M ?? {};
  const attributes = Object.fromEntries(
    Object.entries(indexRow).filter(([attribute]) => !isReserved(attribute)),
  );
  const key = name?.S && gk?.S !== undefined ? { [name.S]: fromJsonOrText(gk.S) } : {};
  return { ...attributes, ...key, ...(projection?.M ?? fromJson(projection?.S ?? '')?.M) };
}

/** An older index row can have null or `''` for its key, where there would now be no row. */
export function isKeyless({ __d: isNative, gk }: Row): boolean {
  return !isNative && (gk?.S === 'null' || gk?.S === '""');
}

function fromJsonOrText(text: string): Value {
  return fromJson(text) ?? { S: text };
}

/** `undefined` unless the text is JSON. */
export function fromJson(text: string): Value | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    // JSON.parse rounds long numbers, so the digits are taken from the text.
    if (typeof parsed === 'number') return isStorableNumber(text) ? { N: text } : { S: text };
    return encode(parsed, ['gk']);
  } catch (error) {
    // Valid JSON that DynamoDB could not hold is kept as text.
    return error instanceof RowkeeperError ? { S: text } : undefined;
  }
}
