// Values as version 2 of the SDK took and returned them, and as JSON.
import { types } from 'node:util';
import { encode } from '../rows/values/codec.js';
import { compareNumbers, plainNumber } from '../rows/values/decimal.js';
import { bytesOf, MAX_NESTING, membersOf, type Row, type Value } from '../rows/values/values.js';
import type { IItem } from './types.js';

/** Has the shape of what version 2's `createSet` made, since callers read its `values`. */
class StoredSet {
  readonly wrapperName = 'Set';

  constructor(
    readonly values: unknown[],
    readonly type: 'String' | 'Number' | 'Binary',
  ) {}

  toJSON(): unknown[] {
    return this.values;
  }
}

function toValue(value: unknown, name: string): Value | undefined {
  return encode(encodable(value, 0), [name]);
}

export function toRow(item: IItem): Row {
  return encode(encodable({ ...item }, 0), [])!.M!;
}

/** Version 2 stored an instance of any class as a map of its fields, and skipped functions. */
function encodable(value: unknown, depth: number): unknown {
  if (typeof value === 'function') return undefined;
  // `encode` reports what is nested too deep, or contains itself.
  if (typeof value !== 'object' || value === null || depth > MAX_NESTING) return value;
  if (Array.isArray(value)) return value.map((element) => encodable(element, depth + 1));
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  const { wrapperName, values, toAttributeValue } = value as Record<string, unknown>;
  if (wrapperName === 'Set' && Array.isArray(values)) return new Set(values);
  const isKnown = [types.isDate, types.isSet, types.isMap, types.isArrayBuffer].some((is) => is(value));
  if (isKnown || typeof toAttributeValue === 'function') return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, entry]) => [name, encodable(entry, depth + 1)]),
  );
}

function fromValue(value: Value): unknown {
  if (value.N !== undefined) return Number(value.N);
  if (value.B) return bytesOf(value.B);
  if (value.L) return value.L.map(fromValue);
  if (value.M) return fromRow(value.M);
  const members = membersOf(value)?.map(fromValue);
  if (members) return new StoredSet(members, value.SS ? 'String' : value.NS ? 'Number' : 'Binary');
  return value.S ?? value.BOOL ?? null;
}

export function fromRow(row: Row): IItem {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, fromValue(value)]));
}

/** What `JSON.stringify` makes of the value, except that a long number keeps its digits. */
export function jsonOf(value: Value): string {
  if (value.N !== undefined) {
    const shortest = String(Number(value.N));
    return compareNumbers(value.N, shortest) === 0 ? shortest : plainNumber(value.N);
  }
  if (value.M) return jsonObject(Object.entries(value.M).map(([name, entry]) => [name, jsonOf(entry)]));
  const elements = value.L ?? membersOf(value);
  return elements ? `[${elements.map(jsonOf).join()}]` : JSON.stringify(fromValue(value));
}

export function jsonObject(members: Iterable<readonly [name: string, json: string]>): string {
  return `{${Array.from(members, ([name, json]) => `${JSON.stringify(name)}:${json}`).join()}}`;
}

/** A caller's value as `gk` holds it. */
export function keyJson(value: unknown, name: string): string | undefined {
  const { toJSON } = (value ?? {}) as { toJSON?: unknown };
  const stored = toValue(typeof toJSON === 'function' ? toJSON.call(value) : value, name);
  return stored && jsonOf(stored);
}

/** `undefined` if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
