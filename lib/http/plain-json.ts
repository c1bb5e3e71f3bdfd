// Plain JSON has no dates, bigints, sets or binary. They go out as strings and lists, and the schemas bring them back.
import { classOf, mapValues, tagOf } from '../client/wire.js';
import { internalsOf } from '../model/define/internals.js';
import type { StandardSchema } from '../model/scope/standard-schema.js';
import {
  attributeOutlines,
  childOf,
  choicesOf,
  outlineOf,
  type Outline,
} from '../model/values/outline/index.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import { PATCH_TAGS } from './merge-patch.js';
import { malformed } from './problem.js';
import type { Resource } from './resource.js';

export function toPlain(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value) || classOf(value) === 'Set') return Array.from(value as unknown[], toPlain);
  if (classOf(value) === 'Uint8Array') return Buffer.from(value as Uint8Array).toString('base64');
  return isPlainObject(value) ? mapValues(value, toPlain) : value;
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d))?$/;

export function asDate(value: unknown): Date | undefined {
  const day = typeof value === 'string' ? ISO_TIME.exec(value)?.[1] : undefined;
  const date = new Date(day ? (value as string) : NaN);
  // JavaScript takes 30 February for a day in March.
  return date.toJSON() && new Date(day!).toJSON().startsWith(day!) ? date : undefined;
}

function asBigInt(value: unknown): bigint | undefined {
  const isWhole = Number.isSafeInteger(value) || (typeof value === 'string' && /^-?\d{1,127}$/.test(value));
  return isWhole ? BigInt(value as string) : undefined;
}

function asBinary(value: unknown): Uint8Array | undefined {
  const bytes = typeof value === 'string' ? Buffer.from(value, 'base64') : undefined;
  return bytes?.toString('base64') === value ? bytes : undefined;
}

export async function accepts(schema: StandardSchema | undefined, value: unknown): Promise<boolean> {
  try {
    return !(await schema?.['~standard'].validate(value))?.issues;
  } catch {
    // A refinement may throw on a type that it never expected.
    return false;
  }
}

/** The kinds of value that an attribute may hold. */
export function outlinesOf({ model, description }: Resource, name: string): readonly Outline[] {
  const { schema, managed } = description.attributes.get(name) ?? {};
  if (!managed) return attributeOutlines(internalsOf(model).shape, name);
  return schema ? choicesOf(outlineOf(schema)) : [];
}

export function inside(outlines: readonly Outline[], step: string | number): Outline[] {
  return outlines
    .flatMap((outline) => (outline.kind === 'set' ? outline.member?.() : childOf(outline, step)) ?? [])
    .flatMap(choicesOf);
}

/** The first of these forms that fits. An outline that does not tell its kind, as for binary, is asked. */
async function fitting(outlines: readonly Outline[], forms: readonly unknown[]): Promise<unknown> {
  for (const form of forms.filter((one) => one !== undefined)) {
    const formKind = classOf(form).toLowerCase();
    for (const { kind, schema } of outlines) {
      if (kind === formKind || kind === 'any') return form;
      if (kind === 'unknown' && schema && (await accepts(schema, form))) return form;
    }
  }
  return undefined;
}

async function revive(outlines: readonly Outline[], value: unknown): Promise<unknown> {
  const has = (...kinds: string[]): boolean => outlines.some(({ kind }) => kinds.includes(kind));
  if (!outlines.length || has('any', typeof value === 'object' ? '' : typeof value)) return value;
  if (Array.isArray(value)) {
    const members = inside(outlines, 0);
    const list = await Promise.all(value.map((member) => revive(members, member)));
    return has('set') && !has('list') ? new Set(list) : list;
  }
  if (!isPlainObject(value)) {
    return (await fitting(outlines, [value, asDate(value), asBigInt(value), asBinary(value)])) ?? value;
  }
  // A helper's operand is of the attribute's own type.
  const isHelper = tagOf(value, PATCH_TAGS) !== undefined;
  const entries = Object.entries(value).map(async ([name, part]) => {
    const step = has('list') && /^\d+$/.test(name) ? Number(name) : name;
    return [name, await revive(isHelper ? outlines : inside(outlines, step), part)] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}

/** The attributes of a plain body, in the types that their schemas take. */
export async function reviveItem(resource: Resource, item: Data): Promise<Data> {
  const { attributes, ttl } = resource.description;
  const entries: [string, unknown][] = [];
  for (const [name, given] of Object.entries(item)) {
    const outlines = outlinesOf(resource, name);
    const readAs = attributes.get(name)?.readAs;
    // The Model takes these as it returns them, whatever the schema's own type.
    const asRead =
      readAs === 'bigint' ? asBigInt(given) : readAs === 'date' || name === ttl ? asDate(given) : undefined;
    const isAsRead = asRead !== undefined && !outlines.some(({ kind }) => kind === typeof given);
    entries.push([name, isAsRead ? asRead : await revive(outlines, given)]);
  }
  return Object.fromEntries(entries);
}

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** The value that a parameter's text stands for, at `path`. With `isMember`, in a list or set that is there. */
export async function valueOfText(
  resource: Resource,
  [attribute, ...rest]: readonly [string, ...string[]],
  text: string,
  { parameter, isMember }: { parameter: string; isMember: boolean },
): Promise<unknown> {
  const { attributes, ttl } = resource.description;
  const { readAs, timestamp } = attributes.get(attribute) ?? {};
  const isExact = !/^-?\d+$/.test(text) || Number.isSafeInteger(Number(text));
  const number = !NUMBER.test(text) ? undefined : isExact ? Number(text) : asBigInt(text);
  const flag = text === 'true' ? true : text === 'false' ? false : undefined;
  if (attribute === 'id' || (readAs === 'decimal' && number !== undefined)) return text;
  const isTime = attribute === ttl || readAs === 'date' || timestamp;
  const time = isTime ? (asDate(text) ?? (attribute === ttl ? number : undefined)) : undefined;
  if (time !== undefined) return time;

  const whole = rest.reduce(inside, outlinesOf(resource, attribute));
  const isCollection = isMember && whole.some(({ kind }) => kind === 'list' || kind === 'set');
  const outlines = isCollection ? inside(whole, 0) : whole;
  const value = await fitting(
    outlines.filter(({ kind }) => kind !== 'any'),
    [text, number, flag, asDate(text), asBigInt(text), asBinary(text)],
  );
  if (value !== undefined) return value;
  if (!isTime && outlines.every(({ kind }) => kind === 'any' || kind === 'unknown')) {
    return number ?? flag ?? text;
  }
  throw malformed(parameter, "it does not fit the attribute's type.");
}
