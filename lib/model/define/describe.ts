// A model as its callers know it, by the names in code: for the HTTP handler, the studio and the command.
import {
  indexSources,
  isTimestamp,
  keySources,
  partName,
  totalSources,
  type FieldPath,
  type KeyPart,
  type OnDelete,
} from '../../rows/definition.js';
import type { ReadAs } from '../../rows/values/codec.js';
import { codeName, storedName } from '../scope/names.js';
import { isAttribute, type Described } from '../scope/shape.js';
import type { StandardSchema } from '../scope/standard-schema.js';
import { attributeSchema, declaredNames } from '../values/outline/index.js';
import { internalsOf, type AnyModel } from './internals.js';

export interface KeyPartDescription {
  /** What `where` calls it. */
  readonly name: string;
  readonly attribute: string;
  /** The attribute, and any fields inside it. */
  readonly path: FieldPath;
  readonly each: boolean;
  readonly optional: boolean;
  readonly transformed: boolean;
}

export interface AttributeDescription {
  /** For a copy, its original's. */
  readonly schema: StandardSchema | undefined;
  readonly hidden: boolean;
  readonly encrypted: boolean;
  /** A timestamp, a copy or a computed attribute. */
  readonly managed: boolean;
  /** With `trackDates: false`, `createdAt` and `updatedAt` are names like any other. */
  readonly timestamp: boolean;
  readonly readAs: ReadAs | undefined;
}

export interface IndexDescription {
  readonly name: string;
  readonly key: KeyPartDescription[];
  readonly search: string[] | undefined;
  /** The attributes that its rows carry, whole or in part. */
  readonly projected: string[];
  readonly unique: boolean;
  /** 0 if it is not partitioned. */
  readonly partitionBy: number;
}

export interface ModelDescription {
  readonly entity: string;
  /** It has no schema, so any attributes go. */
  readonly open: boolean;
  /** `id` first. For an open model, those that some option names. */
  readonly attributes: ReadonlyMap<string, AttributeDescription>;
  readonly wholeSchema: StandardSchema | undefined;
  /** `undefined` with `gsik: false`. */
  readonly mainKey: KeyPartDescription[] | undefined;
  readonly indexes: IndexDescription[];
  readonly totals: { name: string; by: KeyPartDescription[]; sum: string[] }[];
  readonly references: { attribute: string; entity: string; onDelete: OnDelete; copies: string[] }[];
  readonly restrictDelete: boolean;
  readonly audit: boolean;
  readonly ttl: string | undefined;
}

export function describeModel(model: AnyModel): ModelDescription {
  const described = internalsOf(model);
  const { definition, shape } = described;
  const inCode = (stored: string): string => codeName(shape, stored);
  const describePart = (part: KeyPart): KeyPartDescription => ({
    name: partName(part),
    attribute: inCode(part.attribute),
    path: [inCode(part.attribute), ...(part.path?.slice(1) ?? [])],
    each: !!part.each,
    optional: !!part.optional,
    transformed: !!part.transform,
  });
  const names = shape.names ?? namedByOptions(described);
  return {
    entity: definition.entity,
    open: !shape.names,
    attributes: new Map([...names].map((name) => [name, describeAttribute(described, name)])),
    wholeSchema: shape.whole,
    mainKey: definition.unlisted ? undefined : definition.mainKey.parts.map(describePart),
    indexes: definition.indexes.map(
      ({ name, parts, search, projected, projectedPaths = [], unique, partitionBy = 0 }) => ({
        name,
        key: parts.map(describePart),
        search: search?.map(({ attribute }) => inCode(attribute)),
        projected: [...new Set([...projected, ...projectedPaths.map(([attribute]) => attribute)])].map(
          inCode,
        ),
        unique,
        partitionBy,
      }),
    ),
    totals: (definition.totals ?? []).map(({ name, by, sum }) => ({
      name,
      by: by.map(describePart),
      sum: sum.map(inCode),
    })),
    references: definition.references.map(({ attribute, parent, onDelete, copies }) => ({
      attribute: inCode(attribute),
      entity: parent.entity,
      onDelete,
      copies: [...copies.keys()].map(inCode),
    })),
    restrictDelete: !!definition.restrictDelete,
    audit: !!definition.audit,
    ttl: definition.ttl && inCode(definition.ttl),
  };
}

function describeAttribute({ definition, shape }: Described, name: string): AttributeDescription {
  const stored = storedName(shape, name);
  return {
    schema: schemaOf({ definition, shape }, stored),
    hidden: shape.hidden.has(name),
    encrypted: definition.encrypted.has(stored),
    managed: shape.managed.has(name),
    timestamp: isTimestamp(definition, name),
    readAs: definition.readAs.get(stored),
  };
}

function schemaOf({ definition, shape }: Described, stored: string): StandardSchema | undefined {
  const reference = definition.references.find(({ copies }) => copies.has(stored));
  return reference
    ? schemaOf(shape.parents.get(reference.attribute)!, reference.copies.get(stored)!)
    : (shape.schema?.get(codeName(shape, stored)) ?? attributeSchema(shape, codeName(shape, stored)));
}

function namedByOptions({ definition, shape }: Described): Set<string> {
  const names = [
    'id',
    ...declaredNames(shape),
    ...keySources(definition.mainKey),
    ...definition.indexes.flatMap((index) => indexSources(definition, index)),
    ...(definition.totals ?? []).flatMap(totalSources),
    ...definition.references.map(({ attribute }) => attribute),
    ...(definition.computed ?? []).flatMap(({ from }) => from),
    ...definition.encrypted,
    ...definition.readAs.keys(),
    ...shape.hidden,
    ...(definition.ttl ? [definition.ttl] : []),
    ...shape.managed,
  ];
  return new Set(names.filter((name) => isAttribute(shape, name)));
}
