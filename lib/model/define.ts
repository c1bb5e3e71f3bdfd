// Checks a Model's options, and turns them into its Definition and Shape.
import { isPlainObject, type Data, type ReadAs } from '../rows/codec.js';
import { checkNoCopyCycle } from '../rows/copies.js';
import {
  allKeyParts,
  isReserved,
  isTimestamp,
  type Definition,
  type IndexDefinition,
  type KeyPart,
  type ReferenceDefinition,
} from '../rows/definition.js';
import { configError, unknownOption } from '../rows/errors.js';
import { isWellFormed } from '../rows/keys.js';
import { internalsOf, isModel, isSameTable } from './internals.js';
import { isAttribute, type Shape } from './shape.js';
import type { StandardSchema } from './standard-schema.js';
import { isTable, type Table } from './table.js';

const OPTIONS = [
  'table',
  'entity',
  'schema',
  'gsik',
  'indexes',
  'trackDates',
  'trackIndexes',
  'audit',
  'ttl',
  'hidden',
  'encrypted',
  'readAs',
  'references',
];
const READ_AS: readonly unknown[] = ['date', 'bigint', 'set', 'decimal'];
const DEFAULT_RETAIN_DAYS = 90;
const MAX_NAME_BYTES = 128;

export function define(options: Data): { definition: Definition; shape: Shape } {
  object(options, 'the options', OPTIONS);
  const entity = name(options.entity, 'entity');
  if (!isTable(options.table)) refuse('table must be a Table.');
  const trackDates = flag(options.trackDates, 'trackDates', true);
  const { references, hiddenCopies } = defineReferences(options.references, options.table);
  const shape = defineShape(options, trackDates, references, hiddenCopies);

  const attribute = (value: unknown, where: string): string => knownAttribute(shape, value, where);
  const ownAttribute = (value: unknown, where: string): string => {
    if (value === 'id' || shape.managed.has(attribute(value, where))) {
      refuse(`${where} cannot be "${String(value)}", which the library sets.`);
    }
    return value as string;
  };
  const encrypted = new Set(
    list(options.encrypted, 'encrypted').map((value) => ownAttribute(value, 'encrypted')),
  );
  const ttl = options.ttl === undefined ? undefined : ownAttribute(options.ttl, 'ttl');
  for (const needed of [
    ttl,
    ...references.map((reference) => ownAttribute(reference.attribute, 'a reference')),
  ]) {
    if (needed !== undefined && encrypted.has(needed)) {
      refuse(`"${needed}" cannot be encrypted: DynamoDB or the hook must read it.`);
    }
  }

  const mainParts = defineKey(options.gsik ?? 'id', '', 'gsik', shape, encrypted);
  const definition: Definition = {
    entity,
    mainKey: { name: mainParts.map((part) => part.attribute).join('|'), parts: mainParts },
    indexes: defineIndexes(options.indexes, shape, encrypted),
    references,
    trackDates,
    trackIndexes: flag(options.trackIndexes, 'trackIndexes', true),
    audit: defineAudit(options.audit),
    ttl,
    encrypted,
    readAs: defineReadAs(options.readAs, shape, references),
  };
  checkReadAsFits(definition);
  checkNoCopyCycle([definition]);
  return { definition, shape };
}

function checkReadAsFits(definition: Definition): void {
  const parts = allKeyParts(definition);
  for (const [attribute, type] of definition.readAs) {
    if (type !== 'date' && (attribute === definition.ttl || isTimestamp(definition, attribute))) {
      refuse(`"${attribute}" is a time, so its readAs can only be date.`);
    }
    if (type === 'set' && parts.some((part) => part.attribute === attribute && !part.transform)) {
      refuse(`"${attribute}" is a set, which can be part of a key only through a transform.`);
    }
    if (definition.references.some((reference) => reference.attribute === attribute)) {
      refuse(`"${attribute}" holds an id, which is always a string, so it takes no readAs.`);
    }
  }
}

function defineShape(
  options: Data,
  trackDates: boolean,
  references: readonly ReferenceDefinition[],
  hiddenCopies: readonly string[],
): Shape {
  const timestamps = trackDates ? ['createdAt', 'updatedAt'] : [];
  const managed = [...timestamps, ...references.flatMap(({ copies }) => [...copies.keys()])];
  const repeated = managed.find((copy, at) => copy === 'id' || managed.indexOf(copy) < at);
  if (repeated) refuse(`"${repeated}" cannot be a copy: the library already sets it.`);

  if (isStandardSchema(options.schema)) {
    refuse(
      'schema takes one schema for each attribute. For z.object(...), pass its shape; for v.object(...), its entries.',
    );
  }
  const entries = options.schema === undefined ? undefined : Object.entries(object(options.schema, 'schema'));
  for (const [attribute, schema] of entries ?? []) {
    if (timestamps.includes(attribute)) {
      refuse(`"${attribute}" is set by the library. Leave it out of the schema, or set trackDates: false.`);
    }
    if (!isStandardSchema(schema)) {
      refuse(`the schema of "${attribute}" is not a Standard Schema, such as one from Zod or Valibot.`);
    }
  }
  const schema = entries && new Map(entries as [string, StandardSchema][]);
  const reserved = [...(schema?.keys() ?? []), ...managed].find(
    (attribute) => !attribute || isReserved(attribute),
  );
  if (reserved !== undefined) {
    refuse(`the name "${reserved}" is reserved, as are pk, sk, gk and all that start with __.`);
  }

  const names = schema && new Set(['id', ...schema.keys(), ...managed]);
  const hidden = new Set(
    [...list(options.hidden, 'hidden'), ...hiddenCopies].map((value) =>
      knownAttribute({ names }, value, 'hidden'),
    ),
  );
  if (hidden.has('id')) refuse('id cannot be hidden.');
  return { schema, names, hidden, managed: new Set(managed) };
}

function isStandardSchema(value: unknown): boolean {
  return typeof (value as Partial<StandardSchema> | null | undefined)?.['~standard']?.validate === 'function';
}

function defineIndexes(indexes: unknown, shape: Shape, encrypted: ReadonlySet<string>): IndexDefinition[] {
  const seen = new Set<string>();
  return list(indexes, 'indexes').map((value) => {
    const index = object(value, 'an index', ['indexName', 'key', 'projections', 'unique']);
    const indexName = name(index.indexName, 'indexName');
    if (isReserved(indexName)) refuse(`the index name "${indexName}" is reserved.`);
    if (seen.has(indexName)) refuse(`two indexes are named "${indexName}".`);
    seen.add(indexName);
    const where = `index "${indexName}"`;
    if (index.key === undefined && !isAttribute(shape, indexName)) {
      refuse(
        `an index is named "${indexName}", which is not in the schema. Name it after an attribute, or give it a key.`,
      );
    }
    const parts = defineKey(index.key ?? indexName, indexName, `the key of ${where}`, shape, encrypted);
    const projections = list(index.projections, `the projections of ${where}`).map((projection) =>
      knownAttribute(shape, projection, `a projection of ${where}`),
    );
    const projected = [...new Set([...parts.map((part) => part.attribute), ...projections])].filter(
      (attribute) => attribute !== 'id',
    );
    return { name: indexName, parts, projected, unique: flag(index.unique, `unique, in ${where},`, false) };
  });
}

function defineKey(
  key: unknown,
  indexName: string,
  where: string,
  shape: Shape,
  encrypted: ReadonlySet<string>,
): KeyPart[] {
  const parts = (Array.isArray(key) ? key : [key]).map((value: unknown): KeyPart => {
    const part =
      typeof value === 'string'
        ? { attribute: value }
        : object(value, `a part of ${where}`, ['attribute', 'transform']);
    const attribute = knownAttribute(shape, part.attribute, where);
    if (part.transform !== undefined && typeof part.transform !== 'function') {
      refuse(`the transform in ${where} must be a function.`);
    }
    const hashAttribute = encrypted.has(attribute) ? `__h|${indexName}|${attribute}` : undefined;
    return { attribute, transform: part.transform as KeyPart['transform'], hashAttribute };
  });
  if (!parts.length) refuse(`${where} needs at least one part.`);
  if (new Set(parts.map((part) => part.attribute)).size < parts.length) {
    refuse(`${where} names an attribute twice.`);
  }
  return parts;
}

function defineReferences(
  option: unknown,
  table: Table,
): { references: ReferenceDefinition[]; hiddenCopies: string[] } {
  const hiddenCopies: string[] = [];
  const references = Object.entries(object(option ?? {}, 'references')).map(([attribute, value]) => {
    const where = `the reference "${attribute}"`;
    const { model, copy } = object(value, where, ['model', 'copy']);
    // It is part of an edge's sort key.
    name(attribute, `the name of ${where}`);
    if (!isModel(model)) refuse(`the model of ${where} must be a Model.`);
    if (!isSameTable(model.table, table)) refuse(`${where} points to a model in another table.`);
    const { definition: parent, shape } = internalsOf(model);
    const copies = new Map<string, string>();
    for (const [copyName, source] of Object.entries(object(copy, `copy, in ${where},`))) {
      const original = knownAttribute(shape, source, `a copy from ${parent.entity}`);
      if (parent.encrypted.has(original)) {
        refuse(
          `"${copyName}" cannot copy ${parent.entity}.${original}: a ciphertext opens only in its own row.`,
        );
      }
      if (parent.trackDates && original === 'updatedAt') {
        refuse(`"${copyName}" cannot copy updatedAt: every change of the parent would rewrite every child.`);
      }
      copies.set(copyName, original);
      if (shape.hidden.has(original)) hiddenCopies.push(copyName);
    }
    if (!copies.size) refuse(`${where} copies nothing.`);
    return { attribute, parent, copies };
  });
  return { references, hiddenCopies };
}

function defineReadAs(
  readAs: unknown,
  shape: Shape,
  references: readonly ReferenceDefinition[],
): Map<string, ReadAs> {
  const types = new Map<string, ReadAs>();
  for (const { parent, copies } of references) {
    for (const [copy, original] of copies) {
      const type = parent.readAs.get(original);
      if (type) types.set(copy, type);
    }
  }
  for (const [attribute, type] of Object.entries(object(readAs ?? {}, 'readAs'))) {
    if (attribute === 'id' || !READ_AS.includes(type)) {
      refuse(`readAs of "${attribute}" must be one of ${READ_AS.join(', ')}, and id is always a string.`);
    }
    types.set(knownAttribute(shape, attribute, 'readAs'), type as ReadAs);
  }
  return types;
}

function defineAudit(audit: unknown): Definition['audit'] {
  if (audit === undefined || audit === false) return undefined;
  const { retainDays = DEFAULT_RETAIN_DAYS } = audit === true ? {} : object(audit, 'audit', ['retainDays']);
  if (typeof retainDays !== 'number' || !(retainDays > 0 && retainDays <= 1e6)) {
    refuse('audit.retainDays must be a number above 0, and at most 1,000,000.');
  }
  return { retainDays };
}

function refuse(message: string): never {
  throw configError(message);
}

function object(value: unknown, what: string, known?: readonly string[]): Data {
  if (!isPlainObject(value)) refuse(`${what} must be a plain object.`);
  const mistake = known && unknownOption(value, known);
  if (mistake) refuse(`in ${what}, ${mistake}`);
  return value;
}

function list(value: unknown, what: string): readonly unknown[] {
  if (value !== undefined && !Array.isArray(value)) refuse(`${what} must be a list.`);
  return (value as unknown[] | undefined) ?? [];
}

function flag(value: unknown, what: string, byDefault: boolean): boolean {
  if (value !== undefined && typeof value !== 'boolean') refuse(`${what} must be true or false.`);
  return value ?? byDefault;
}

function name(value: unknown, what: string): string {
  if (
    typeof value !== 'string' ||
    !value ||
    value.includes('|') ||
    !isWellFormed(value) ||
    Buffer.byteLength(value) > MAX_NAME_BYTES
  ) {
    refuse(`${what} must be a string of 1 to ${MAX_NAME_BYTES} bytes, with no |.`);
  }
  return value;
}

function knownAttribute(shape: Pick<Shape, 'names'>, value: unknown, where: string): string {
  if (typeof value !== 'string') refuse(`${where} must name an attribute.`);
  if (!isAttribute(shape, value)) {
    refuse(`${where} names "${value}", which is ${isReserved(value) ? 'reserved' : 'not in the schema'}.`);
  }
  return value;
}
