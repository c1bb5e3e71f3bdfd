// The JSON Schemas of a resource's attributes, as plain JSON carries them.
import { mapValues } from '../../client/wire.js';
import type { AttributeDescription } from '../../model/define/describe.js';
import type { StandardSchema } from '../../model/scope/standard-schema.js';
import { choicesOf, outlineOf } from '../../model/values/outline/index.js';
import { isPlainObject, type Data } from '../../rows/values/codec.js';
import { accepts } from '../plain-json.js';
import type { Resource } from '../resource.js';

type Side = 'input' | 'output';

const TIME = { type: 'string', format: 'date-time' };
const BIGINT = { type: ['integer', 'string'], pattern: '^-?\\d+$' };
const READ_AS = {
  date: TIME,
  bigint: BIGINT,
  decimal: { type: 'string' },
  set: { type: 'array', uniqueItems: true },
};
const BY_ZOD_TYPE: Record<string, Data> = { ...READ_AS, map: { type: 'object' } };

/** Each library takes its own, and ignores the others'. Without them, one date would make a whole schema throw. */
const LIBRARY_OPTIONS = {
  // Zod
  unrepresentable: 'any',
  override: ({
    zodSchema,
    jsonSchema,
  }: {
    zodSchema: { _zod: { def: { type: string } } };
    jsonSchema: Data;
  }) => void Object.assign(jsonSchema, BY_ZOD_TYPE[zodSchema._zod.def.type]),
  // ArkType
  fallback: { default: ({ base }: { base: Data }) => base, date: () => TIME },
  // Valibot
  errorMode: 'ignore',
};

type Converter = Record<Side, (options: object) => Data>;

/** `{}`, which allows anything, where the library has no Standard JSON Schema. */
function jsonSchemaOf(schema: StandardSchema | undefined, side: Side): Data {
  try {
    const converter = (schema?.['~standard'] as { jsonSchema?: Converter } | undefined)?.jsonSchema;
    const json = converter?.[side]({ target: 'draft-2020-12', libraryOptions: LIBRARY_OPTIONS });
    const { $schema, $id, ...rest } = JSON.parse(JSON.stringify(json ?? {})) as Data;
    return rest;
  } catch {
    return {};
  }
}

/** What an attribute takes or gives, and whether it must be there. */
export async function attributeSchema(
  { description }: Pick<Resource, 'description'>,
  name: string,
  side: Side,
): Promise<{ json: Data; isRequired: boolean }> {
  const attribute = description.attributes.get(name)!;
  const { schema, timestamp, readAs } = attribute;
  const declared = schema ? jsonSchemaOf(schema, side) : partOfWhole(description.wholeSchema, name, side);
  let json = declared;
  if (name === 'id') json = { type: 'string', ...declared };
  else if (timestamp) json = TIME;
  else if (side === 'output' && (readAs ?? name === description.ttl)) {
    const asRead = readAs ? READ_AS[readAs] : { type: 'number' };
    json = (await accepts(schema, null)) ? { anyOf: [asRead, { type: 'null' }] } : asRead;
  }
  if (name === 'id') return { json, isRequired: side === 'output' };
  const members = description.wholeSchema ? choicesOf(outlineOf(description.wholeSchema)) : [];
  const isInAll = members.every(({ fields }) => fields?.().has(name));
  return { json, isRequired: isInAll && (await isRequired(attribute, json, side)) };
}

async function isRequired(
  { schema, managed }: AttributeDescription,
  json: Data,
  side: Side,
): Promise<boolean> {
  // An empty set is stored as no value, and an older item may lack an attribute that has a default.
  return !managed && !(side === 'output' && json.uniqueItems) && !(await accepts(schema, undefined));
}

/** An attribute's schema in each member of a whole schema that has it. */
function partOfWhole(whole: StandardSchema | undefined, name: string, side: Side): Data {
  const root = jsonSchemaOf(whole, side);
  const members = (root.oneOf ?? root.anyOf ?? [root]) as Data[];
  const parts = members.flatMap(({ properties }) =>
    isPlainObject(properties) && Object.hasOwn(properties, name) ? [properties[name] as Data] : [],
  );
  // A reference points into the whole, which may describe attributes that are not shown.
  if (!parts.length || JSON.stringify(parts).includes('"$ref"')) return {};
  return parts.length === 1 ? parts[0]! : { anyOf: parts };
}

/** The same schema at `pointer` in a larger document, where its references to its own parts must follow it. */
export function movedTo(pointer: string, json: unknown): unknown {
  if (Array.isArray(json)) return json.map((part) => movedTo(pointer, part));
  if (!isPlainObject(json)) return json;
  return mapValues(json, (value, key) =>
    key === '$ref' && typeof value === 'string' && value.startsWith('#')
      ? pointer + value.slice(1)
      : movedTo(pointer, value),
  );
}
