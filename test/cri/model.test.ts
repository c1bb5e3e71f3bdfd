import { DynamoDBDocumentClient } from '@aws-sdk/lib-dynamodb';
import { Model } from 'rowkeeper';
import { atob, btoa, DynamoDBCRI } from 'rowkeeper/cri';
import { intercept, requestsOf, serviceError, table } from '../support/tables.js';
import { criTable, employee, idsOf, joe, oldClient } from './support.js';

const tracked = { trackIndexes: true };
const failure = (code: string, text = '') =>
  expect.objectContaining({ code, message: expect.stringContaining(text) });

afterEach(() =>
  DynamoDBCRI.config({
    tableName: undefined,
    indexName: undefined,
    tenant: undefined,
    documentClient: undefined,
  }),
);

describe('configuration', () => {
  test('global options are merged, read at each call, and overridden by a model', async () => {
    const t = await criTable();
    const [plain, own] = [{ tenant: undefined }, { tenant: 'own' }].map(
      (more) => new DynamoDBCRI.Model({ ...employee, ...more }),
    );
    DynamoDBCRI.config({ tableName: t.tableName, documentClient: t.client });
    await plain.create({ id: 'a', name: 'A' });
    expect(DynamoDBCRI.config({ tenant: 'one' })).toMatchObject({ tableName: t.tableName, tenant: 'one' });
    const begun = plain.create({ id: 'b', name: 'B' });
    DynamoDBCRI.config({ tenant: 'two' });
    await Promise.all([begun, plain.create({ id: 'c', name: 'C' }), own.create({ id: 'd', name: 'D' })]);
    expect((await t.plainRows()).map(({ sk }) => sk)).toEqual([
      '|employee',
      'one|employee',
      'two|employee',
      'own|employee',
    ]);
    expect(DynamoDBCRI.getConfig().tenant).toBe('two');
  });

  test('changing the options that were returned changes nothing', () => {
    DynamoDBCRI.config({ tenant: 'acme' }).tenant = 'globex';
    DynamoDBCRI.getConfig().tenant = 'initech';
    expect(new DynamoDBCRI.Model(employee).createSecondaryKey()).toEqual({ sk: 'acme|employee' });
  });

  test('an SDK v2 client gets an error that says what to pass', () => {
    const documentClient = oldClient(process.env.DYNAMODB_ENDPOINT!).client;
    const error = failure('CONFIG', 'new DynamoDBClient({}) from @aws-sdk/client-dynamodb');
    expect(() => DynamoDBCRI.config({ documentClient })).toThrow(error);
    expect(() => new DynamoDBCRI.Model({ ...employee, documentClient })).toThrow(error);
  });

  test('a missing or misshapen option is named', async () => {
    await expect(new DynamoDBCRI.Model(employee).get({ id: 'a' })).rejects.toEqual(
      failure('CONFIG', 'documentClient'),
    );
    for (const wrong of [{ entity: '' }, { gsik: undefined }, { indexes: ['email'] }]) {
      expect(() => new DynamoDBCRI.Model({ ...employee, ...wrong } as any)).toThrow(
        failure('CONFIG', Object.keys(wrong)[0]),
      );
    }
  });

  test('a subclass can choose the sort key', async () => {
    const t = await criTable();
    class Regional extends DynamoDBCRI.Model {
      override createSecondaryKey(index?: string) {
        return { sk: `eu-${super.createSecondaryKey(index).sk}` };
      }
    }
    const model = new Regional(t.model(tracked).config);
    await model.create(joe);
    expect(await t.row('e1', 'eu-acme|employee|email')).toBeDefined();
    expect(idsOf(await model.query({ index: 'email', unwrapIndexItems: true }))).toEqual(['e1']);
  });
});

test("the spellings of dynamodb-cri's README work", async () => {
  const t = await criTable();
  const documentClient = DynamoDBDocumentClient.from(t.client);
  DynamoDBCRI.config({ indexName: 'gsik', tenant: 'acme', documentClient, tableName: t.tableName });
  const model = new DynamoDBCRI.Model({
    entity: 'employee',
    indexes: [{ indexName: 'storeId', proyections: ['storeName'] }, { indexName: 'email' }],
    gsik: 'name',
    track: true,
    trackIndexes: true,
  });
  const { item } = await model.create(joe);
  expect(item).toEqual({ ...joe, createdAt: expect.any(String), updatedAt: item.createdAt });
  await model.create({ id: 'e1', storeName: 'Quay' }, 'storeId');

  expect(await model.index({ keyCondition: { key: 'Joe', expression: '#key = :key' }, limit: 10 })).toEqual({
    items: [item],
    count: 1,
  });
  const inStores = { index: 'storeId', keyCondition: { key: 's', expression: 'begins_with(#key,:key)' } };
  expect((await model.index(inStores)).items).toEqual([{ id: 'e1', storeId: 's1', storeName: 'Quay' }]);
  expect((await model.index({ ...inStores, unwrapIndexItems: true })).items).toEqual([item]);
  expect([btoa('é李'), atob('w6nmnY4=')]).toEqual(['w6nmnY4=', 'é李']);
});

describe('sharing a table with dynamodb-cri', () => {
  test('each reads, changes, pages over and deletes what the other wrote', async () => {
    const t = await criTable();
    const sides = [t.oldModel(tracked), t.model(tracked)];
    for (const [one, other] of [sides, sides.toReversed()]) {
      await one.create(joe);
      await other.create({ ...joe, id: 'e2', name: 'Kim', storeId: 's3' });
      await other.update({ id: 'e1', name: 'Jo', storeId: 's2' });
      await t.quiet();
      expect(await one.get({ id: 'e1' })).toEqual({ item: { ...joe, name: 'Jo', storeId: 's2' } });
      const { items, offset } = await one.query({ index: 'storeId', limit: 1 });
      expect(items).toEqual([{ id: 'e1', storeId: 's2', storeName: 'Harbour' }]);
      expect(idsOf(await other.query({ index: 'storeId', offset }))).toEqual(['e2']);
      await Promise.all([other.delete({ id: 'e1' }), one.delete({ id: 'e2' })]);
      await t.quiet();
      expect(await t.rows()).toEqual([]);
    }
  });

  test('sets, binary, class instances and keys that are maps are stored and returned alike', async () => {
    const t = await criTable();
    const options = {
      ...tracked,
      indexes: [{ indexName: 'place', projections: ['tags', 'photo', 'point'] }],
    };
    const [old, model] = [t.oldModel(options), t.model(options)];
    const point = new (class {
      x = 1;
    })();
    const place = { zip: 1, city: 'Lyon', area: 'x' };
    const item = { ...joe, place, point, tags: t.v2.createSet(['a']), photo: Buffer.from('hi'), method() {} };
    await old.create(item);
    const rows = await t.rows();
    await model.delete({ id: 'e1' });
    await model.create(item);
    expect(await t.rows()).toEqual(rows);
    const read = await model.get({ id: 'e1' });
    expect(read).toEqual(await old.get({ id: 'e1' }));
    expect(JSON.stringify(read.item.tags)).toBe('["a"]');
    expect(
      idsOf(await model.query({ index: 'place', keyCondition: { key: place, expression: '#key = :key' } })),
    ).toEqual(['e1']);
    await model.create({ ...read.item, place, tags: new Set(['a']) });
    expect(await t.rows()).toEqual(rows);
  });
});

test('generated ids look like cuids, and are returned', async () => {
  const t = await criTable();
  const created = await Promise.all(
    [{}, { id: undefined }, { id: '' }].map((id) => t.model().create({ ...id, name: 'A' })),
  );
  const ids = created.map(({ item }) => item.id).sort();
  expect(ids).toEqual(Array(3).fill(expect.stringMatching(/^c[a-z0-9]{24}$/)));
  expect((await t.plainRows()).map(({ pk }) => pk)).toEqual(ids);
});

describe('index rows', () => {
  test('end right after concurrent updates', async () => {
    const t = await criTable();
    const model = t.model(tracked);
    await model.create(joe);
    await Promise.all(['a', 'b', 'c', 'd', 'e'].map((storeId) => model.update({ id: 'e1', storeId })));
    const { storeId } = (await model.get({ id: 'e1' })).item;
    expect((await model.query({ index: 'storeId' })).items).toEqual([
      { id: 'e1', storeId, storeName: 'Harbour' },
    ]);
  });

  /** Lets another call change the entity, and finish, just before each of the first index writes lands. */
  async function overtaken(times: number) {
    const t = await criTable();
    const model = t.model(tracked);
    await model.create(joe);
    let [count, isOvertaking] = [0, false];
    intercept(t.client, async ({ operation }, send) => {
      if (operation === 'BatchWriteItem' && !isOvertaking && count < times) {
        isOvertaking = true;
        await model.update({ id: 'e1', storeId: `other ${++count}` });
        isOvertaking = false;
      }
      return send();
    });
    return { t, update: model.update({ id: 'e1', storeId: 'mine' }) };
  }

  test.each([1, 6, 7])('end right when a call is overtaken %i times', async (times) => {
    const { t, update } = await overtaken(times);
    await update;
    const { storeId } = (await t.row('e1', 'acme|employee'))!;
    expect(await t.row('e1', 'acme|employee|storeId')).toMatchObject({ gk: JSON.stringify(storeId) });
  });

  test('that never settle fail the call, which says how to mend them', async () => {
    const { update } = await overtaken(Infinity);
    await expect(update).rejects.toEqual(failure('UNAVAILABLE', 'updateIndexesItems'));
  });

  test("keep another writer's long numbers through an update of the row", async () => {
    const t = await criTable();
    const long = 2n ** 70n + 1n;
    const row = { pk: 'e1', sk: 'acme|employee|storeId', __v: 'storeId', gk: String(long), serial: long };
    await t.outside.put(row);
    await t.model().update({ id: 'e1', storeName: 'Quay' }, 'storeId');
    expect(await t.plainRows()).toEqual([{ ...row, __p: '{"storeName":"Quay"}' }]);
  });

  test('are written only where they differ', async () => {
    const t = await criTable();
    const model = t.model(tracked);
    await model.create(joe);
    await t.takeRecords();
    expect(await requestsOf(t.client, () => model.update({ id: 'e1', age: 1 }))).toHaveLength(1);
    const sent = await requestsOf(t.client, () => model.update({ id: 'e1', email: 'j@example.com' }));
    const writes = sent.filter(({ operation }) => operation === 'BatchWriteItem');
    expect(writes.flatMap(({ input }) => input.RequestItems[t.tableName])).toHaveLength(1);
  });

  test('that cannot be written fail the call', async () => {
    const t = await criTable();
    const model = t.model(tracked);
    await model.create(joe);
    const denied = serviceError('AccessDeniedException');
    intercept(t.client, ({ operation }, send) =>
      operation === 'BatchWriteItem' ? Promise.reject(denied) : send(),
    );
    await expect(model.update({ id: 'e1', email: 'x' })).rejects.toBe(denied);
    await expect(model.putIndexItems(joe)).rejects.toBe(denied);
    await expect(model.delete({ id: 'e1' })).rejects.toBe(denied);
  });
});

test('bad input is refused before anything is written', async () => {
  const t = await criTable();
  const model = t.model(tracked);
  await model.create(joe);
  const rows = await t.rows();
  const cyclic: any = {};
  cyclic.self = cyclic;
  const refusals: [string, () => Promise<unknown>][] = [
    ['VALIDATION', () => model.create({ ...joe, sk: 'globex|employee' })],
    ['VALIDATION', () => model.create({ ...joe, id: 7 as any })],
    ['VALIDATION', () => model.create({ ...joe, age: NaN })],
    ['VALIDATION', () => model.create(null as any)],
    ['VALIDATION', () => model.update({ name: 'Kim' })],
    ['VALIDATION', () => model.update({ id: 'e1', name: undefined })],
    ['VALIDATION', () => model.update({ id: 'e1', gk: 'x' })],
    ['VALIDATION', () => model.delete({})],
    ['VALIDATION', () => model.query({ limit: 0 })],
    ['VALIDATION', () => model.query({ keyCondition: { key: undefined, expression: '#key = :key' } })],
    ['VALIDATION', () => model.query({ filter: { values: [] } })],
    ['LIMIT_EXCEEDED', () => model.create({ ...joe, cyclic })],
    ['LIMIT_EXCEEDED', () => model.create({ ...joe, name: 'Kim', email: 'x'.repeat(1023) })],
    ['LIMIT_EXCEEDED', () => model.update({ id: 'e1', email: 'x'.repeat(1023) })],
    ['INVALID_OFFSET', () => model.query({ offset: 'zzz' })],
    ['INVALID_OFFSET', () => model.query({ offset: btoa('{"0":{"id":"e1"}}') })],
  ];
  for (const [code, attempt] of refusals) await expect(attempt()).rejects.toEqual(failure(code));
  expect(await t.rows()).toEqual(rows);
});

test('neither an offset nor a placeholder leads into another tenant', async () => {
  const t = await criTable();
  for (const name of ['A', 'B']) await t.model({ tenant: 'globex' }).create({ id: name, name });
  const { offset } = await t.model({ tenant: 'globex' }).query({ limit: 1 });
  const filter = { expression: 'attribute_exists(pk)', values: [{ ':sk': 'globex|employee' }] };
  expect(await t.model().query({ offset, filter })).toEqual({ items: [], count: 0 });
});

test('an entity in the native format is read, and not updated', async () => {
  const Native = new Model({ table, ...employee, trackDates: false });
  const t = await criTable([Native]);
  await t.use(Native).create(joe);
  const rows = await t.rows();
  expect(await t.model().get({ id: 'e1' })).toEqual({ item: joe });
  expect((await t.model().query({ index: 'email' })).items).toEqual([{ id: 'e1', email: joe.email }]);
  await expect(t.model(tracked).update({ id: 'e1', name: 'Kim' })).rejects.toEqual(
    failure('CONFIG', 'native format'),
  );
  await expect(t.model().update({ id: 'e1', storeName: 'Quay' }, 'storeId')).rejects.toEqual(
    failure('CONFIG', 'native format'),
  );
  await t.runHook([t.model()]);
  expect(await t.rows()).toEqual(rows);
});
