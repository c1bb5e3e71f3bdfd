// The pairs that cannot act on one attribute, index or call. Each is refused in words that say why.
import { attribute, Model, Table } from 'rowkeeper';
import { runtimeOf } from '../../../lib/model/table.js';
import { setUp, table } from '../../support/tables.js';
import { failure } from '../../support/writes.js';
import { DOC, TEAM } from './design.js';
import { clientOf } from './features/tools.js';
import { createWorld } from './world.js';

const Team = new Model({ table, entity: 'team', schema: TEAM, encrypted: ['name'] });
const indexed = (index: object) => ({ indexes: [{ indexName: 'i', ...index }] });
const each = { attribute: 'tags', each: true };

describe.each([
  ['as they are', {}],
  [
    'stored under other names',
    { title: 'tags', tags: 'place', place: 'amount', amount: 'title', teamId: 'team', expiresAt: 'until' },
  ],
])('attributes %s', (_, storedAs) => {
  const define = (options: object) => () =>
    new Model({ table, entity: 'doc', schema: DOC, storedAs, ...options });

  test.each<[string, string, object]>([
    ['search', 'title', indexed({ search: ['title'] })],
    ['each', 'tags', indexed({ key: [each] })],
    ['unique each', 'tags', indexed({ key: [each], unique: true })],
    ['a path', 'place', indexed({ key: [{ path: ['place', 'city'] }] })],
    ['the group of a total', 'title', { totals: { t: { by: ['title'] } } }],
    ['a total with each', 'tags', { totals: { t: { by: [each] } } }],
    ['a sum', 'amount', { totals: { t: { sum: ['amount'] } } }],
    ['computed', 'title', { computed: { label: { from: ['title'], value: () => 1 } } }],
    ['a reference', 'teamId', { references: { teamId: { model: 'self' } } }],
    ['TTL', 'expiresAt', { ttl: 'expiresAt' }],
  ])('%s is refused on an encrypted %s, and only then', (_, name, options) => {
    expect(define(options)).not.toThrow();
    expect(define({ ...options, encrypted: [name] })).toThrow(new RegExp(`^CONFIG: .*"${name}".* encrypted`));
  });

  test.each<[string, object, RegExp]>([
    [
      'a copy of a secret',
      { references: { teamId: { model: Team, copy: { teamName: 'name' } } } },
      /cannot copy team\.name: a ciphertext/,
    ],
    ['search with unique', indexed({ search: ['title'], unique: true }), /has search, .* no unique/],
    [
      'search with partitionBy',
      indexed({ search: ['title'], partitionBy: 1 }),
      /has search, .* no partitionBy/,
    ],
    ['search with each', indexed({ search: [each] }), /search .*each/],
    [
      'search with optional',
      indexed({ search: [{ attribute: 'title', optional: true }] }),
      /search .*optional/,
    ],
    ['each with optional', indexed({ key: [{ ...each, optional: true }] }), /both each and optional/],
    [
      'a total with each and optional',
      { totals: { t: { by: [{ ...each, optional: true }] } } },
      /both each and optional/,
    ],
    ['gsik with each', { gsik: [each] }, /gsik.*each/],
    ['gsik with optional', { gsik: [{ attribute: 'title', optional: true }] }, /gsik.*optional/],
  ])('%s is refused', (_, options, reason) => {
    expect(define(options)).toThrow(new RegExp(`^CONFIG: .*${reason.source}`));
  });
});

test('HTTP refuses include, returnOld and attribute(), and writes nothing', async () => {
  const world = await createWorld([]);
  await world.write('doc', 'create', world.newDoc('a', 1));
  const before = await world.t.rows();
  const client = clientOf(world);
  const messageOf = async (work: Promise<unknown>) => (await failure(work)).message;
  expect(await messageOf(client.get({ id: 'a' }, { include: { team: 'teamId' } }))).toMatch(
    /^VALIDATION: .*include/,
  );
  expect(await messageOf(client.update({ id: 'a', amount: 2 }, { returnOld: true }))).toMatch(
    /^VALIDATION: .*returnOld/,
  );
  // Taken for a map, it would make `ne` true of every item.
  for (const operator of ['lt', 'eq', 'ne']) {
    const filter = { floor: { [operator]: attribute('floor') } };
    expect(await messageOf(client.query({ filter }))).toMatch(/^VALIDATION: .*attribute\(\)/);
  }
  expect(await messageOf(client.update({ id: 'a', place: attribute('title') }))).toMatch(
    /^VALIDATION: place: attribute\(\)/,
  );
  expect(await world.t.rows()).toEqual(before);
});

test('neither kind of transaction spans the Tables of two clients', async () => {
  const { t, docs, models, newDoc } = await createWorld([]);
  const second = await setUp(models);
  const far = docs.forTable(new Table(runtimeOf(second.table).options));
  const reason = /^CONFIG: .*Give both Tables the same client/;
  const doc = newDoc('a', 1);
  await expect(t.table.transact([docs.tx.create(doc), far.tx.create(doc)])).rejects.toThrow(reason);
  await expect(t.table.transactGet([docs.tx.get({ id: 'a' }), far.tx.get({ id: 'a' })])).rejects.toThrow(
    reason,
  );
  expect([await t.rows(), await second.rows()]).toEqual([[], []]);
});
