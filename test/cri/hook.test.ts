import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { DynamoDBCRI } from 'rowkeeper/cri';
import { intercept, requestsOf, serviceError } from '../support/tables.js';
import { criTable, idsOf, joe, Old } from './support.js';

const hook = (models: DynamoDBCRI.Model[], Records: any[]) =>
  DynamoDBCRI.hookDynamoDBStreams(models, { Records });
const indexRows = (sk: string, storeId = 's1') => [
  { pk: 'e1', sk: `${sk}|email`, __v: 'email', gk: '"joe@example.com"' },
  { pk: 'e1', sk: `${sk}|storeId`, __v: 'storeId', gk: `"${storeId}"`, __p: '{"storeName":"Harbour"}' },
];

test('follows a create, an update and a delete, and leaves the main row as it was written', async () => {
  const t = await criTable();
  const [old, model] = [t.oldModel(), t.model({ trackDates: true })];
  await old.create(joe);
  const [main] = await t.plainRows();
  await t.runHook([model]);
  expect(await t.plainRows()).toEqual([main, ...indexRows('acme|employee')]);
  await old.update({ id: 'e1', storeId: 's2' });
  await t.runHook([model]);
  expect(await t.plainRows()).toEqual([{ ...main, storeId: 's2' }, ...indexRows('acme|employee', 's2')]);
  await old.delete({ id: 'e1' });
  await t.runHook([model]);
  expect(await t.rows()).toEqual([]);
});

test('sends nothing for its own writes, where the old hook empties the index', async () => {
  const t = await criTable();
  const model = t.model();
  await model.create(joe);
  await hook([model], await t.takeRecords());
  const Records = await t.takeRecords();
  expect(Records).toHaveLength(2);
  expect(await requestsOf(t.client, () => hook([model], Records))).toEqual([]);

  await Old.hookDynamoDBStreams([t.oldModel()], { Records });
  await t.quiet();
  expect(idsOf(await model.query({ index: 'email' }))).toEqual([]);
  await model.updateIndexesItems(joe);
  expect(idsOf(await model.query({ index: 'email' }))).toEqual(['e1']);
});

test('sends nothing for unknown entities, or for a change to nothing indexed', async () => {
  const t = await criTable();
  const model = t.model();
  await model.create(joe);
  await t.runHook([model]);
  await model.update({ id: 'e1', age: 1 });
  await t
    .model({ entity: 'job', indexes: [{ indexName: 'employee' }], trackIndexes: true })
    .create({ id: 'j', employee: 'e1' });
  await t.outside.put({ pk: 'x', sk: 'settings' });
  const records = await t.takeRecords();
  expect(await requestsOf(t.client, () => hook([model], records))).toEqual([]);
});

test('writes nothing that the model has already written', async () => {
  const t = await criTable();
  const model = t.model({ trackIndexes: true });
  await model.create(joe);
  const sent = await requestsOf(t.client, () => t.runHook([model]));
  expect(new Set(sent.map(({ operation }) => operation))).toEqual(new Set(['BatchGetItem']));
});

test('serves every tenant, unescaped', async () => {
  const t = await criTable();
  const tenants = ['globex', '', 'auth0|42', '50%', 'a%7Cb', '%unique', 'acme|eu|1'];
  for (const tenant of tenants) await t.oldModel({ tenant }).create(joe);
  await t.runHook([t.model()]);
  const expected = tenants.flatMap((tenant) => indexRows(`${tenant}|employee`));
  expect(new Set((await t.plainRows()).filter(({ __v }) => __v !== 'name'))).toEqual(new Set(expected));
  for (const tenant of tenants) await t.oldModel({ tenant }).delete({ id: 'e1' });
  await t.runHook([t.model()]);
  expect(await t.rows()).toEqual([]);
});

test('an index named like an entity is not taken for one', async () => {
  const t = await criTable();
  const models = [
    t.model({ indexes: [{ indexName: 'store' }] }),
    t.model({ entity: 'store', gsik: 'store', indexes: [{ indexName: 'city' }] }),
  ];
  await models[0].create({ id: 'e1', name: 'Joe', store: 's1' });
  await t.runHook(models);
  await t.runHook(models);
  expect((await t.plainRows()).map(({ sk }) => sk)).toEqual(['acme|employee', 'acme|employee|store']);
});

test("a model configured for the record's tenant decides, and writes to its own table", async () => {
  const [t, other] = await Promise.all([criTable(), criTable()]);
  const models = [other.model(), t.model({ tenant: 'globex', indexes: [{ indexName: 'email' }] })];
  await models[1].create(joe);
  await t.runHook(models);
  expect((await t.plainRows()).slice(1)).toEqual(indexRows('globex|employee').slice(0, 1));
  expect(await other.rows()).toEqual([]);
});

test('repeated, reordered and stale records end right', async () => {
  const t = await criTable();
  const model = t.model();
  await model.create(joe);
  await model.create({ ...joe, id: 'gone' });
  for (const storeId of ['s2', 's3']) await model.update({ id: 'e1', storeId });
  await model.delete({ id: 'gone' });
  const records = await t.takeRecords();
  for (const record of [...records, ...records.toReversed()]) await hook([model], [record]);
  expect((await t.plainRows()).slice(1)).toEqual(indexRows('acme|employee', 's3'));
});

test('a batch is written in batches', async () => {
  const t = await criTable();
  const model = t.model();
  await Promise.all(Array.from({ length: 25 }, (_, n) => model.create({ ...joe, id: `e${n}` })));
  expect(await requestsOf(t.client, () => t.runHook([model]))).toHaveLength(4);
  expect((await model.query({ index: 'email' })).count).toBe(25);
});

test("another writer's long numbers keep their digits, and its plain gk is text", async () => {
  const t = await criTable();
  const model = t.model({ indexes: [{ indexName: 'n', projections: ['n', 'name'] }] });
  const N = '1234567890123456789012345678.9012345678';
  const Item = {
    pk: { S: 'e1' },
    sk: { S: 'acme|employee' },
    gk: { S: 'Joe' },
    __v: { S: 'name' },
    n: { N },
  };
  await t.client.send(new PutItemCommand({ TableName: t.tableName, Item }));
  await t.runHook([model]);
  expect(await t.row('e1', 'acme|employee|n')).toMatchObject({ gk: N, __p: `{"n":${N},"name":"Joe"}` });
});

test('a key that is too long is logged, and holds nothing else up', async () => {
  const t = await criTable();
  await t.model().create({ ...joe, email: 'x'.repeat(2000) });
  const write = jest.spyOn(process.stdout, 'write').mockImplementation(() => true);
  await t.runHook([t.model()]).finally(() => {
    const lines = write.mock.calls.map(([line]) => JSON.parse(line as string));
    write.mockRestore();
    expect(lines).toEqual([expect.objectContaining({ id: 'e1', index: 'email', code: 'LIMIT_EXCEEDED' })]);
  });
  expect((await t.plainRows()).slice(1)).toEqual(indexRows('acme|employee').slice(1));
});

test('throws on failure, and the retry finishes the work', async () => {
  const t = await criTable();
  const model = t.model();
  await model.create(joe);
  const records = await t.takeRecords();
  const denied = serviceError('AccessDeniedException');
  const stop = intercept(t.client, ({ operation }, send) =>
    operation === 'BatchWriteItem' ? Promise.reject(denied) : send(),
  );
  await expect(hook([model], records)).rejects.toBe(denied);
  stop();
  await expect(hook([model], records)).resolves.toBeUndefined();
  expect((await t.plainRows()).slice(1)).toEqual(indexRows('acme|employee'));
});

test("the error that Lambda logs leaves out DynamoDB's quote of a value", async () => {
  const t = await criTable();
  await t.model().create(joe);
  const refused = serviceError('ValidationException', { message: `Invalid value: ${joe.email}` });
  intercept(t.client, ({ operation }, send) =>
    operation === 'BatchWriteItem' ? Promise.reject(refused) : send(),
  );
  await expect(t.runHook([t.model()])).rejects.toMatchObject({
    name: 'ValidationException',
    message: expect.not.stringContaining(joe.email),
    cause: refused,
  });
  expect(await t.rows()).toHaveLength(1);
});

test('refuses what is not a list of models, or not an event', async () => {
  await expect(hook([{} as any], [])).rejects.toMatchObject({ code: 'CONFIG' });
  await expect(hook([], undefined as any)).rejects.toMatchObject({ code: 'VALIDATION' });
});
