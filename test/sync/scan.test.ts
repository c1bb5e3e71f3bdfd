import { CreateTableCommand, DeleteTableCommand } from '@aws-sdk/client-dynamodb';
import fc from 'fast-check';
import { Model, Table } from 'rowkeeper';
import { metered } from '../../lib/sync/capacity.js';
import { Ledger } from '../../lib/sync/drift/ledger.js';
import { Scan } from '../../lib/sync/scan.js';
import { Store } from '../../lib/store/store.js';
import { intercept, requestsOf, table } from '../support/tables.js';
import { described, Employee, employees, memoryCheckpoint, setUpChecks, times } from './drift-support.js';

async function filled(count: number) {
  const t = await setUpChecks();
  await t.load(Employee, employees(count));
  return { ...t, store: new Store({ client: t.client, tableName: t.tableName }) };
}

async function pagesOf(scan: Scan<unknown>) {
  const pages = [];
  for await (const { rows } of scan.pages()) pages.push(rows.map((row) => `${row.pk.S} ${row.sk.S}`));
  return pages;
}

describe('the scan', () => {
  test('gives each row once, and never splits a partition', async () => {
    const t = await filled(10);
    const pages = await pagesOf(await Scan.open(t.store, 'test', {}, { pageSize: 3, parallel: 3 }));
    expect(new Set(pages.flat()).size).toBe(30);
    expect(pages.flat()).toHaveLength(30);
    const partitions = pages.flatMap((page) => [...new Set(page.map((row) => row.split(' ')[0]))]);
    expect(partitions).toHaveLength(20);
  });

  test.each([0, 1])(
    'segments numbered from %i cover the table once, whatever their parallelism',
    async (first) => {
      const t = await filled(10);
      const rows = [];
      for (let n = 0; n < 3; n++) {
        const options = { segment: { index: first + n, total: 3 }, parallel: 2 + n };
        rows.push(...(await pagesOf(await Scan.open(t.store, 'test', {}, options))).flat());
      }
      expect([rows.length, new Set(rows).size]).toEqual([30, 30]);
    },
  );

  test('the cap makes later requests wait for what earlier ones consumed', async () => {
    const sentAt: number[] = [];
    const send = () => {
      sentAt.push(performance.now());
      return Promise.resolve({ ConsumedCapacity: { CapacityUnits: 50 } });
    };
    const store = metered(new Store({ client: { send }, tableName: 'stub' }), 1000, () => {});
    const start = performance.now();
    for (let n = 0; n < 5; n++) await store.get({ pk: 'a', sk: 'b' }, true);
    expect(sentAt[4] - start).toBeGreaterThanOrEqual(200);
  });

  test('a low cap makes pages small', async () => {
    const t = await filled(1);
    const sent = await requestsOf(t.client, () => t.verify({ maxCapacity: 40 }));
    expect(sent.filter(({ operation }) => operation === 'Scan').map(({ input }) => input.Limit)).toEqual([
      80, 80, 80, 80,
    ]);
  });
});

describe('resuming', () => {
  test('a run that is stopped again and again reports each finding once, and does not start over', async () => {
    const t = await filled(12);
    await t.outside.delete('e3@x.io', '%unique|acme|employee|email');
    await t.outside.delete('e5', 'acme|employee|email');
    await t.outside.delete('e7', 'acme|employee');
    const whole = await t.verify();
    expect(described(whole)).toHaveLength(4);

    const checkpoint = memoryCheckpoint();
    let report;
    let runs = 0;
    for (; !report && runs < 60; runs++) {
      const stopper = new AbortController();
      const onProgress = ({ rows }: { rows: number }) =>
        rows < whole.rows && rows > runs * 2 && stopper.abort();
      const options = { checkpoint, pageSize: 3, parallel: 2, onProgress, signal: stopper.signal };
      report = await t.verify(options).catch((error) => void expect(error.name).toBe('AbortError'));
    }
    expect(runs).toBeGreaterThan(3);
    expect(report).toMatchObject({
      rows: whole.rows,
      entities: whole.entities,
      summary: whole.summary,
      passes: 1,
    });
    expect(checkpoint.text).toBeUndefined();
  });

  test("another run's checkpoint, or a damaged one, is refused and kept", async () => {
    const t = await filled(2);
    const checkpoint = memoryCheckpoint();
    const stop = intercept(t.client, ({ operation }, send) =>
      operation === 'Scan' ? Promise.reject(new Error('down')) : send(),
    );
    await expect(t.verify({ checkpoint })).rejects.toThrow('down');
    stop();
    const { text } = checkpoint;
    await expect(t.repair({ checkpoint })).rejects.toThrow('another command');
    await expect(t.verify({ checkpoint, tenant: 'acme' })).rejects.toThrow('another command');
    await expect((await filled(0)).verify({ checkpoint })).rejects.toThrow('another command');
    expect(checkpoint.text).toBe(text);
    checkpoint.text = text!.slice(0, -10);
    await expect(t.verify({ checkpoint })).rejects.toThrow('damaged');
  });

  test.each([
    ['a computed attribute', { computed: { upper: { from: ['name'], value: () => 'A' } } }],
    ['onDelete', { references: { parentId: { model: 'self', onDelete: 'freeze' } } }],
    ['gsik: false', { gsik: false }],
  ])('a checkpoint from before the model gained %s is refused', async (_, change) => {
    const note = (more = {}) =>
      new Model({ table, entity: 'note', references: { parentId: { model: 'self' } }, ...more });
    const t = await setUpChecks([note()]);
    const checkpoint = memoryCheckpoint();
    const stop = intercept(t.client, ({ operation }, send) =>
      operation === 'Scan' ? Promise.reject(new Error('down')) : send(),
    );
    await expect(t.repair({ checkpoint })).rejects.toThrow('down');
    stop();
    await expect(t.repair({ checkpoint }, [note(change)])).rejects.toThrow('another command');
    expect((await t.repair({ checkpoint }, [note()])).ok).toBe(true);
  });
});

describe('the ledger', () => {
  test('gives back exactly the entries that lack their other half, across a save', () => {
    const entries = fc.uniqueArray(fc.tuple(fc.string({ unit: 'grapheme', maxLength: 60 }), fc.nat(2)), {
      selector: ([text]) => text,
      maxLength: 300,
      size: 'max',
    });
    const property = fc.property(entries, (all) => {
      const first = Ledger.sizedFor(0);
      for (const [text, where] of all) if (where !== 1) first.add('wanted', text);
      const ledger = new Ledger(JSON.parse(JSON.stringify(first)));
      for (const [text, where] of all) if (where !== 0) ledger.add('found', text);
      const expected = all
        .filter(([, where]) => where < 2)
        .map(([text, where]) => `${where ? 'found' : 'wanted'} ${text}`);
      expect(
        ledger
          .takeDifferences()!
          .map(({ side, text }) => `${side} ${text}`)
          .sort(),
      ).toEqual(expected.sort());
    });
    fc.assert(property, { seed: 4, numRuns: 20 });
  });

  test.each([
    [2000, 2000],
    [3000, undefined],
  ])('of %i differences it lists %s', (count, listed) => {
    const ledger = Ledger.sizedFor(0);
    times(count, (n) => ledger.add('found', `entry ${n}`));
    expect(ledger.takeDifferences()?.length).toBe(listed);
  });
});

describe('a table of the wrong shape', () => {
  const keys = (...names: string[]) =>
    names.map((AttributeName, at) => ({ AttributeName, KeyType: at ? 'RANGE' : 'HASH' }));
  const gsi = (IndexName: string, names: string[], ProjectionType = 'ALL') => [
    { IndexName, KeySchema: keys(...names), Projection: { ProjectionType } },
  ];
  const stream = (StreamViewType: string) => ({ StreamEnabled: true, StreamViewType });

  async function verifyShape(changes: object, numeric?: string) {
    const t = await setUpChecks();
    const TableName = `${t.tableName}-shape`;
    const shape: any = {
      KeySchema: keys('pk', 'sk'),
      GlobalSecondaryIndexes: gsi('gsik', ['sk', 'gk']),
      StreamSpecification: stream('NEW_AND_OLD_IMAGES'),
      ...changes,
    };
    const schemas = [shape, ...(shape.GlobalSecondaryIndexes ?? [])].flatMap(({ KeySchema }) => KeySchema);
    const AttributeDefinitions = [...new Set(schemas.map(({ AttributeName }) => AttributeName))].map(
      (AttributeName) => ({
        AttributeName,
        AttributeType: AttributeName === numeric ? 'N' : 'S',
      }),
    );
    await t.client.send(
      new CreateTableCommand({ TableName, BillingMode: 'PAY_PER_REQUEST', AttributeDefinitions, ...shape }),
    );
    return t
      .verify({ table: new Table({ tableName: TableName, client: t.client }) })
      .finally(() => t.client.send(new DeleteTableCommand({ TableName })));
  }

  test.each([
    [
      { KeySchema: keys('id') },
      undefined,
      'has partition key id (S) and no sort key; it needs partition key pk (S)',
    ],
    [{}, 'pk', 'has partition key pk (N)'],
  ])('other keys are refused: %j %s', (changes, numeric, message) =>
    expect(verifyShape(changes, numeric)).rejects.toMatchObject({
      code: 'CONFIG',
      message: expect.stringContaining(message),
    }),
  );

  test.each([
    ['no GSI named "gsik"', { GlobalSecondaryIndexes: undefined }],
    ['"other" has those keys', { GlobalSecondaryIndexes: gsi('other', ['sk', 'gk']) }],
    ['has partition key gk (S) and sort key sk (S)', { GlobalSecondaryIndexes: gsi('gsik', ['gk', 'sk']) }],
    ['projects KEYS_ONLY; it needs ALL', { GlobalSecondaryIndexes: gsi('gsik', ['sk', 'gk'], 'KEYS_ONLY') }],
    ['view type is NEW_IMAGE', { StreamSpecification: stream('NEW_IMAGE') }],
  ])('the report says: %s', async (message, changes) => {
    expect(await verifyShape(changes)).toMatchObject({
      ok: false,
      tableProblems: [expect.stringContaining(message)],
    });
  });

  test('a table without a stream gets a warning', async () => {
    expect(await verifyShape({ StreamSpecification: undefined })).toMatchObject({
      ok: true,
      warnings: [expect.stringContaining('no stream')],
    });
  });
});
