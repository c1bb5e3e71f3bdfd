// Features that index or total the attributes, and then those that change how.
import { failure } from '../../../support/writes.js';
import { listingOf } from '../checks.js';
import { projectionsOf, type Design, type Item } from '../design.js';
import { groupsOf, pick, sortedBy, valueOf } from '../oracle.js';
import { undated, type Feature } from '../world.js';

/** Gives the indexes that have a row for each doc. */
function index({ indexes, words, secrets, references, rank }: Design) {
  return [...words, ...secrets, ...Object.keys(references)].map(
    (attribute) => (indexes[attribute] ??= { key: [{ attribute }, { attribute: rank }] }),
  );
}

function total({ totals, words, references, numbers }: Design) {
  for (const attribute of [...words, ...Object.keys(references)]) {
    totals[attribute] ??= { by: [{ attribute }], sum: numbers };
  }
}

const textOfList = (value: Iterable<string> | undefined) =>
  typeof value === 'string' ? value : [...(value ?? [])].join(' ');

export const LOOKUPS: Record<string, Feature> = {
  each: {
    define({ indexes, lists, rank }) {
      for (const attribute of lists) {
        indexes[attribute] = {
          key: [{ attribute, each: true }, { attribute: 'title' }, { attribute: rank }],
        };
      }
    },
  },

  'unique each': {
    define({ indexes, ownLists }) {
      for (const attribute of ownLists) {
        indexes[`own ${attribute}`] = { key: [{ attribute, each: true }], unique: true };
      }
    },
    async act({ send, write, oracle }) {
      const { codes } = oracle.get('doc', 'b')!;
      const take = { id: 'd', codes: ['d-1', codes[0]] };
      const error = await failure(send({ entity: 'doc', method: 'update', input: take }));
      expect(error.code).toBe('UNIQUE_VIOLATION');
      await write('doc', 'update', { id: 'b', codes: codes.slice(1) });
      await write('doc', 'update', take);
    },
  },

  unique: { define: (design) => index(design).forEach((each) => (each.unique = true)) },

  search: {
    define: (design) => (design.search = { search: [...design.words, ...design.lists] }),
    async check({ design, oracle, docs, expectListing }) {
      const wordsOf = (doc: Item) =>
        design.search!.search.flatMap((name) => textOfList(valueOf(doc, name)).toLowerCase().split(/\W+/));
      for (const text of ['so', 'gree nor', 'ballad']) {
        const matching = oracle
          .live()
          .filter((doc) =>
            text.split(' ').every((start) => wordsOf(doc).some((word) => word.startsWith(start))),
          )
          .map((doc) => pick(doc, ['id', ...projectionsOf(design)]));
        // A search promises no order, but always the same one.
        const options = { index: 'text', text };
        const expected = undated((await docs.search(options)).items);
        expect([text, sortedBy(expected, 'id')]).toEqual([text, matching]);
        if (text === 'so') await expectListing({ method: 'search', options, expected });
      }
    },
  },

  totals: { define: total },

  'totals with each': {
    define({ totals, lists, numbers }) {
      for (const attribute of lists) totals[attribute] = { by: [{ attribute, each: true }], sum: numbers };
    },
  },

  'ranked totals': {
    define: total,
    async check({ design, docs }) {
      const sum = design.numbers.at(-1)!;
      for (const name of Object.keys(design.totals)) {
        const sums = async (options: object): Promise<number[]> =>
          (await docs.totals({ name, ...options })).items.map((group: Item) => group.sum[sum]);
        const top = (await sums({})).sort((a, b) => b - a).slice(0, 2);
        expect(await sums({ orderBy: { sum }, scanIndexForward: false, limit: 2 })).toEqual(top);
      }
    },
  },

  'sharded totals': {
    define(design) {
      if (!Object.keys(design.totals).length) total(design);
      for (const each of Object.values(design.totals)) each.shards = 2;
    },
  },

  in: {
    define: index,
    async check(world) {
      for (const [name, { key }] of Object.entries(world.design.indexes)) {
        const values = groupsOf(key, world.oracle.live()).map(({ value }) => value);
        // With nothing after its first part, an index has nothing to merge by.
        if (key[1] && values[1]) await world.expectListing(listingOf(world, name, values.slice(0, 3)));
      }
    },
  },

  count: {
    define: index,
    async list({ docs }, { method, options: { index, where }, expected }) {
      if (method === 'query') {
        expect(await docs.count({ index, where })).toMatchObject({ count: expected.length });
      }
    },
  },

  before: {
    define: index,
    async list({ docs }, { method, options, expected }) {
      if (expected.length < 3) return;
      const page = (more: object) => docs[method]({ ...options, ...more });
      const { offset } = await page({ limit: expected.length - 1 });
      const last = await page({ limit: 2, offset });
      const previous = await page({ limit: 2, before: last.before });
      expect([options, undated([...previous.items, ...last.items])]).toEqual([options, expected.slice(-3)]);
    },
  },

  optional: {
    define(design) {
      index(design);
      const keys = [
        ...Object.values(design.indexes).map(({ key }) => key),
        ...Object.values(design.totals).map(({ by }) => by),
      ];
      for (const part of keys.flat()) part.optional = !part.each && part.attribute !== design.rank;
    },
  },

  partitionBy: {
    define(design) {
      index(design);
      for (const each of Object.values(design.indexes)) each.partitionBy = 1;
    },
  },

  shards: {
    define(design) {
      index(design);
      for (const each of [...Object.values(design.indexes), design.search ?? {}]) {
        Object.assign(each, { shards: 2 });
      }
    },
  },

  'gsik: false': {
    define: (design) => (design.both.gsik = false),
    async check({ t, docs, skOf }) {
      expect((await t.plainRows()).filter(({ sk, gk }) => sk === skOf('doc') && gk)).toEqual([]);
      expect((await failure(docs.query())).message).toMatch(/^VALIDATION: .*gsik: false/);
    },
  },

  'trackIndexes: false': {
    define: (design) => (design.both.trackIndexes = false),
    async act({ t, design, write, newDoc, skOf }) {
      await write('doc', 'create', newDoc('untracked', 40));
      const waiting = Object.keys(design.indexes).filter((name) => !design.indexes[name].unique);
      const rows = (await t.plainRows()).filter(({ pk, sk }) => pk === 'untracked' && sk !== skOf('doc'));
      expect(rows.filter(({ sk }) => waiting.includes(sk.split('|')[2]))).toEqual([]);
    },
  },
};
