// The models that a set of features calls for: a team, and a doc that may refer to a team and to another doc.
import { Model, Table } from 'rowkeeper';
import { z } from 'zod';

export type Item = Record<string, any>;

export interface Part {
  /** Here and in the lists below, `place.city` stands for a path. */
  attribute: string;
  each?: boolean;
  optional?: boolean;
}

/**
 * Features meet in these lists. One that brings an attribute adds its name, and one that indexes or totals takes every
 * name that it finds. So with `computed` and `search`, the computed attribute is searched.
 */
export const newDesign = () => ({
  words: ['title'],
  lists: ['tags'],
  /** Lists of which no two docs share a member. */
  ownLists: ['codes'],
  numbers: ['amount'],
  secrets: [] as string[],
  /** The number that orders an index. No two docs have the same. */
  rank: 'amount',

  references: {} as Record<string, { model: 'team' | 'self'; copy: Record<string, string> }>,
  /** The first is for the reference to the team, and the last for that to another doc. */
  onDelete: [] as string[],
  touch: true,
  isTeamDefinedLast: false,
  computed: {} as Record<string, { from: string[]; value: (sources: Item) => unknown }>,
  indexes: {} as Record<string, { key: Part[]; unique?: boolean; partitionBy?: number; shards?: number }>,
  search: undefined as { search: string[]; shards?: number } | undefined,
  totals: {} as Record<string, { by: Part[]; sum: string[]; shards?: number }>,
  storedAs: { doc: {}, team: {} } as Record<string, Record<string, string>>,
  /** Without it, the schema is a plain object of attributes. */
  schema: undefined as z.ZodType<Item> | undefined,

  /** Further options: of the doc, of both models, of the Table, and of the cipher if there is one. */
  doc: {} as Item,
  both: {} as Item,
  table: {} as Item,
  cipher: undefined as Item | undefined,
  tenant: undefined as string | undefined,
});

export type Design = ReturnType<typeof newDesign>;

const text = z.string().optional();
const expiresAt = z.number().optional();
export const TEAM = { name: z.string(), zones: z.array(z.string()), rate: z.number(), expiresAt };
export const DOC = {
  kind: z.enum(['note', 'task']),
  title: text,
  tags: z.set(z.string()),
  codes: z.array(z.string()),
  amount: z.number().min(0),
  floor: z.number(),
  place: z.object({ city: text, street: text, spots: z.array(z.string()) }),
  secret: text,
  teamId: text,
  bossId: text,
  expiresAt,
};

export const projectionsOf = ({ words, secrets, references }: Design) => [
  ...words,
  ...secrets,
  ...Object.keys(references),
];

export const ruleOf = ({ onDelete }: Design, reference: string) =>
  onDelete.at(reference === 'teamId' ? 0 : -1);

export const rootOf = (name: string) => name.split('.')[0];

const isPath = (name: string) => name.includes('.');
const placeOf = (name: string) => (isPath(name) ? { path: name.split('.') } : name);
const partOf = ({ attribute, ...rest }: Part) => ({
  ...(isPath(attribute) ? { path: attribute.split('.'), as: attribute } : { attribute }),
  ...rest,
});

export const mapValues = <T>(object: Record<string, T>, change: (value: T, name: string) => unknown) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

export function modelsOf(design: Design) {
  const { search, touch, isTeamDefinedLast } = design;
  const shared = { table: new Table(design.table), ...design.both };
  const defineTeam = (): any =>
    new Model({ ...shared, entity: 'team', schema: TEAM, storedAs: design.storedAs.team });
  let Team = isTeamDefinedLast ? undefined : defineTeam();
  const indexes = {
    ...mapValues(design.indexes, (index) => ({ ...index, key: index.key.map(partOf) })),
    ...(search && { text: { ...search, search: search.search.map(placeOf) } }),
  };
  const projections = projectionsOf(design).map(placeOf);
  const options: object = {
    schema: design.schema ?? DOC,
    storedAs: design.storedAs.doc,
    readAs: { tags: 'set' },
    references: mapValues(design.references, ({ model, copy }, name) => ({
      model: model === 'self' ? model : (Team ?? (() => Team)),
      copy,
      onDelete: ruleOf(design, name),
      touch,
    })),
    computed: design.computed,
    indexes: Object.entries<any>(indexes).map(([indexName, index]) => ({ indexName, projections, ...index })),
    totals: mapValues(design.totals, (total) => ({ ...total, by: total.by.map(partOf) })),
    gsik: [placeOf(design.words.at(-1)!)],
    ...design.doc,
  };
  const Doc: any = new Model({ ...options, ...shared, entity: 'doc' });
  Team ??= defineTeam();
  return { Team, Doc };
}
