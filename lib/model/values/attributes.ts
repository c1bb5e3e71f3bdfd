// One attribute on its way into the table.
import { allKeyParts, type Definition } from '../../rows/definition.js';
import { invalid, RowkeeperError, validationError, type Path } from '../../rows/errors.js';
import { tieName, tieOf } from '../../rows/hashes.js';
import { keyText } from '../../rows/key-parts.js';
import { decodeAs, encodeAs, type Data, type ReadAs } from '../../rows/values/codec.js';
import { parseTime, startsWithDay } from '../../rows/values/time.js';
import { assign, type Row, type Value } from '../../rows/values/values.js';
import { codeName, storedName } from '../scope/names.js';
import { cipherOf, type Scope } from '../scope/scope.js';
import type { Described, Shape } from '../scope/shape.js';

// The year 10000. A larger number is surely milliseconds.
const MAX_TTL_SECONDS = 253_402_300_800;

/** `name` is the stored one, and `path` is for errors. */
export function encodeAttribute(
  definition: Definition,
  name: string,
  value: unknown,
  path: Path = [name],
): Value | undefined {
  try {
    return storedForm(definition, name, value, path);
  } catch (error) {
    if (!definition.encrypted.has(name)) throw error;
    // The error has a path into the value, and a map's keys are part of the secret.
    throw invalid(
      path,
      'it holds something that cannot be stored. The details are withheld, since the attribute is encrypted.',
    );
  }
}

/** `name` is the one in code. */
export function encodeNamed(
  { definition, shape }: Described,
  name: string,
  value: unknown,
): Value | undefined {
  return encodeAttribute(definition, storedName(shape, name), value, [name]);
}

/** Plain values, by their names in code, as reads return them. */
export function decodeNamed({ definition, shape }: Described, values: Row): Data {
  const readAs = (name: string): ReadAs | undefined => definition.readAs.get(storedName(shape, name));
  return Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, decodeAs(value, readAs(name))]),
  );
}

export function storedPath(shape: Shape, path: Path): Path {
  return shape.storedAs.size ? [storedName(shape, path[0] as string), ...path.slice(1)] : path;
}

/** The same error, with names in code. It must come from work on stored rows, which knows no others. */
export function namedInCode(error: unknown, shape: Shape): unknown {
  if (!shape.storedAs.size || !(error instanceof RowkeeperError) || error.code !== 'VALIDATION') return error;
  const issues = error.details.issues.map(({ path, message }) => ({
    path: path.map((step, depth) => (depth ? step : codeName(shape, step as string))),
    message,
  }));
  return Object.assign(validationError(issues), 'cause' in error && { cause: error.cause });
}

export function inCode<Result>(shape: Shape, workOnRows: () => Result): Result {
  try {
    return workOnRows();
  } catch (error) {
    throw namedInCode(error, shape);
  }
}

function storedForm(definition: Definition, name: string, value: unknown, path: Path): Value | undefined {
  const encoded = encodeAs(value, definition.readAs.get(name), path);
  if (name !== definition.ttl || !encoded || encoded.NULL) return encoded;

  // DynamoDB expires only numbers of seconds.
  const seconds = startsWithDay(encoded.S) ? parseTime(encoded.S) / 1000 : Number(encoded.N);
  if (Math.abs(seconds) < MAX_TTL_SECONDS) return { N: String(Math.floor(seconds)) };
  throw invalid(path, 'a TTL must be a date, or epoch seconds (not milliseconds).');
}

/** What stands in the main row for an encrypted attribute: its ciphertext, and a hash and its tie for each key that it is part of. */
export async function sealAttribute(
  scope: Scope,
  id: string,
  attribute: string,
  value: Value | undefined,
  signal?: AbortSignal,
): Promise<[name: string, value: Value | undefined][]> {
  const { definition, tenant } = scope;
  const { entity } = definition;
  const address = { tenant, entity, id, attribute };
  const ciphertext = value && (await cipherOf(scope).encrypt(value, address, signal, scope.table.store));
  const sealed: [string, Value | undefined][] = [[attribute, ciphertext]];
  for (const part of allKeyParts(definition)) {
    const { hashAttribute } = part;
    if (part.attribute !== attribute || !hashAttribute) continue;
    const text = inCode(scope.shape, () => keyText(definition, part, value));
    const hash = text
      ? { S: await cipherOf(scope).hash(text, { tenant, entity, hashAttribute }, signal) }
      : undefined;
    sealed.push([hashAttribute, hash], [tieName(hashAttribute), ciphertext && tieOf(hash, ciphertext)]);
  }
  return sealed;
}

/** Puts plain values, by their names in code, into a row. `undefined` takes one out. */
export async function storeAll(
  scope: Scope,
  id: string,
  row: Row,
  values: Iterable<readonly [name: string, value: Value | undefined]>,
  signal?: AbortSignal,
): Promise<Row> {
  for (const [name, value] of values) {
    const attribute = storedName(scope.shape, name);
    if (!scope.definition.encrypted.has(attribute)) assign(row, attribute, value);
    else for (const entry of await sealAttribute(scope, id, attribute, value, signal)) assign(row, ...entry);
  }
  return row;
}
