import { describePath, invalid, limitExceeded, type Path } from '../errors.js';
import { compareNumbers, isStorableNumber, parseDecimal, plainNumber } from './decimal.js';
import { parseTime, startsWithDay } from './time.js';
import { MAX_NESTING, membersOf, setOf, setOwn, type Row, type Value } from './values.js';

/** The type that an attribute is read as, where DynamoDB's own types cannot say. */
export type ReadAs = 'date' | 'bigint' | 'set' | 'decimal';

export type Data = Record<string, unknown>;

export function isPlainObject(value: unknown): value is Data {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

// By their tags: a test runner's sandbox has other classes than Node's own modules do, and browsers have no node:util.
function hasTag(value: unknown, tag: string): boolean {
  return typeof value === 'object' && Object.prototype.toString.call(value) === `[object ${tag}]`;
}

export const isDate = (value: unknown): value is Date => hasTag(value, 'Date');
export const isSet = (value: unknown): value is Set<unknown> => hasTag(value, 'Set');
export const isMap = (value: unknown): value is Map<unknown, unknown> => hasTag(value, 'Map');
export const isBytes = (value: unknown): value is Uint8Array => hasTag(value, 'Uint8Array');
const isArrayBuffer = (value: unknown): value is ArrayBuffer => hasTag(value, 'ArrayBuffer');

/** The stored form of a value. `undefined` and an empty set have none. */
export function encode(value: unknown, path: Path): Value | undefined {
  switch (typeof value) {
    case 'string':
      return { S: value };
    case 'number':
      if (Number.isSafeInteger(value)) return { N: String(value) };
      if (!Number.isFinite(value)) throw invalid(path, 'NaN and Infinity cannot be stored.');
      return encodeNumber(String(value), path);
    case 'bigint':
      return encodeNumber(String(value), path);
    case 'boolean':
      return { BOOL: value };
    case 'undefined':
      return undefined;
    case 'object':
      return value === null ? { NULL: true } : encodeObject(value, path);
    default:
      throw invalid(path, `a ${typeof value} cannot be stored.`);
  }
}

/** The stored form of a whole attribute. */
export function encodeAs(value: unknown, readAs: ReadAs | undefined, path: Path): Value | undefined {
  if (readAs === 'decimal' && typeof value === 'string') return encodeNumber(value, path);
  return readAs === 'set' && Array.isArray(value) ? encodeSet(value, path) : encode(value, path);
}

export function encodeNumber(text: string, path: Path): Value {
  if (isStorableNumber(text)) return { N: text };
  if (!parseDecimal(text)) throw invalid(path, 'expected a decimal number.');
  throw limitExceeded(
    'number',
    `${describePath(path)}: DynamoDB's numbers have 38 digits at most, from 1E-130 to under 1E+126. Store this one as a string.`,
  );
}

function encodeObject(value: object, path: Path): Value | undefined {
  if (Array.isArray(value)) {
    return { L: Array.from(value, (element, at) => encodeElement(element, below(path, at))) };
  }
  if (isPlainObject(value)) return encodeMap(Object.entries(value), path);
  if (isDate(value)) return encodeDate(value, path);
  if (isBytes(value)) return { B: value };
  if (isArrayBuffer(value)) return { B: new Uint8Array(value) };
  if (isSet(value)) return encodeSet([...value], path);
  if (isMap(value)) return encodeMap([...value], path);
  // The document client's NumberValue, known by its shape so that lib-dynamodb need not be loaded.
  if ('toAttributeValue' in value && 'value' in value) return encodeNumber(String(value.value), path);
  throw invalid(
    path,
    'an instance of a class cannot be stored. Pass a plain object, and use helpers such as add() only where a patch names an attribute.',
  );
}

function below(path: Path, step: string | number): Path {
  if (path.length < MAX_NESTING) return [...path, step];
  throw limitExceeded(
    'nesting',
    `${path[0]} is nested deeper than the ${MAX_NESTING} levels that DynamoDB allows, or contains itself. Flatten it, or store it as JSON.`,
  );
}

function encodeElement(element: unknown, path: Path): Value {
  const encoded = encode(element, path);
  if (!encoded) throw invalid(path, 'a list cannot hold undefined or an empty set. Use null.');
  return encoded;
}

function encodeMap(entries: [unknown, unknown][], path: Path): Value {
  const map: Row = {};
  for (const [name, entry] of entries) {
    if (typeof name !== 'string') throw invalid(path, "a map's keys must be strings.");
    // DynamoDB refuses the one, and the SDK's serialiser would drop the other without a word.
    if (name === '' || name === '__proto__') throw invalid([...path, name], 'this name cannot be stored.');
    const encoded = encode(entry, below(path, name));
    if (encoded) map[name] = encoded;
  }
  return { M: map };
}

function isStorableDate(date: Date): boolean {
  const year = date.getUTCFullYear();
  return year >= 0 && year <= 9999;
}

function encodeDate(date: Date, path: Path): Value {
  if (isStorableDate(date)) return { S: date.toISOString() };
  throw invalid(path, 'expected a valid date in the years 0 to 9999, whose ISO strings sort in order.');
}

export function encodeSet(members: readonly unknown[], path: Path): Value | undefined {
  const encoded = Array.from(members, (member) => encode(member, path));
  if (!(['S', 'N', 'B'] as const).some((type) => encoded.every((member) => member?.[type] !== undefined))) {
    throw invalid(path, "a set's members must be all strings, all numbers or all binary.");
  }
  return setOf(encoded as Value[]);
}

/** A number where one holds the value, or is the nearest to a long fraction; a bigint for a larger integer. */
function decodeNumber(text: string, exact: boolean): number | bigint | string {
  const number = Number(text);
  if (text.length <= 15 || compareNumbers(text, String(number)) === 0) return number;
  const plain = plainNumber(text);
  if (!plain.includes('.')) return BigInt(plain);
  return exact ? plain : number;
}

/** With `exact`, a fraction that no JavaScript number holds comes back as a string of its digits. */
export function decode(value: Value, exact = false): unknown {
  if (value.S !== undefined) return value.S;
  if (value.N !== undefined) return decodeNumber(value.N, exact);
  if (value.BOOL !== undefined) return value.BOOL;
  if (value.M) return decodeRow(value.M, exact);
  if (value.L) return value.L.map((element) => decode(element, exact));
  if (value.B) return value.B;
  const members = membersOf(value);
  return members ? new Set(members.map((member) => decode(member, exact))) : null;
}

export function decodeRow(row: Row, exact = false): Data {
  const data: Data = {};
  for (const name of Object.keys(row)) {
    const value = row[name];
    if (value) setOwn(data, name, decode(value, exact));
  }
  return data;
}

/** A value that does not fit `readAs`, left by another writer, comes back as it is stored. */
export function decodeAs(value: Value, readAs: ReadAs | undefined, exact = false): unknown {
  if (readAs === 'date') {
    const date = new Date(startsWithDay(value.S) ? parseTime(value.S) : Math.round(Number(value.N) * 1000));
    if (isStorableDate(date)) return date;
  } else if (readAs === 'set' && value.L) {
    return new Set(value.L.map((element) => decode(element, exact)));
  } else if ((readAs === 'bigint' || readAs === 'decimal') && value.N !== undefined) {
    const plain = plainNumber(value.N);
    if (readAs === 'decimal') return plain;
    if (!plain.includes('.')) return BigInt(plain);
  }
  return decode(value, exact);
}
