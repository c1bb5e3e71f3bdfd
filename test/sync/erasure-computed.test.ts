import { createStreamHandler, erase, Model, verify } from 'rowkeeper';
import * as z from 'zod';
import { silentLogger } from '../../lib/store/logger.js';
import { setUp, table } from '../support/tables.js';

const shared = { table, audit: true };
const Customer = new Model({ ...shared, entity: 'customer', schema: { name: z.string() } });
const Order = new Model({
  ...shared,
  entity: 'order',
  schema: { customerId: z.string(), note: z.string() },
  references: { customerId: { model: Customer, copy: { customerName: 'name' }, onDelete: 'freeze' } },
  computed: {
    label: { from: ['note', 'customerName'], value: (of) => `${of.note} for ${of.customerName ?? 'nobody'}` },
    heading: { from: ['label'], value: ({ label }) => String(label).toUpperCase() },
    length: { from: ['note'], value: ({ note }) => note.length },
  },
  indexes: [{ indexName: 'heading' }],
});
const Line = new Model({
  ...shared,
  entity: 'line',
  schema: { orderId: z.string() },
  references: { orderId: { model: Order, copy: { orderHeading: 'heading' }, onDelete: 'freeze' } },
  computed: { caption: { from: ['orderHeading'], value: ({ orderHeading }) => `In ${orderHeading}` } },
});
const models = [Customer, Order, Line];

test('what was computed from an erased value goes from items and history, and no record brings it back', async () => {
  const t = await setUp(models);
  const [customers, orders, lines] = [t.use(Customer), t.use(Order), t.use(Line)];
  await customers.create({ id: 'ann', name: 'Ann Zyx' });
  await customers.create({ id: 'bob', name: 'Bob' });
  for (const id of ['live', 'deleted', 'moved', 'moved outside', 'rewritten outside']) {
    await orders.create({ id, customerId: 'ann', note: 'Tea' });
    await lines.create({ id, orderId: id });
  }
  await orders.update({ id: 'live', note: 'Milk' });
  const records = await t.settle();
  await orders.delete({ id: 'deleted' });
  await orders.update({ id: 'moved', customerId: 'bob' });
  // The label is computed again from the old copy, or lags behind the new one.
  await t.outside.update('moved outside', 'acme|order', { customerId: 'bob', note: 'Rice' });
  await t.outside.update('rewritten outside', 'acme|order', { customerId: 'bob', customerName: 'Bob' });
  records.push(...(await t.settle()));
  await orders.update({ id: 'moved', note: 'Salt' });
  records.push(...(await t.settle()));
  const leaks = async () =>
    [...(await t.rows()), ...(await t.auditRows())]
      .map((row) => JSON.stringify(row))
      .filter((row) => /zyx/i.test(row));

  const { copies } = await erase(models, { table: t.table, entity: 'customer', id: 'ann' });
  expect(await leaks()).toEqual([]);
  expect(copies.filter(({ id }) => id === 'live')).toMatchObject([
    { entity: 'order', attributes: ['customerName', 'label', 'heading'], inItem: true },
    { entity: 'line', attributes: ['orderHeading', 'caption'], inItem: true },
  ]);

  records.push(...(await t.settle()));
  const options = { table: t.table, redrive: true, logger: silentLogger, metrics: false };
  await createStreamHandler(models, options)({ Records: records });
  await t.settle();
  expect(await leaks()).toEqual([]);
  expect((await lines.get({ id: 'live' }))!.item.caption).toBe('In MILK FOR NOBODY');
  expect(
    (await orders.history({ id: 'moved' })).entries.map(({ changes }) => [changes.label, changes.length]),
  ).toEqual([
    [
      { before: 'Tea for Bob', after: 'Salt for Bob' },
      { before: 3, after: 4 },
    ],
    [{ beforeOmitted: { reason: 'erased' }, after: 'Tea for Bob' }, undefined],
    [{ afterOmitted: { reason: 'erased' } }, { after: 3 }],
  ]);
  expect((await verify(models, { table: t.table, graceSeconds: 0 })).ok).toBe(true);
});
