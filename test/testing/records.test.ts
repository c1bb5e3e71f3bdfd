import { add, createStreamHandler, Model, remove, Table } from 'rowkeeper';
import { insertRecord, modifyRecord, removeRecord, streamEvent } from 'rowkeeper/testing';
import { z } from 'zod';
import { silentLogger } from '../../lib/store/logger.js';
import { setUp, table } from '../support/tables.js';

const Store = new Model({ table, entity: 'store', schema: { name: z.string() } });
const Employee = new Model({
  table,
  entity: 'employee',
  schema: {
    name: z.string(),
    storeId: z.string().optional(),
    logins: z.number().default(0),
    photo: z.instanceof(Uint8Array).optional(),
  },
  gsik: 'name',
  references: { storeId: { model: Store, copy: { storeName: 'name' } } },
  audit: true,
});
const at = new Date('2026-01-05T09:00:00.000Z');
const joe = { id: 'e1', name: 'Joe', storeId: 's1', storeName: 'Harbour', photo: new Uint8Array([1, 2]) };

test('built records have the images that the same calls put on a real stream', async () => {
  const t = await setUp([Employee, Store], { clock: () => at });
  const employees = t.use(Employee);
  await t.use(Store).create({ id: 's1', name: 'Harbour' });
  const { item } = await employees.create(joe);
  await employees.update({ id: 'e1', name: 'Jo', logins: add(2), storeId: remove() }, { actor: 'ann' });
  await employees.delete({ id: 'e1' });
  await employees.create(joe);
  await employees.delete({ id: 'e1' });
  const real = (await t.takeRecords()).filter(({ dynamodb }) => dynamodb!.Keys!.sk.S === 'acme|employee');

  const { Records: built } = await streamEvent(
    insertRecord(Employee, joe, { at }),
    modifyRecord(Employee, item, { name: 'Jo', logins: add(2), storeId: remove() }, { at, actor: 'ann' }),
    removeRecord(Employee, item, { at }),
  );
  const essence = ({ eventName, eventSource, dynamodb: { Keys, OldImage, NewImage, StreamViewType } }: any) =>
    JSON.parse(
      JSON.stringify({ eventName, eventSource, Keys, OldImage, NewImage, StreamViewType }, (name, value) =>
        name === '__w' || name === 'until' ? 'varies' : value,
      ),
    );
  expect(built.map(essence)).toEqual([real[0], real[1], real.at(-1)].map(essence));
  expect(built[0].dynamodb).toMatchObject({
    ApproximateCreationDateTime: at.getTime() / 1000,
    NewImage: { photo: { B: 'AQI=' } },
  });
});

test('the hook audits a built event in its order, with its actors and its expiry', async () => {
  const t = await setUp([Employee, Store]);
  const at = new Date('2999-01-01T00:00:00Z');
  const event = await streamEvent(
    insertRecord(Employee, joe, { at, actor: 'ann' }),
    modifyRecord(Employee, joe, { name: 'Jo' }, { at, outside: true }),
    removeRecord(Employee, joe, { at, actor: 'bob' }),
    removeRecord(Employee, joe, { at, expired: true }),
  );
  const handler = createStreamHandler([Employee, Store], {
    table: t.table,
    logger: silentLogger,
    metrics: false,
  });
  await handler(JSON.parse(JSON.stringify(event)));

  const rows = await t.auditRows();
  expect(rows.map(({ action, actor }) => [action.S, actor?.S])).toEqual([
    ['create', 'ann'],
    ['update', undefined],
    ['delete', 'bob'],
    ['expire', undefined],
  ]);
  expect(Object.keys(rows[1].changes.M!)).toEqual(['name']);
});

test('an item sorted by a timestamp that it brings has that in its gk', async () => {
  const Note = new Model({ table, entity: 'note', gsik: 'createdAt' });
  const createdAt = '2020-01-01T00:00:00.000Z';
  const { dynamodb } = await removeRecord(Note, { id: 'n1', createdAt }, { at });
  expect(dynamodb!.OldImage).toMatchObject({ createdAt: { S: createdAt }, gk: { S: createdAt } });
});

test('an outside change has only data, and leaves the bookkeeping as it was', async () => {
  const inserted = await insertRecord(Store, { id: 's1', name: 'Harbour' }, { outside: true });
  expect(inserted.dynamodb!.NewImage).toEqual({
    pk: { S: 's1' },
    sk: { S: 'acme|store' },
    name: { S: 'Harbour' },
  });
  const { dynamodb } = await modifyRecord(Employee, joe, { name: 'Jo' }, { outside: true });
  expect(dynamodb!.NewImage).toEqual({ ...dynamodb!.OldImage, name: { S: 'Jo' } });
});

test("a user's consumer reads them back as items, in the model's tenant", async () => {
  const patch = { storeId: 's2', storeName: 'Quay' };
  expect(await Employee.parseRecord(await modifyRecord(Employee.forTenant('a|b'), joe, patch))).toMatchObject(
    {
      action: 'update',
      tenant: 'a|b',
      before: { id: 'e1', storeName: 'Harbour', logins: 0 },
      after: { id: 'e1', ...patch },
    },
  );
});

test('mistakes are refused as the Model would refuse them', async () => {
  const Strict = new Model({ table: new Table({ requireTenant: true }), entity: 'strict' });
  // @ts-expect-error -- a name is a string
  await expect(insertRecord(Employee, { name: 1 })).rejects.toMatchObject({ code: 'VALIDATION' });
  await expect(insertRecord(Strict, {})).rejects.toThrow(/forTenant/);
  await expect(insertRecord({} as any, {})).rejects.toThrow(/expected a Model/);
  await expect(insertRecord(Employee, joe, { time: at } as any)).rejects.toThrow(/"time" is not an option/);
  await expect(insertRecord(Employee, joe, { at: 'today' as any })).rejects.toThrow(/at: expected a Date/);
  await expect(modifyRecord(Employee, joe, { id: 'e2' })).rejects.toThrow(/cannot change the id/);
  await expect(streamEvent([await insertRecord(Employee, joe)] as any)).rejects.toThrow(
    /an argument of its own/,
  );
});
