// What the catalog says of a model, and how two such sayings differ. Descriptions are stored, and compared as text:
// leave out whatever has its default, so that an option of a later release changes none of them.
import {
  indexSources,
  keySources,
  totalSources,
  type Definition,
  type IndexDefinition,
  type KeyPart,
  type ReferenceDefinition,
} from '../../rows/definition.js';
import { hasOutdatedHash, tieName } from '../../rows/hashes.js';
import { memoized } from '../../rows/memo.js';
import { isEnvelope } from '../../rows/records/audit-entry.js';
import { own, type Row } from '../../rows/values/values.js';

export type PartKind = 'gsik' | 'index' | 'reference' | 'total' | 'encrypted' | 'computed';

/** A part of a model that stored rows depend on. */
export interface PartId {
  readonly entity: string;
  readonly part: PartKind;
  /** That of the index or total, or else the attribute's in the table. A `gsik` is named `gsik`. */
  readonly name: string;
}

export interface PartChange extends PartId {
  readonly change: 'add' | 'alter' | 'drop';
}

export type Description = Readonly<Record<string, unknown>>;

export interface Part extends PartId {
  readonly description: Description;
  /** The attributes of a main row whose change calls for work on this part, for a hook whose models lack it. */
  readonly sources: readonly string[];
  /** The same for a reference's parent. */
  readonly parent?: { readonly entity: string; readonly sources: readonly string[] };
  /** Each encrypted attribute that the part rests on, with the attribute that holds its keyed hash, if it has one. */
  readonly secrets?: readonly Secret[];
}

export type Secret = readonly [attribute: string, hashAttribute?: string];

export interface Difference extends PartChange {
  readonly before: Part | undefined;
  readonly after: Part | undefined;
}

export const describedParts = memoized<Definition, readonly Part[]>(describe);

function describe(definition: Definition): Part[] {
  const { entity, mainKey, indexes, references, totals = [], computed = [], encrypted } = definition;
  const parts: Omit<Part, 'entity'>[] = [
    {
      part: 'gsik',
      name: 'gsik',
      description: definition.unlisted
        ? { key: false }
        : { key: describeKey(definition, mainKey.parts), version: mainKey.version },
      sources: ['gk', ...keySources(mainKey)],
      secrets: secretsOf(mainKey.parts),
    },
    ...indexes.map((index) => describeIndex(definition, index)),
    ...references.map((reference) => describeReference(definition, reference)),
    ...totals.map((total) => ({
      part: 'total' as const,
      name: total.name,
      description: {
        by: describeKey(definition, total.by),
        sum: sorted(total.sum),
        shards: total.shards > 1 ? total.shards : undefined,
        version: total.version,
      },
      sources: ['id', ...totalSources(total)],
    })),
    ...computed.map(({ attribute, from, version }) => ({
      part: 'computed' as const,
      name: attribute,
      description: { from: sorted(from), version },
      sources: ['id', attribute, ...from],
    })),
    ...[...encrypted].map((name) => ({
      part: 'encrypted' as const,
      name,
      description: {},
      sources: [],
      secrets: [[name] as const],
    })),
  ];
  // As they come back from the table: without what is undefined.
  return JSON.parse(JSON.stringify(parts.map((part) => ({ entity, ...part })))) as Part[];
}

function describeIndex(definition: Definition, index: IndexDefinition): Omit<Part, 'entity'> {
  return {
    part: 'index',
    name: index.name,
    description: {
      key: describeKey(definition, index.parts),
      search: describeKey(definition, index.search ?? []),
      unique: index.unique || undefined,
      projected: sorted([...index.projected, ...(index.projectedPaths ?? [])]),
      partitionBy: index.partitionBy,
      shards: index.shards,
      ttl: definition.ttl,
      version: index.version,
    },
    sources: [
      ...new Set(indexSources(definition, index)),
      // With no value at all, such a key still makes a row.
      ...(index.parts.some(({ optional }) => optional) ? ['id'] : []),
    ],
    secrets: secretsOf(index.parts),
  };
}

function describeReference({ ttl }: Definition, reference: ReferenceDefinition): Omit<Part, 'entity'> {
  const { attribute, parent, copies, onDelete } = reference;
  return {
    part: 'reference',
    name: attribute,
    description: {
      model: parent.entity,
      copy: copies.size ? Object.fromEntries(sorted([...copies])!) : undefined,
      onDelete: onDelete === 'keep' ? undefined : onDelete,
      ttl,
    },
    sources: [attribute, ...copies.keys(), ...(ttl ? [ttl] : [])],
    parent: { entity: parent.entity, sources: ['id', ...copies.values()] },
  };
}

function describeKey({ readAs }: Definition, parts: readonly KeyPart[]): unknown[] | undefined {
  if (!parts.length) return undefined;
  return parts.map(({ attribute, path, each, optional, transform, hashAttribute }) => {
    const details = {
      path,
      each: each || undefined,
      optional: optional || undefined,
      // A transform's source differs from one bundler to the next, which is what `version` is for.
      transform: transform && true,
      readAs: transform && readAs.get(attribute),
      encrypted: hashAttribute ? true : undefined,
    };
    return Object.values(details).some((detail) => detail) ? { attribute, ...details } : attribute;
  });
}

function secretsOf(parts: readonly KeyPart[]): Secret[] | undefined {
  const secrets = parts.flatMap(({ attribute, hashAttribute }): Secret[] =>
    hashAttribute ? [[attribute, hashAttribute]] : [],
  );
  return secrets.length ? secrets : undefined;
}

/** Whether the row's value is plaintext, or lacks a hash that was made from it. */
export function needsKey(main: Row, [attribute, hash]: Secret): boolean {
  const value = own(main, attribute);
  if (!value || !isEnvelope(value)) return !!value;
  return (
    hash !== undefined && ((!main[hash] && !main[tieName(hash)]) || hasOutdatedHash(main, attribute, hash))
  );
}

function sorted<T>(list: readonly T[]): T[] | undefined {
  if (!list.length) return undefined;
  return list.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
}

export function idOf({ entity, part, name }: PartId): PartId {
  return { entity, part, name };
}

/** Without the descriptions, as reports give it. */
export function changeOf(difference: Difference): PartChange {
  return { ...idOf(difference), change: difference.change };
}

export function findPart<T extends PartId>(parts: readonly T[], id: PartId): T | undefined {
  return parts.find(({ entity, part, name }) => entity === id.entity && part === id.part && name === id.name);
}

export function isSamePart(a: Part | undefined, b: Part | undefined): boolean {
  return JSON.stringify(a?.description) === JSON.stringify(b?.description);
}

/** What turns the first list of parts into the second. */
export function differences(recorded: readonly Part[], wanted: readonly Part[]): Difference[] {
  return [...wanted, ...recorded.filter((part) => !findPart(wanted, part))].flatMap((part): Difference[] => {
    const [before, after] = [findPart(recorded, part), findPart(wanted, part)];
    if (isSamePart(before, after)) return [];
    return [{ ...idOf(part), change: !before ? 'add' : after ? 'alter' : 'drop', before, after }];
  });
}

const NOUNS: Record<PartKind, string> = {
  gsik: 'the gsik',
  index: 'index',
  reference: 'reference',
  total: 'total',
  encrypted: 'encrypted attribute',
  computed: 'computed attribute',
};

/** Such as `index "email" of employee`. */
export function partLabel({ entity, part, name }: PartId): string {
  return `${NOUNS[part] ?? part}${part === 'gsik' ? '' : ` "${name}"`} of ${entity}`;
}

/** The same, to begin a sentence. */
export function capitalisedLabel(id: PartId): string {
  return partLabel(id).replace(/^./, (first) => first.toUpperCase());
}
