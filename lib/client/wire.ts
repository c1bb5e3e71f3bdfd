// JSON that keeps what plain JSON loses. Each such value is an object with one key, its tag: { "$Date": "2026-…" }.
import { isAttributeRef } from '../model/values/attribute-ref.js';
import {
  add,
  append,
  elements,
  fields,
  isChange,
  prepend,
  remove,
  removeFromSet,
  setIfMissing,
} from '../model/values/changes.js';
import { invalid, type Path } from '../rows/errors.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import { parseTime } from '../rows/values/time.js';

export const TAGGED_JSON = 'application/vnd.rowkeeper+json';

type Revivers = Readonly<Record<string, (operand: never) => unknown>>;

export const HELPERS: Revivers = {
  $add: add,
  $append: append,
  $elements: elements,
  $fields: fields,
  $prepend: prepend,
  $remove: remove,
  $removeFromSet: removeFromSet,
  $setIfMissing: setIfMissing,
};

const REVIVERS: Revivers = {
  ...HELPERS,
  // Parsing a bigint takes more than linear time, and DynamoDB has no longer ones.
  $BigInt: (digits: string) => BigInt(/^-?\d{1,127}$/.exec(digits)![0]),
  $Binary: (base64: string) => Uint8Array.from(atob(base64.trim()), (byte) => byte.charCodeAt(0)),
  $Date: (text: string) => new Date(new Date(parseTime(text.trim())).toISOString()),
  $Map: (entries: [unknown, unknown][]) => new Map(entries.values()),
  $Set: (members: unknown[]) => new Set(members.values()),
  // Leaving it out would drop a test from a filter, and widen the result.
  $undefined: () => undefined,
  // Data that looks like a tag, as its one entry.
  $literal: (entry: [string, unknown]) => Object.fromEntries([entry]),
};

/** The one key of an object, if that is among `tags`. */
export function tagOf(object: Data, tags: Revivers = REVIVERS): string | undefined {
  const [name = '', other] = Object.keys(object);
  return other === undefined && Object.hasOwn(tags, name) ? name : undefined;
}

export function mapValues(object: Data, change: (value: unknown, name: string) => unknown): Data {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));
}

/** Such as `Date`. Unlike `instanceof`, it holds for a value from another frame or context. */
export function classOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

// Above any nesting that can be stored, tags included. It ends a value that contains itself.
const MAX_DEPTH = 128;

export function toWire(value: unknown, path: Path = []): unknown {
  const inner = (part: unknown, step?: string | number): unknown =>
    toWire(part, step === undefined ? path : [...path, step]);
  if (isChange(value)) return { [`$${value['~change']}`]: inner(value.operand ?? null) };
  // It would arrive as a map, which any attribute is unequal to.
  if (isAttributeRef(value)) throw invalid(path, 'attribute() cannot be sent over HTTP. Give a value.');
  switch (path.length < MAX_DEPTH && classOf(value)) {
    case 'String':
    case 'Boolean':
    case 'Null':
      return value;
    case 'Undefined':
      return { $undefined: true };
    case 'BigInt':
      return { $BigInt: String(value) };
    case 'Array':
      return Array.from(value as unknown[], inner);
    case 'Set':
    case 'Map':
      return { [`$${classOf(value)}`]: inner([...(value as Set<unknown>)]) };
    case 'Uint8Array':
    case 'ArrayBuffer': {
      const bytes = Array.from(new Uint8Array(value as Uint8Array), (byte) => String.fromCharCode(byte));
      return { $Binary: btoa(bytes.join('')) };
    }
    case 'Object': {
      const object = mapValues(value as Data, inner);
      return tagOf(object) ? { $literal: Object.entries(object)[0] } : object;
    }
    case 'Number':
    case 'Date':
      // JSON would make null of NaN and of an invalid date.
      if (Number.isFinite(Number(value))) return typeof value === 'number' ? value : { $Date: value };
  }
  throw invalid(path, 'this value cannot be stored.');
}

/** Throws on a tag whose operand does not fit it. */
export function fromWire(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(fromWire);
  if (!isPlainObject(json)) return json;
  const object = mapValues(json, fromWire);
  const tag = tagOf(json);
  return tag ? REVIVERS[tag]!(object[tag] as never) : object;
}

/** As `JSON.stringify`, but dates, bigints, sets and binary come back from `deserialize` as they were. */
export function serialize(value: unknown): string {
  return JSON.stringify(toWire(value));
}

export function deserialize<Value = unknown>(text: string): Value {
  return fromWire(JSON.parse(text)) as Value;
}
