// Stored attributes on their way out, as an item.
import { RowkeeperError } from '../../rows/errors.js';
import { wholeRow } from '../../rows/older.js';
import { revisionOf } from '../../rows/records/provenance.js';
import { decode, decodeAs, type Data } from '../../rows/values/codec.js';
import { assign, own, setOwn, type Row, type Value } from '../../rows/values/values.js';
import { codeName, storedName } from '../scope/names.js';
import { cipherOf, type Scope } from '../scope/scope.js';
import { isAttribute } from '../scope/shape.js';

/** Which attributes to return. */
export interface View {
  /** Only these, hidden or not. */
  readonly attributes?: readonly string[] | undefined;
  readonly includeHidden?: boolean | undefined;
  /** For an index row: the stored attributes that it can hold. */
  readonly projected?: readonly string[] | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface Found<Item> {
  item: Item;
  /** How many times a Model has written the item. */
  revision: number;
}

/** `name` is the one in code. */
function isShown({ shape }: Scope, name: string, view: View): boolean {
  if (!isAttribute(shape, name) || name === 'id') return false;
  if (view.projected?.includes(storedName(shape, name)) === false) return false;
  return view.attributes
    ? view.attributes.includes(name)
    : view.includeHidden === true || !shape.hidden.has(name);
}

/** `attribute` is the stored name, which the ciphertext is bound to. */
export function decrypt(
  scope: Scope,
  id: string,
  attribute: string,
  value: Value,
  signal?: AbortSignal,
): Promise<Value> {
  const address = { tenant: scope.tenant, entity: scope.definition.entity, id, attribute };
  const plain = cipherOf(scope).decrypt(value, address, signal);
  const name = codeName(scope.shape, attribute);
  return name === attribute
    ? plain
    : plain.catch((error: unknown) => Promise.reject(renamed(error, attribute, name)));
}

function renamed(error: unknown, stored: string, name: string): Error {
  if (!(error instanceof RowkeeperError) || error.code !== 'DECRYPTION_FAILED') return error as Error;
  const message = error.message.slice(error.code.length + 2).replace(`"${stored}"`, () => `"${name}"`);
  const options = 'cause' in error ? { cause: error.cause } : undefined;
  return new RowkeeperError(error.code, message, { ...error.details, attribute: name }, options);
}

/** These attributes of a row, decrypted, by their names in code. */
export async function plainValues(
  scope: Scope,
  id: string,
  row: Row,
  names: Iterable<string>,
  signal?: AbortSignal,
): Promise<Row> {
  const values: Row = {};
  for (const name of names) {
    const attribute = storedName(scope.shape, name);
    const value = own(row, attribute);
    const isSealed = value && scope.definition.encrypted.has(attribute);
    assign(values, name, isSealed ? await decrypt(scope, id, attribute, value, signal) : value);
  }
  return values;
}

/** Synchronous unless something is encrypted, which saves a promise for each item of a page. */
export function toItem(scope: Scope, id: string, attributes: Row, view: View): Data | Promise<Data> {
  if (!scope.definition.encrypted.size) return decodeItem(scope, id, attributes, view);
  return decryptAll(scope, id, attributes, view).then((plain) => decodeItem(scope, id, plain, view));
}

export async function toFound(scope: Scope, main: Row, view: View): Promise<Found<Data>> {
  return {
    item: await toItem(scope, main.pk!.S!, wholeRow(main, scope.definition), view),
    revision: revisionOf(main),
  };
}

/** Lets all the items of a page be decrypted at once. */
export async function allItems<T>(scope: Scope, items: (T | Promise<T>)[]): Promise<T[]> {
  return scope.definition.encrypted.size ? Promise.all(items) : (items as T[]);
}

async function decryptAll(scope: Scope, id: string, attributes: Row, view: View): Promise<Row> {
  const plain = { ...attributes };
  await Promise.all(
    [...scope.definition.encrypted].map(async (name) => {
      const value = own(attributes, name);
      if (value && isShown(scope, codeName(scope.shape, name), view)) {
        plain[name] = await decrypt(scope, id, name, value, view.signal);
      }
    }),
  );
  return plain;
}

function decodeItem(scope: Scope, id: string, attributes: Row, view: View): Data {
  const { shape } = scope;
  const { readAs } = scope.definition;
  const item: Data = { id };
  const showsAll = shape.names && !shape.hidden.size && !view.attributes && !view.projected;
  // In the schema's order where there is one, which also gives every item one hidden class.
  for (const name of shape.names ?? Object.keys(attributes)) {
    const attribute = shape.storedAs.size ? storedName(shape, name) : name;
    // Quicker than `own`, and as safe: a row inherits only functions, and the reserved `__proto__`.
    const value = attributes[attribute];
    if (typeof value === 'object' && (showsAll ? name !== 'id' : isShown(scope, name, view))) {
      item[name] = readAs.size ? decodeAs(value, readAs.get(attribute)) : decode(value);
    }
  }
  // DynamoDB has no empty set, so an absent one is an empty one.
  for (const [attribute, type] of readAs) {
    if (type !== 'set' || own(attributes, attribute)) continue;
    const name = codeName(shape, attribute);
    if (isShown(scope, name, view)) setOwn<unknown>(item, name, new Set());
  }
  return item;
}
