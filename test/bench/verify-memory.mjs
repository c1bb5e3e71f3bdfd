// Peak memory of verify on a small table and a large one. Usage: node verify-memory.mjs [SMALL_ROWS LARGE_ROWS]
import { fileURLToPath } from 'node:url';
import { BatchWriteItemCommand, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { Model, Table, verify } from '../../dist/esm/lib/index.js';
import {
  credentials,
  median,
  node,
  peakMegabytes,
  printGoal,
  printTable,
  range,
  scaled,
  shown,
} from './support.mjs';

const GOAL = 1.5;
const ROUNDS = 3;
const STORES = 10;
// A main row, two index rows, a claim and an edge.
const ROWS_PER_EMPLOYEE = 5;

process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const table = new Table({ tenant: 'acme' });
const Store = new Model({ table, entity: 'store', gsik: 'name' });
const Employee = new Model({
  table,
  entity: 'employee',
  gsik: 'name',
  indexes: [
    { indexName: 'email', unique: true },
    { indexName: 'storeId', projections: ['name', 'storeName'] },
  ],
  references: { storeId: { model: Store, copy: { storeName: 'name' } } },
});
const models = [Store, Employee];

async function measure(endpoint, tableName) {
  const client = new DynamoDBClient({ endpoint, region: 'us-east-1', credentials });
  const started = performance.now();
  const { ok, rows } = await verify(models, { table: new Table({ tableName, client }) });
  const seconds = (performance.now() - started) / 1000;
  console.log(JSON.stringify({ ok, rows, seconds, megabytes: peakMegabytes() }));
  client.destroy();
}

/** Writes the rows in batches, since a transaction for each employee would take many times longer. */
async function fill({ client, tableName }, from, to) {
  const { internalsOf } = await import('../../dist/esm/lib/model/define/internals.js');
  const { deriveRows } = await import('../../dist/esm/lib/rows/derive.js');
  const { chunked, inParallel } = await import('../../dist/esm/lib/store/pool.js');
  const rowsOf = (n) => {
    const name = `Employee ${n}`;
    const texts = {
      pk: `e${n}`,
      sk: 'acme|employee',
      gk: name,
      __v: 'name',
      name,
      email: `e${n}@example.com`,
    };
    Object.assign(texts, {
      storeId: `s${n % STORES}`,
      storeName: `Store ${n % STORES}`,
      notes: 'n'.repeat(200),
    });
    const main = {
      ...Object.fromEntries(Object.entries(texts).map(([key, S]) => [key, { S }])),
      __r: { N: '1' },
    };
    return [
      main,
      ...[...deriveRows(internalsOf(Employee).definition, main).rows.values()].map(({ row }) => row),
    ];
  };
  await inParallel(chunked(range(to - from), 25 / ROWS_PER_EMPLOYEE), 4, (offsets) => {
    const puts = offsets.flatMap((offset) => rowsOf(from + offset)).map((Item) => ({ PutRequest: { Item } }));
    return client.send(new BatchWriteItemCommand({ RequestItems: { [tableName]: puts } }));
  });
}

async function compare(sizes) {
  if (sizes.length !== 2 || !(sizes[0] > 0 && sizes[1] > sizes[0])) {
    throw new Error('Give two numbers of rows, the smaller first.');
  }
  const { startDynamoDBLocal, tableWithoutStream } = await import('./project.mjs');
  const engine = await startDynamoDBLocal();
  const results = [];
  try {
    const t = await tableWithoutStream(models, { endpoint: engine.endpoint });
    for (const n of range(STORES)) await t.use(Store).create({ id: `s${n}`, name: `Store ${n}` });
    let employees = 0;
    for (const size of sizes) {
      await fill(t, employees, (employees = Math.ceil(size / ROWS_PER_EMPLOYEE)));
      const runs = [];
      while (runs.length < ROUNDS) {
        runs.push(
          JSON.parse(await node([fileURLToPath(import.meta.url), '--measure', t.endpoint, t.tableName])),
        );
      }
      const rows = STORES + employees * ROWS_PER_EMPLOYEE;
      if (!runs.every((run) => run.ok && run.rows === rows)) {
        throw new Error(`verify did not pass ${rows} rows.`);
      }
      const middle = (figure) => median(runs.map((run) => run[figure]));
      results.push({ rows, megabytes: middle('megabytes'), seconds: middle('seconds') });
    }
    await t.close();
  } finally {
    await engine.stop();
  }

  printTable(
    ['Rows', 'Peak RSS of verify (MB)', 'Seconds'],
    results.map(({ rows, megabytes, seconds }) => [shown(rows), shown(megabytes), shown(seconds, 1)]),
  );
  const ratio = results[1].megabytes / results[0].megabytes;
  printGoal(
    `peak memory at ${shown(sizes[1])} rows within ${GOAL} times that at ${shown(sizes[0])}`,
    `${shown(ratio, 2)} times`,
    ratio <= GOAL,
  );
}

const args = process.argv.slice(2);
if (args[0] === '--measure') await measure(args[1], args[2]);
else await compare(args.length ? args.map(Number) : [20_000, 200_000].map(scaled));
