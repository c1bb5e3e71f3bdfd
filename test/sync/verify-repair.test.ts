import { Model, verify } from 'rowkeeper';
import { intercept, requestsOf, serviceError, table } from '../support/tables.js';
import {
  described,
  Employee,
  employees,
  memoryCheckpoint,
  MODELS,
  Region,
  setUpChecks,
  Store,
  times,
} from './drift-support.js';

const MAIN = 'acme|employee';
const CLAIM = '%unique|acme|employee|email';
const edgeOf = (id: string) => `%edge|acme|store|employee|storeId|${id}`;
const operations = (sent: { operation: string }[]) =>
  [...new Set(sent.map(({ operation }) => operation))].sort();
const YESTERDAY = Math.floor(Date.now() / 1000) - 86_400;
const AT_HARBOUR = { storeId: 's1', storeName: 'Harbour', regionName: 'North' };

async function company(size = 3) {
  const t = await setUpChecks();
  await t.load(Region, [{ id: 'r1', name: 'North' }]);
  await t.load(Store, [{ id: 's1', name: 'Harbour', regionId: 'r1', regionName: 'North' }]);
  await t.load(Employee, employees(size, AT_HARBOUR));
  return t;
}
type Company = Awaited<ReturnType<typeof company>>;

const withoutBookkeeping = (rows: Record<string, any>[]) =>
  rows.map(({ __w, __c, updatedAt, ...row }) => row);

describe('each kind of drift', () => {
  const cases: [string, (t: Company) => Promise<unknown>, string[]][] = [
    ['a missing index row', (t) => t.outside.delete('e0', `${MAIN}|email`), ['e0 missing index row email']],
    [
      'a stale projection',
      (t) => t.outside.update('e0', `${MAIN}|storeId`, { __p: {} }),
      ['e0 stale index row storeId'],
    ],
    [
      'an orphaned index row',
      (t) => t.outside.put({ pk: 'gone', sk: `${MAIN}|email`, gk: 'g@x.io', __v: 'email' }),
      ['gone orphaned index row email'],
    ],
    ['a wrong gk', (t) => t.outside.update('e1', MAIN, { gk: 'zzz' }), ['e1 stale main row']],
    ['an absent gk', (t) => t.outside.update('e1', MAIN, { gk: undefined }), ['e1 stale main row']],
    ['a missing claim', (t) => t.outside.delete('e0@x.io', CLAIM), ['e0 missing claim email']],
    [
      'an orphaned claim',
      (t) => t.outside.put({ pk: 'old@x.io', sk: CLAIM, __o: 'e0', __d: true }),
      ['e0 orphaned claim email'],
    ],
    [
      'a claim with the wrong owner',
      (t) => t.outside.update('e0@x.io', CLAIM, { __o: 'e1' }),
      ['e0 stale claim email', 'e1 orphaned claim email'],
    ],
    [
      'a claim with no owner',
      (t) => t.outside.update('e0@x.io', CLAIM, { __o: undefined }),
      ['e0 stale claim email'],
    ],
    ['a missing edge', (t) => t.outside.delete('s1', edgeOf('e2')), ['e2 missing edge storeId']],
    [
      'an edge that names another child',
      (t) => t.outside.update('s1', edgeOf('e2'), { __o: 'e1' }),
      ['e2 stale edge storeId'],
    ],
    [
      'an orphaned edge',
      (t) => t.outside.put({ pk: 's9', sk: edgeOf('e0'), __o: 'e0', __d: true }),
      ['e0 orphaned edge storeId'],
    ],
    [
      'a stale copy',
      (t) => t.outside.update('e0', MAIN, { regionName: 'South' }),
      ['e0 stale copies storeId'],
    ],
  ];

  describe.each([
    ['whole', [undefined]],
    ['in segments', times(2, (index) => ({ index, total: 2 }))],
  ])('%s', (_, segments) => {
    test.each(cases)('%s is found once, and repaired', async (_, damage, expected) => {
      const t = await company();
      const healthy = await t.plainRows();
      await damage(t);
      const damaged = await t.rows();

      const found = [];
      for (const segment of segments) found.push(await t.verify({ segment }));
      expect(found.flatMap(described).sort()).toEqual(expected);
      expect(found.some(({ ok }) => !ok)).toBe(true);
      expect(await t.rows()).toEqual(damaged);

      for (const segment of segments) expect((await t.repair({ segment })).ok).toBe(true);
      expect(withoutBookkeeping(await t.plainRows())).toEqual(withoutBookkeeping(healthy));
    });
  });
});

describe('cost', () => {
  test.each([1000, 2])('a healthy table costs the scan alone, with pages of %i rows', async (pageSize) => {
    const t = await company(8);
    await t.use(Employee).forTenant('a|b%').create({ id: 'e0', name: 'Other', email: 'e0@x.io' });
    await t.outside.put({ pk: 'x', sk: 'something else' });
    await t.settle();
    const rows = (await t.rows()).length;
    for (const run of [t.verify, t.repair]) {
      const sent = await requestsOf(t.client, async () =>
        expect(await run({ pageSize })).toMatchObject({
          ok: true,
          rows,
          otherRows: 1,
          summary: [],
          entities: { region: 1, store: 1, employee: 9 },
        }),
      );
      expect(operations(sent)).toEqual(['DescribeTable', 'Scan']);
    }
  });

  test('a child without a parent is a note, and only those two are read to confirm it', async () => {
    const t = await company(8);
    await t.use(Store).create({ id: 's2', name: 'Closing' });
    await t.use(Employee).create({ id: 'left', name: 'Left', storeId: 's2' });
    await t.use(Store).delete({ id: 's2' });
    await t.settle();
    for (const run of [t.verify, t.repair]) {
      const sent = await requestsOf(t.client, async () =>
        expect(await run()).toMatchObject({
          ok: true,
          summary: [{ entity: 'employee', kind: 'dangling', isNote: true, found: 1 }],
        }),
      );
      expect(operations(sent)).toEqual(['BatchGetItem', 'DescribeTable', 'Scan']);
      const keys = sent.flatMap(({ input }) => input.RequestItems?.[t.tableName].Keys ?? []);
      expect(new Set(keys.map(({ pk }) => pk.S))).toEqual(new Set(['left', 's2']));
    }
  });

  test('one wrong claim among many costs reads for that one alone', async () => {
    const t = await setUpChecks();
    await t.load(Employee, employees(80));
    await t.outside.delete('e77@x.io', CLAIM);
    const sent = await requestsOf(t.client, async () =>
      expect(described(await t.verify())).toEqual(['e77 missing claim email']),
    );
    const reads = sent.filter(({ operation }) => operation === 'BatchGetItem');
    expect(reads.map(({ input }) => input.RequestItems[t.tableName])).toEqual(
      times(2, () => ({ ConsistentRead: true, Keys: [expect.anything(), expect.anything()] })),
    );
  });

  test('a partition too large to hold is checked with a read of its parent', async () => {
    const t = await setUpChecks();
    // Long ids, so that few edges make a megabyte.
    const id = (name: string) => name.padEnd(2000, '.');
    await t.load(Region, [{ id: id('r'), name: 'North' }]);
    await t.load(
      Store,
      times(320, (n) => ({ id: id(`s${n}`), name: 'S', regionId: id('r'), regionName: 'North' })),
    );
    await t.outside.update(id('s0'), 'acme|store', { regionName: undefined });
    const sent = await requestsOf(t.client, async () =>
      expect(described(await t.verify({ pageSize: 50 }))).toEqual([`${id('s0')} stale copies regionId`]),
    );
    const sifts = sent
      .flatMap(({ input }) => input.RequestItems?.[t.tableName] ?? [])
      .filter((read) => !read.ConsistentRead);
    expect(sifts.flatMap(({ Keys }) => Keys)).toEqual([{ pk: { S: id('r') }, sk: { S: 'acme|region' } }]);
  });

  test('more differences than the ledger can list are all found by a second scan', async () => {
    const keys = times(10, (n) => `k${n}`);
    const indexes = keys.map((indexName) => ({ indexName, unique: true }));
    const Wide = new Model({ table, entity: 'wide', indexes });
    const t = await setUpChecks([Wide]);
    await t.load(
      Wide,
      times(300, (n) => ({ id: `w${n}`, ...Object.fromEntries(keys.map((key) => [key, `v${n}`])) })),
      true,
    );
    const report = await t.verify();
    expect(report).toMatchObject({ passes: 2, rows: 300, entities: { wide: 300 } });
    expect(report.summary.map(({ kind, found }) => [kind, found])).toEqual(times(20, () => ['missing', 300]));
    expect(report.findings).toHaveLength(1000);
  });
});

describe('changing the models', () => {
  const Plain = new Model({ table, entity: 'employee', gsik: 'name' });

  test('repair backfills new indexes and a new reference, and the hook then follows a rename', async () => {
    const t = await setUpChecks();
    await t.use(Store).create({ id: 's1', name: 'Harbour' });
    for (const item of employees(4, { storeId: 's1' })) await t.use(Plain).create(item);
    await t.takeRecords();

    const { ok, summary } = await t.repair();
    expect(ok).toBe(true);
    expect(
      summary.map((line) => `${line.index} ${line.kind} ${line.subject} ${line.repaired}/${line.found}`),
    ).toEqual([
      'email missing claim 4/4',
      'email missing index row 4/4',
      'storeId stale copies 4/4',
      'storeId missing edge 4/4',
      'storeId missing index row 4/4',
    ]);
    const names = async () =>
      (await t.use(Employee).query({ index: 'storeId', where: { storeId: 's1' } })).items.map(
        (item) => item.storeName,
      );
    expect(await names()).toEqual(times(4, () => 'Harbour'));
    await expect(t.use(Employee).create({ name: 'Copy', email: 'e1@x.io' })).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    });
    await t.use(Store).update({ id: 's1', name: 'Quay' });
    await t.settle();
    expect(await names()).toEqual(times(4, () => 'Quay'));
  });

  test('rows of dropped indexes and references stay until they are pruned', async () => {
    const t = await company(2);
    const models = [Region, Store, Plain];
    const before = await t.rows();
    const report = await t.repair({}, models);
    expect(report.ok).toBe(true);
    expect(report.summary.map(({ kind, found, repaired }) => [kind, found, repaired])).toEqual(
      times(4, () => ['dropped', 2, 0]),
    );
    expect(await t.rows()).toEqual(before);

    await t.repair({ prune: true }, models);
    expect((await t.plainRows()).map(({ sk }) => sk)).toEqual([
      MAIN,
      MAIN,
      '%edge|acme|region|store|regionId|s1',
      'acme|region',
      'acme|store',
    ]);
  });

  test('prune leaves the rows of entities that it was not given', async () => {
    const t = await company(2);
    const before = await t.rows();
    expect((await t.repair({ prune: true }, [Region])).otherRows).toBe(before.length - 1);
    expect(await t.rows()).toEqual(before);
  });

  test('a new gsik rewrites every gk and no timestamp', async () => {
    const t = await setUpChecks([Plain]);
    const { item } = await t.use(Plain).create({ id: 'e0', name: 'Joe', rank: 'b' });
    await t.repair({}, [new Model({ table, entity: 'employee', gsik: 'rank' })]);
    expect(await t.row('e0', MAIN)).toMatchObject({
      gk: 'b',
      __v: 'rank',
      name: 'Joe',
      updatedAt: item.updatedAt,
    });
  });
});

describe('copies', () => {
  test('with no hook, repair carries a change down a chain and into the projections', async () => {
    const t = await company();
    await t.use(Region).update({ id: 'r1', name: 'South' });
    await t.use(Store).create({ id: 's2', name: 'Old', regionId: 'r1' });
    await t.use(Employee).create({ id: 'other', name: 'O', storeId: 's2' });
    await t.use(Store).update({ id: 's2', name: 'New' });
    expect(described(await t.verify())).toEqual(['other stale copies storeId', 's1 stale copies regionId']);

    expect((await t.repair()).ok).toBe(true);
    expect(await t.row('e2', MAIN)).toMatchObject({ regionName: 'South' });
    expect((await t.row('other', `${MAIN}|storeId`))!.__p.storeName).toBe('New');
    expect((await t.verify()).summary).toEqual([]);
  });

  test('copies of a deleted parent, or with no reference, are removed and the children stay', async () => {
    const t = await company(1);
    await t.load(Employee, [{ id: 'loose', name: 'L', storeName: 'Harbour' }]);
    await t.use(Store).delete({ id: 's1' });
    expect(described(await t.repair())).toEqual([
      'e0 dangling reference storeId',
      'e0 stale copies storeId',
      'loose stale copies storeId',
    ]);
    for (const id of ['e0', 'loose']) expect(await t.row(id, MAIN)).not.toHaveProperty('storeName');
  });

  test('a stuck fan-out is reported, and repair finishes it', async () => {
    const t = await company(2);
    await t.use(Store).update({ id: 's1', name: 'Quay' });
    await t.outside.put({ pk: 's1', sk: '%fanout|acme|store', __w: 'token' });
    expect(described(await t.verify({ entity: 'store' }))).toEqual(['s1 stuck fan-out']);
    await t.repair({ entity: 'store' });
    expect(await t.row('s1', '%fanout|acme|store')).toBeUndefined();
    expect((await t.row('e1', `${MAIN}|storeId`))!.__p.storeName).toBe('Quay');
    expect((await t.verify()).summary).toEqual([]);
  });
});

describe('what repair cannot decide', () => {
  test('two holders of a unique value are reported, and both stay', async () => {
    const t = await setUpChecks();
    await t.load(Employee, employees(2, { email: 'same@x.io' }), true);
    const report = await t.repair();
    expect(report.ok).toBe(false);
    const [duplicate, ...others] = report.findings.filter(({ repaired }) => !repaired);
    expect([duplicate.kind, others]).toEqual(['duplicate', []]);
    const owner = (await t.row('same@x.io', CLAIM))!.__o;
    expect([owner, duplicate.id].sort()).toEqual(['e0', 'e1']);
    expect(JSON.stringify(report)).not.toContain('same@');
    expect(described(await t.verify())).toEqual([`${duplicate.id} duplicate claim email`]);
  });

  test('after repair has seen a duplicate, the hook hands it the claim when the owner lets go', async () => {
    const t = await setUpChecks();
    await t.load(Employee, employees(1));
    await t.load(Employee, [{ id: 'second', name: 'S', email: 'e0@x.io' }], true);
    await t.takeRecords();
    expect(described(await t.repair())).toEqual([
      'second duplicate claim email',
      'second missing index row email',
    ]);
    await t.use(Employee).delete({ id: 'e0' });
    await t.settle();
    expect(await t.row('e0@x.io', CLAIM)).toMatchObject({ __o: 'second' });
  });

  test('a value that cannot be a key is reported, and the rest of the entity is repaired', async () => {
    const t = await company(0);
    await t.load(Employee, [{ id: 'long', name: 'L', email: 'x'.repeat(1100), ...AT_HARBOUR }], true);
    const report = await t.repair();
    expect(report.findings.filter(({ repaired }) => !repaired)).toMatchObject([
      { id: 'long', kind: 'invalid', index: 'email', message: expect.stringContaining('1,100 bytes') },
    ]);
    expect(await t.row('long', `${MAIN}|storeId`)).toBeDefined();
  });

  test('a write that is refused outright ends the run, and keeps the checkpoint', async () => {
    const t = await setUpChecks();
    await t.load(Employee, employees(2), true);
    const checkpoint = memoryCheckpoint();
    const stop = intercept(t.client, ({ operation }, send) =>
      operation === 'BatchWriteItem' ? Promise.reject(serviceError('AccessDeniedException')) : send(),
    );
    await expect(t.repair({ checkpoint })).rejects.toMatchObject({ name: 'AccessDeniedException' });
    stop();
    expect(checkpoint.text).toBeDefined();
    expect((await t.repair({ checkpoint })).ok).toBe(true);
    expect(await t.rows()).toHaveLength(6);
  });
});

test('expired rows are not drift, in whichever order DynamoDB deletes them', async () => {
  const t = await company(0);
  await t.load(Employee, employees(3, { ...AT_HARBOUR, storeName: 'Old', expiresAt: YESTERDAY }));
  await t.outside.delete('e0', MAIN);
  await t.outside.delete('e1', `${MAIN}|email`);
  await t.outside.delete('e1@x.io', CLAIM);
  await t.use(Employee).create({ id: 'heir', name: 'H', email: 'e2@x.io' });
  const sent = await requestsOf(t.client, async () => expect((await t.repair()).summary).toEqual([]));
  expect(operations(sent)).toEqual(['DescribeTable', 'Scan']);
});

test('an index row that would outlive its expired entity is drift', async () => {
  const t = await company(1);
  await t.outside.update('e0', MAIN, { expiresAt: YESTERDAY });
  expect(described(await t.repair())).toEqual([
    'e0 stale claim email',
    'e0 stale edge storeId',
    'e0 stale index row email',
    'e0 stale index row storeId',
  ]);
  expect((await t.use(Employee).query({ index: 'email' })).items).toEqual([]);
});

test('tenant and entity limit what is checked and repaired', async () => {
  const t = await company(1);
  await t.use(Employee).forTenant('a|b').create({ id: 'e0', name: 'Other', email: 'e0@x.io' });
  await t.outside.delete('e0@x.io', CLAIM);
  await t.outside.delete('e0@x.io', '%unique|a%7Cb|employee|email');
  await t.outside.update('s1', 'acme|store', { gk: 'wrong' });
  expect(described(await t.verify({ entity: 'store' }))).toEqual(['s1 stale main row']);
  expect(described(await t.verify({ entity: ['employee'], tenant: 'acme' }))).toEqual([
    'e0 missing claim email',
  ]);
  expect((await t.repair({ tenant: 'a|b' })).findings).toMatchObject([{ tenant: 'a|b', repaired: true }]);
  expect(described(await t.verify())).toEqual(['e0 missing claim email', 's1 stale main row']);
});

test('a tenant with no items gets a warning, since a misspelt one has no drift either', async () => {
  const t = await company(1);
  expect((await t.verify({ tenant: 'acm' })).warnings).toEqual([expect.stringContaining('"acm"')]);
  expect((await t.verify({ tenant: 'acme' })).warnings).toEqual([]);
});

test.each([
  [{ prune: true }, '"prune" is not an option'],
  [{ entity: 'nobody' }, 'no model is named "nobody"'],
  [{ segment: { index: 5, total: 4 } }, 'segment needs'],
  [{ parallel: 0 }, 'parallel must'],
  [{ maxCapacity: -1 }, 'maxCapacity must'],
  [{ graceSeconds: NaN }, 'graceSeconds must'],
  [{ checkpoint: 'file.json' }, 'checkpoint must'],
  [{ signal: new AbortController() }, 'signal must be an AbortSignal'],
])('verify refuses %j', async (options: any, message) => {
  const t = await setUpChecks();
  await expect(verify(MODELS, { table: t.table, ...options })).rejects.toMatchObject({
    code: 'CONFIG',
    message: expect.stringContaining(message),
  });
});
