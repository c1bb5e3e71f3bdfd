import { BatchWriteItemCommand } from '@aws-sdk/client-dynamodb';
import fc from 'fast-check';
import { createStreamHandler, Model, remove, type AnyModel } from 'rowkeeper';
import { z } from 'zod';
import { LocalReplay } from '../../lib/cli/replay/local.js';
import { formatOutcome } from '../../lib/cli/trace/print.js';
import { definitionsOf } from '../../lib/model/define/model-set.js';
import { decodeRow, encode } from '../../lib/rows/values/codec.js';
import { canonical, type Row } from '../../lib/rows/values/values.js';
import { silentLogger } from '../../lib/store/logger.js';
import { chunked } from '../../lib/store/pool.js';
import { SLICE_SIZE } from '../../lib/sync/fan-out.js';
import { setUp, table } from '../support/tables.js';
import { change, read } from './records.js';

const Region = new Model({
  table,
  entity: 'region',
  schema: { address: z.record(z.string(), z.any()) },
  audit: true,
});
const Store = new Model({
  table,
  entity: 'store',
  schema: { name: z.string(), regionId: z.string().optional() },
  references: { regionId: { model: Region, copy: { address: 'address' } } },
  audit: true,
});
const Employee = new Model({
  table,
  entity: 'employee',
  schema: {
    name: z.string(),
    email: z.string().optional(),
    storeId: z.string().optional(),
    photo: z.instanceof(Uint8Array).optional(),
    salt: z.string().optional(),
  },
  gsik: 'name',
  hidden: ['salt'],
  indexes: [
    { indexName: 'email', unique: true },
    { indexName: 'storeId', projections: ['storeName', 'address', 'photo'] },
    { indexName: 'recent', key: ['updatedAt'] },
  ],
  references: { storeId: { model: Store, copy: { storeName: 'name', address: 'address' } } },
  audit: true,
});
// As cheap a child as there can be, for fan-outs.
const Sign = new Model({
  table,
  entity: 'sign',
  trackDates: false,
  references: { storeId: { model: Store, copy: { text: 'name' } } },
});
const Sale = new Model({
  table,
  entity: 'sale',
  references: { storeId: { model: Store, onDelete: 'cascade' } },
  totals: { byStore: { by: ['storeId'], sum: ['amount'] } },
  audit: true,
});
const models: AnyModel[] = [Region, Store, Employee, Sign, Sale];

async function replay(records: object[], batchSize = Infinity, given = models) {
  const loaded = { models: given, definitions: definitionsOf(given), indexName: 'gsik' };
  const target = await LocalReplay.start(loaded);
  try {
    const outcomes = [];
    for (const batch of chunked(await read(JSON.stringify(records)), Math.min(batchSize, records.length))) {
      outcomes.push(...(await target.run(batch)));
    }
    const audit = new Map(outcomes.flatMap((outcome) => [...outcome.audit]));
    const rows = target.rows();
    return {
      outcomes,
      rows,
      row: (pk: string, sk: string): any =>
        rows.map((row) => decodeRow(row)).find((row) => row.pk === pk && row.sk === sk),
      audit: [...audit.values()].map(({ row }) => row),
      printed: outcomes.map((outcome) => formatOutcome(outcome, loaded, (_, text) => text)),
    };
  } finally {
    target.close();
  }
}

/** Without random tokens. A Model gives its claims one, and the hook does not. */
function comparable(row: Row) {
  const { __c, __w, ...rest } = row;
  return canonical({ M: rest.__d || !__w ? rest : { ...rest, __w } });
}

/** The hook's clock is the wall's when deployed, and the events' in a replay. */
const timeless = (row: string) => row.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'time');
const entries = (rows: Row[]) => rows.map(({ sk, at, ttl, ...entry }) => comparable(entry)).sort();

type Tables = Awaited<ReturnType<typeof setUp>>;

/** Makes each change with the hook keeping up, and returns the whole stream and the changes' own records. */
async function deployed(changes: (t: Tables) => (() => Promise<unknown>)[]) {
  const t = await setUp(models);
  const stream: any[] = [];
  const own: any[] = [];
  for (const make of changes(t)) {
    await make();
    const records = await t.takeRecords();
    own.push(...records);
    await createStreamHandler(models, { table: t.table, logger: silentLogger, metrics: false })({
      Records: records,
    });
    stream.push(...records, ...(await t.settle()));
  }
  return { stream, own, rows: await t.rows(), audit: await t.auditRows() };
}

async function expectSameAsDeployed(real: Awaited<ReturnType<typeof deployed>>) {
  const whole = await replay(real.stream);
  expect(whole.rows.map(comparable)).toEqual(real.rows.map(comparable));
  expect(entries(whole.audit)).toEqual(entries(real.audit));

  const withoutFollowUps = await replay(real.own);
  expect(withoutFollowUps.rows.map(comparable).map(timeless)).toEqual(
    real.rows.map(comparable).map(timeless),
  );
  expect(entries(withoutFollowUps.audit)).toEqual(entries(real.audit));
  return withoutFollowUps;
}

describe('against the deployed hook on DynamoDB Local', () => {
  test('Model and outside writes, a chain of copied maps, and a contested unique value', async () => {
    const real = await deployed((t) => [
      () => t.use(Region).create({ id: 'r1', address: { city: 'Lyon', floors: [1, 2] } }),
      () => t.use(Store).create({ id: 's1', name: 'Harbour', regionId: 'r1' }),
      () => t.use(Employee).create({ id: 'e1', name: 'Joe', email: 'a', storeId: 's1' }, { actor: 'ann' }),
      () =>
        t.outside.put({
          pk: 'e2',
          sk: 'acme|employee',
          name: 'Mia',
          storeId: 's1',
          photo: Buffer.from([0, 255]),
          big: 10n ** 37n + 1n,
          B: 'b',
          constructor: 'c',
        }),
      () => t.outside.put({ pk: 'e2', sk: 'globex|employee', gk: '"Older"', __v: 'name', email: 'a' }),
      () =>
        t.outside.put({ pk: 'i1', sk: 'acme|invoice' }).then(() => t.outside.delete('i1', 'acme|invoice')),
      () => t.outside.update('r1', 'acme|region', { address: { city: 'York' } }),
      () => t.outside.update('e2', 'acme|employee', { name: 'Mia Lane', email: 'a' }),
      () => t.use(Store).update({ id: 's1', name: 'Quay' }),
      () => t.use(Employee).update({ id: 'e1', storeId: remove() }),
      () => t.use(Employee).delete({ id: 'e1' }, { actor: 'bob' }),
    ]);
    const { row } = await expectSameAsDeployed(real);
    expect(row('e2', 'acme|employee|storeId').__p).toMatchObject({
      storeName: 'Quay',
      address: { city: 'York' },
    });
    expect(row('e2', 'acme|employee|recent').gk).toBe(row('e2', 'acme|employee').updatedAt);
    expect(row('a', '%unique|acme|employee|email').__o).toBe('e2');
  });

  test('totals, and a cascade', async () => {
    const real = await deployed((t) => [
      () => t.use(Store).putMany(['s1', 's2'].map((id) => ({ id, name: id }))),
      ...['s1', 's1', 's2'].map(
        (storeId, n) => () => t.use(Sale).create({ id: `x${n}`, storeId, amount: n + 0.5 }),
      ),
      () => t.use(Store).delete({ id: 's2' }),
    ]);
    const { printed, row } = await expectSameAsDeployed(real);
    expect(printed.join('\n')).toMatch(/~ total byStore +count 1 → 2 · amount 0.5 → 2$/m);
    expect(printed.join('\n')).toMatch(/↳ sale x2[^]*- deleted +with its parent[^]*delete from store s2/);
    expect(row('x2', 'acme|sale')).toBeUndefined();

    // The first sale's record is missing, and its delete starts from the old image.
    const midway = await replay([change({ pk: 'x9', sk: 'acme|sale', storeId: 's1', amount: 1 }, undefined)]);
    expect(midway.rows).toEqual([]);
  });

  test('a fan-out that goes through a marker row', async () => {
    const ids = Array.from({ length: SLICE_SIZE + 5 }, (_, n) => `n${n}`);
    const sign = (id: string) => ({
      pk: id,
      sk: 'acme|sign',
      gk: id,
      __v: 'id',
      __r: 0,
      storeId: 's1',
      text: 'Harbour',
    });
    const putSigns = (t: Tables, some: string[]) =>
      t.client.send(
        new BatchWriteItemCommand({
          RequestItems: {
            [t.tableName]: some.map((id) => ({ PutRequest: { Item: encode(sign(id), [])!.M } })),
          },
        }),
      );
    const real = await deployed((t) => [
      () => t.use(Store).create({ id: 's1', name: 'Harbour' }),
      () => Promise.all(chunked(ids, 25).map((some) => putSigns(t, some))),
      () => t.use(Store).update({ id: 's1', name: 'Quay' }),
    ]);
    expect(real.stream.some((record) => record.dynamodb.Keys.sk.S.startsWith('%fanout'))).toBe(true);
    const { printed } = await expectSameAsDeployed(real);
    expect(printed.at(-1)).toContain(`↳ and ${SLICE_SIZE} others`);
  }, 300_000);
});

const joe = { pk: 'e1', sk: 'acme|employee', name: 'Joe', email: 'a' };
const timeOf = (record: any) => new Date(record.dynamodb.ApproximateCreationDateTime * 1000).toISOString();

test('records in waves give what they give one at a time', async () => {
  const id = (prefix: string) => fc.constantFrom(`${prefix}1`, `${prefix}2`, `${prefix}3`);
  const write = fc.oneof(
    fc.record({ pk: id('r'), sk: fc.constant('acme|region'), address: fc.record({ city: id('c') }) }),
    fc.record({ pk: id('s'), sk: fc.constant('acme|store'), name: id('n'), regionId: id('r') }),
    fc.record({
      pk: id('e'),
      sk: fc.constant('acme|employee'),
      name: id('n'),
      email: id('m'),
      storeId: id('s'),
    }),
  );
  const writes = fc.array(fc.tuple(write, fc.nat(4)), { minLength: 25, maxLength: 25 });
  const property = fc.asyncProperty(writes, async (list) => {
    const rows = new Map<string, object | undefined>();
    const records = list.map(([row, die]) => {
      const before = rows.get(row.pk);
      rows.set(row.pk, before && !die ? undefined : row);
      return change(before, rows.get(row.pk));
    });
    const [inWaves, oneByOne] = [await replay(records), await replay(records, 1)];
    expect(inWaves.printed).toEqual(oneByOne.printed);
    expect(inWaves.rows.map(comparable)).toEqual(oneByOne.rows.map(comparable));
  });
  await fc.assert(property, {
    seed: 7,
    numRuns: Math.ceil(Number(process.env.FUZZ_RUNS ?? 400) / 100),
    endOnFailure: true,
  });
});

test("events that lack the hook's stamps keep the first createdAt", async () => {
  const records = [change(undefined, joe), change(joe, { ...joe, name: 'Jo' })];
  const { row } = await replay(records);
  expect(row('e1', 'acme|employee')).toMatchObject({
    gk: 'Jo',
    createdAt: timeOf(records[0]),
    updatedAt: timeOf(records[1]),
  });
});

test('events that start midway leave the rows of indexes that they do not touch', async () => {
  const { row, printed } = await replay([change(joe, { ...joe, name: 'Jo' })]);
  expect(row('e1', 'acme|employee|email').gk).toBe('a');
  expect(printed[0]).toContain('The records before it are missing');
  expect(printed[0]).not.toContain('index email');
});

test('neither a duplicate nor a late record brings a deleted row back', async () => {
  const jo = { ...joe, name: 'Jo' };
  const [insert, modify, removal] = [change(undefined, joe), change(joe, jo), change(jo, undefined)];
  const { rows, audit, printed } = await replay([insert, removal, insert, modify]);
  expect(rows).toEqual([]);
  expect(audit.map(({ action }) => action.S).sort()).toEqual(['create', 'delete', 'update']);
  expect(printed[2]).toContain('A duplicate delivery');
  expect(printed[3]).toContain('Older than a record before it');
});

test("the record of a freed claim is not credited with the writes of its heir's records", async () => {
  const mia = { pk: 'e2', sk: 'acme|employee', name: 'Mia', email: 'b' };
  const claim = { pk: 'a', sk: '%unique|acme|employee|email', __o: 'e1', __q: new Set(['e2']) };
  const { row, printed } = await replay([
    change(undefined, joe),
    change(undefined, mia),
    change(mia, { ...mia, email: 'a' }),
    change(joe, undefined),
    change(claim, undefined),
  ]);
  expect(printed[1]).toMatch(/\+ claim email +"b"/);
  expect(printed[4]).toMatch(/^ {2}claim email "a" of employee e1 \(acme\) freed .*\n +Nothing for the hook/);
  expect(row('a', claim.sk).__o).toBe('e2');
});

test('without times or sequence numbers, each change still gets its own audit entry', async () => {
  const bare = { SequenceNumber: undefined, ApproximateCreationDateTime: undefined };
  const jo = { ...joe, name: 'Jo' };
  const { row, audit } = await replay([
    change(undefined, joe, bare),
    change(joe, jo, bare),
    change(jo, joe, bare),
    change(joe, jo, bare),
  ]);
  expect(audit).toHaveLength(4);
  expect(row('e1', 'acme|employee').gk).toBe('Jo');
});

test('a record that cannot work, or lacks an image, is reported and blocks nothing', async () => {
  const others = [2, 3, 4, 5, 6].map((n) => ({ ...joe, pk: `e${n}`, email: `m${n}` }));
  const { row, outcomes } = await replay([
    change(undefined, { ...joe, email: 'x'.repeat(1025) }),
    ...others
      .slice(0, 4)
      .map((other) => change(other, other, { OldImage: undefined, StreamViewType: 'NEW_IMAGE' })),
    change(undefined, others[4]),
  ]);
  expect([...outcomes[0].problems]).toEqual([expect.stringContaining('1,025 bytes')]);
  const refusal = expect.stringContaining('NEW_IMAGE');
  expect(outcomes.map(({ failure }) => failure)).toEqual([
    undefined,
    refusal,
    refusal,
    refusal,
    refusal,
    undefined,
  ]);
  for (const { pk, email } of others) expect(row(pk, 'acme|employee|email').gk).toBe(email);
});

test.each([
  [{ notes: 'x'.repeat(410_000) }, '400 KB'],
  [{ gk: 5 }, 'its gk must be a string'],
])('a row that DynamoDB could not hold is bad input %#', async (attributes, cause) => {
  const records = [
    change(undefined, { ...joe, pk: 'e0', email: 'b' }),
    change(undefined, { ...joe, ...attributes }),
  ];
  await expect(replay(records)).rejects.toThrow(
    new RegExp(`^f:1: \\[1\\]: DynamoDB would refuse this row: .*${cause}`),
  );
});

test('control characters are escaped, and hidden values are not printed', async () => {
  const odd = '\x1b[2J\x9b\u202e\n';
  const { printed } = await replay([
    change(undefined, {
      pk: odd,
      sk: `${odd}|employee`,
      name: odd,
      email: odd,
      storeId: odd,
      [odd]: { [odd]: 1 },
      salt: 'pepper',
    }),
    change(undefined, { pk: odd, sk: `acme|${odd}` }),
  ]);
  expect(printed.join('').replaceAll('\n', '')).not.toMatch(/\p{Cc}|\u202e|pepper/u);
  expect(printed[0]).toContain('employee \\u001b[2J\\u009b\\u202e\\n (');
});

test('a copy that is named updatedAt is printed as a copy, and stays hidden', async () => {
  const Badge = new Model({
    table,
    entity: 'badge',
    trackDates: false,
    hidden: ['updatedAt'],
    references: { storeId: { model: Store, copy: { updatedAt: 'name' } } },
  });
  const records = [
    change(undefined, { pk: 's', sk: '|store', name: 'North' }),
    change(undefined, { pk: 'b', sk: '|badge', storeId: 's' }),
  ];
  const { printed } = await replay(records, Infinity, [Region, Store, Badge]);
  expect(printed[1]).toMatch(/copies +updatedAt \(hidden\)/);
});
