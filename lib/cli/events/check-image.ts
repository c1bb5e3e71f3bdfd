// Checks that an image is DynamoDB JSON which DynamoDB could have stored.
import type { Path } from '../../rows/errors.js';
import { isPlainObject } from '../../rows/values/codec.js';
import { isStorableNumber } from '../../rows/values/decimal.js';
import { assign, MAX_NESTING, setOf, type Row, type Value } from '../../rows/values/values.js';

/** The JSON is not what belongs at this path. */
export class ShapeError extends Error {
  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(message);
  }
}

export const TYPES = ['S', 'N', 'B', 'BOOL', 'NULL', 'M', 'L', 'SS', 'NS', 'BS'];

/** The image as the SDK takes it. */
export function checkImage(image: unknown, path: Path, level = 1): Row {
  if (!isPlainObject(image)) throw new ShapeError(path, 'expected an object of attributes.');
  const row: Row = {};
  for (const [name, value] of Object.entries(image)) {
    if (!name) throw new ShapeError(path, "an attribute's name cannot be empty.");
    assign(row, name, checkValue(value, [...path, name], level));
  }
  return row;
}

/** Some of AWS's own sample events have an empty set, which counts as no value, or repeat a set's member. */
function checkValue(value: unknown, path: Path, level: number): Value | undefined {
  if (level > MAX_NESTING) {
    const attribute = path.slice(0, path.length - 2 * MAX_NESTING);
    throw new ShapeError(
      attribute,
      `it is nested deeper than the ${MAX_NESTING} levels that DynamoDB allows.`,
    );
  }
  // Some languages' serialisers write every other type as null.
  const given = isPlainObject(value) ? Object.entries(value).filter(([, content]) => content !== null) : [];
  const [type = '', content] = given[0] ?? [];
  if (given.length !== 1 || !TYPES.includes(type)) {
    throw new ShapeError(
      path,
      'expected a value in DynamoDB JSON, with one type, such as {"S": "text"} or {"N": "1"}.',
    );
  }

  const inner = [...path, type];
  if (type === 'M') return { M: checkImage(content, inner, level + 1) };
  if (!['L', 'SS', 'NS', 'BS'].includes(type)) return checkScalar(type, content, inner);
  if (!Array.isArray(content)) throw new ShapeError(inner, 'expected a list.');
  if (type !== 'L') return setOf(content.map((member, at) => checkScalar(type[0]!, member, [...inner, at])));
  const elements = content.map((element, at) => checkValue(element, [...inner, at], level + 1));
  if (elements.every((element) => element !== undefined)) return { L: elements };
  throw new ShapeError([...inner, elements.indexOf(undefined)], 'DynamoDB has no empty set.');
}

function checkScalar(type: string, content: unknown, path: Path): Value {
  const refuse = (expected: string): never => {
    throw new ShapeError(path, `expected ${expected}.`);
  };
  if (type === 'NULL') return content === true ? { NULL: true } : refuse('true');
  if (type === 'BOOL') return typeof content === 'boolean' ? { BOOL: content } : refuse('true or false');
  if (typeof content !== 'string') {
    return refuse(type === 'N' ? 'a number in quotes, such as "1"' : 'a string');
  }
  if (type === 'S') return { S: content };
  if (type === 'N') {
    return isStorableNumber(content) ? { N: content } : refuse('a decimal number of at most 38 digits');
  }
  const bytes = Buffer.from(content, 'base64');
  const unpadded = (text: string): string => text.replace(/={1,2}$/, '');
  return unpadded(bytes.toString('base64')) === unpadded(content) ? { B: bytes } : refuse('base64');
}
