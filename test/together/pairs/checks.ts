// Compares the table, and what reads give, with the oracle.
import { projectionsOf, type Item } from './design.js';
import { groupsOf, pick, sortedBy, valueOf, valuesUnder } from './oracle.js';
import { undated, type Listing, type World } from './world.js';

const ids = (items: Item[]) => items.map(({ id }) => id);

/** Every main row holds its item, and there are just the derived rows that the items call for. */
export async function expectRows({ t, design, oracle, skOf, inTable }: World) {
  const rows = await t.plainRows();
  for (const entity of ['team', 'doc'] as const) {
    const sealed = (item: Item) =>
      design.secrets.filter((name) => item[name]).map((name) => [name, 'sealed']);
    const data = rows
      .filter(({ sk }) => sk === skOf(entity))
      .map((row) =>
        Object.entries({ ...undated(row), id: row.pk })
          .filter(([name]) => !/^(pk|sk|gk|__.*)$/.test(name))
          .map(([name, value]) => [name, ArrayBuffer.isView(value) ? 'sealed' : value]),
      );
    expect(data.map((entries) => Object.fromEntries(entries))).toEqual(
      oracle.stored(entity).map((item) => inTable(entity, { ...item, ...Object.fromEntries(sealed(item)) })),
    );
  }

  const expectOwners = (prefix: string, count: (doc: Item) => number, ending = '') => {
    const found = rows.filter(({ sk }) => `${sk}|`.startsWith(`${prefix}|`) && sk.includes(ending));
    expect([prefix, found.map((row) => row.__o ?? row.pk).sort()]).toEqual([
      prefix,
      oracle.stored().flatMap((doc) => Array(count(doc)).fill(doc.id)),
    ]);
  };
  for (const [name, { key }] of Object.entries(design.indexes)) {
    expectOwners(`${skOf('doc')}|${name}`, (doc) => valuesUnder(key, doc).length);
  }
  for (const [name, { by }] of Object.entries(design.totals)) {
    expectOwners(`%share|${skOf('doc')}|${name}`, (doc) => valuesUnder(by, doc).length);
  }
  for (const [name, { model }] of Object.entries(design.references)) {
    const prefix = `%edge|${skOf(model === 'self' ? 'doc' : model)}|doc|${design.storedAs.doc[name] ?? name}`;
    expectOwners(prefix, (doc) => (doc[name] ? 1 : 0));
  }
}

export async function expectItems({ design, oracle, docs }: World) {
  const stored = ids(oracle.stored());
  expect(undated(await docs.getMany(stored))).toEqual(stored.map((id) => oracle.get('doc', id)));
  if (design.both.gsik === false) return;
  // The main rows have ties, in an order that DynamoDB does not define.
  const { items } = await docs.query();
  const by = design.words.at(-1)!;
  expect(items.map((item: Item) => valueOf(item, by))).toEqual(
    sortedBy(oracle.live(), by).map((item) => valueOf(item, by)),
  );
  expect(sortedBy(undated(items), 'id')).toEqual(oracle.live());
}

/** A query of an index for these values of its first part. */
export function listingOf({ design, oracle }: World, index: string, values: unknown[]): Listing {
  const { key } = design.indexes[index];
  const [first, ...rest] = key.map(({ attribute }) => attribute);
  const shown = ['id', ...(key[0].each ? [] : [first]), ...rest, ...projectionsOf(design)];
  const items = oracle.live().filter((doc) => valuesUnder(key, doc).some((value) => values.includes(value)));
  return {
    method: 'query',
    options: { index, where: { [first]: values.length > 1 ? { in: values } : values[0] } },
    expected: sortedBy(items, ...rest).map((doc) => pick(doc, shown)),
  };
}

/** The largest group of each index, and the docs that have no value for an optional part. */
export async function expectIndexes(world: World) {
  const { design, oracle, docs } = world;
  for (const [index, { key, unique }] of Object.entries(design.indexes)) {
    const [group] = groupsOf(key, oracle.live());
    if (!group) continue;
    for (const value of new Set([group.value, ...(key[0].optional ? [null] : [])])) {
      await world.expectListing(listingOf(world, index, [value]));
    }
    if (!unique) continue;
    const [owner] = group.items;
    const values = Object.fromEntries(
      key.map(({ attribute }, at) => [attribute, at ? (valueOf(owner, attribute) ?? null) : group.value]),
    );
    expect(undated((await docs.findUnique(values, { index }))?.item)).toEqual(owner);
  }
}

/** An expired doc counts until it is deleted. */
export async function expectTotals({ design, oracle, docs }: World) {
  for (const [name, { by, sum }] of Object.entries(design.totals)) {
    const groups = groupsOf(by, oracle.stored()).map(({ value, items }) => ({
      group: { [by[0].attribute]: value },
      count: items.length,
      sum: Object.fromEntries(sum.map((of) => [of, items.reduce((all, doc) => all + (doc[of] ?? 0), 0)])),
    }));
    const { items } = await docs.totals({ name });
    expect([name, new Set(items)]).toEqual([name, new Set(groups)]);
    if (!groups.length) continue;
    const { group, ...figures } = groups[0];
    expect(await docs.total({ name, where: group })).toEqual(figures);
  }
}
