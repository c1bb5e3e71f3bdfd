// Places inside a value that is not encoded.
import type { Path } from '../../../rows/errors.js';
import { isMap, isPlainObject, type Data } from '../../../rows/values/codec.js';
import { own } from '../../../rows/values/values.js';

function childAt(value: unknown, step: string | number): unknown {
  if (isMap(value)) return value.get(step);
  return Array.isArray(value) || isPlainObject(value) ? own(value as Data, String(step)) : undefined;
}

export function partAt(value: unknown, path: Path): unknown {
  return path.reduce(childAt, value);
}

/** A copy with `part` in place; the value itself if the part is there already, or the path leads nowhere. */
export function withPart(value: unknown, [step, ...rest]: Path, part: unknown): unknown {
  if (step === undefined) return part;
  const child = childAt(value, step);
  const replaced = withPart(child, rest, part);
  if (Object.is(replaced, child)) return value;
  if (isMap(value)) return new Map(value).set(step, replaced);
  if (Array.isArray(value)) return child === undefined ? value : value.with(Number(step), replaced);
  if (!isPlainObject(value)) return value;
  const copy = { ...value, [step]: replaced };
  if (replaced === undefined) delete copy[step];
  return copy;
}

export function isWithin(path: Path, outer: Path): boolean {
  return outer.every((step, depth) => step === path[depth]);
}

export function isBelow(path: Path, outer: Path): boolean {
  return path.length > outer.length && isWithin(path, outer);
}

/** The same for all the elements of a list. */
export function patternOf(path: Path): string {
  return JSON.stringify(path.map((step) => (typeof step === 'number' ? 0 : step)));
}

export function distinctPaths(issues: readonly { readonly path: Path }[]): Path[] {
  return [...new Map(issues.map(({ path }) => [JSON.stringify(path), path])).values()];
}
