// Whether time grows in step with the work: hook batches, replay, and the fan-out of a rename or a cascade.
import assert from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  chunked,
  clientFor,
  createStreamHandler,
  Model,
  putRows,
  recordOf,
  rowAt,
  rowsUnder,
  tableWithoutStream,
  Table,
} from './project.mjs';
import { startProxy } from './proxy.mjs';
import {
  interleaved,
  LINEAR,
  node,
  peakMegabytes,
  printGoal,
  printTable,
  quiet,
  range,
  root,
  scaled,
  shown,
  timed,
  withScratch,
} from './support.mjs';

const self = fileURLToPath(import.meta.url);
const table = new Table({ tenant: 'acme' });
const options = {
  entity: 'employee',
  gsik: 'name',
  trackIndexes: false,
  indexes: ['email', 'city', 'storeId'].map((indexName) => ({ indexName })),
};
const Employee = new Model({ table, ...options });
const Store = new Model({ table, entity: 'store' });
const childModel = (onDelete) =>
  new Model({
    table,
    ...options,
    indexes: [],
    references: { storeId: { model: Store, copy: { storeName: 'name' }, onDelete } },
  });

const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;
const strings = (data) => Object.fromEntries(Object.entries(data).map(([name, S]) => [name, { S }]));
const AT = '2026-01-05T09:00:00.000Z';

function mainRow(at, more) {
  const data = {
    name: `Employee ${at}`,
    email: `e${at}@example.com`,
    city: `City ${at % 50}`,
    storeId: 's1',
    createdAt: AT,
    updatedAt: AT,
  };
  return {
    ...strings({
      pk: `e${at}`,
      sk: 'acme|employee',
      gk: data.name,
      __v: 'name',
      __w: `w${at}`,
      ...data,
      ...more,
    }),
    __r: { N: '1' },
  };
}

const insertOf = (row, at) => recordOf(undefined, row, at + 1);

function handlerAt(endpoint, tableName, models) {
  return createStreamHandler(models, {
    table: new Table({ tableName, client: clientFor(endpoint) }),
    logger: quiet,
    metrics: false,
  });
}

/** In a process of its own, for the sake of its peak memory. */
async function oneBatch(size, folder) {
  const t = await tableWithoutStream([Employee]);
  const rows = range(size).map((at) => mainRow(at, { note: 'x'.repeat(90) }));
  await putRows(t, rows);
  const event = JSON.stringify({ Records: rows.map(insertOf) });
  writeFileSync(join(folder, 'event.json'), event);
  const result = JSON.parse(await node([self, t.endpoint, t.tableName, join(folder, 'event.json')]));
  assert.equal((await t.rows()).length, size * 4);
  await t.close();
  return { ...result, megabytes: event.length / 1e6 };
}

function replayer(size, folder) {
  const [events, models] = [join(folder, `${size}.jsonl`), join(folder, 'models.mjs')];
  writeFileSync(
    events,
    range(size)
      .map((at) => JSON.stringify(insertOf(mainRow(at), at)))
      .join('\n'),
  );
  writeFileSync(
    models,
    `import { Model, Table } from '${root}/dist/esm/lib/index.js';
     export const Employee = new Model({ table: new Table(), ...${JSON.stringify(options)} });`,
  );
  return async () => ({
    ms: await timed(() =>
      node([`${root}/dist/cjs/lib/cli/bin.js`, 'replay', events, '--models', models, '--json']),
    ),
  });
}

/** Changes a parent of so many children, and delivers every record that follows. Returns the table's rows too. */
async function fanOut(size, proxy, Children, change) {
  const t = await tableWithoutStream([Children, Store]);
  await t.use(Store).create({ id: 's1', name: 'Harbour' });
  const children = range(size).map((at) => mainRow(at, { storeName: 'Harbour' }));
  await putRows(t, children);
  const setUp = handlerAt(t.endpoint, t.tableName, [Children, Store]);
  for (const Records of chunked(children.map(insertOf), 1000)) await setUp({ Records });
  const store = await rowAt(t, 's1', 'acme|store');
  await change(t.use(Store));

  const handler = handlerAt(proxy.endpoint, t.tableName, [Children, Store]);
  let [ms, cpu, slowest] = [0, 0, 0];
  const deliver = async (Records) => {
    cpu -= cpuMs();
    const took = await timed(() => handler({ Records }));
    [ms, slowest] = [ms + took, Math.max(slowest, took)];
    cpu += cpuMs();
  };
  await deliver([recordOf(store, await rowAt(t, 's1', 'acme|store'), 1)]);
  for (let marker; (marker = (await rowsUnder(t, 's1', '%fanout|'))[0]);) {
    await deliver([insertOf(marker, 0)]);
  }
  const mainRows = (await t.rows()).filter(({ sk }) => sk.S === 'acme|employee');
  const updated = new Map(mainRows.map((row) => [row.pk.S, row]));
  const changes = children.map((child, at) => recordOf(child, updated.get(child.pk.S), at + 1));
  for (const Records of chunked(changes, 1000)) await deliver(Records);
  const rows = await t.rows();
  await t.close();
  return [{ ms, cpu, slowest, requests: (await proxy.take()).requests }, rows];
}

async function rename(size, proxy) {
  const change = (stores) => stores.update({ id: 's1', name: 'Quay' });
  const [figures, rows] = await fanOut(size, proxy, childModel('keep'), change);
  assert.equal(rows.filter((row) => row.storeName?.S === 'Quay').length, size);
  return figures;
}

async function cascade(size, proxy) {
  const change = (stores) => stores.delete({ id: 's1' });
  const [figures, rows] = await fanOut(size, proxy, childModel('cascade'), change);
  assert.deepEqual(rows, []);
  return figures;
}

async function compare(what, sizes, contenderFor, rounds, columns) {
  const results = await interleaved(
    Object.fromEntries(sizes.map(scaled).map((size) => [shown(size), contenderFor(size)])),
    rounds,
  );
  const figures = Object.entries({ ms: 'ms', ...columns });
  printTable(
    [what, ...figures.map(([, title]) => title)],
    Object.entries(results).map(([size, result]) => [
      size,
      ...figures.map(([figure]) => shown(result[figure], figure === 'megabytes' ? 1 : 0)),
    ]),
  );
  const [small, large] = Object.values(results);
  printGoal(
    'ten times the work takes about ten times as long',
    shown(large.ms / small.ms, 1),
    large.ms / small.ms <= LINEAR,
  );
  return large;
}

export function batchGrowth() {
  return withScratch(async (folder) => {
    const large = await compare(
      'Records in a batch',
      [1000, 10_000],
      (size) => () => oneBatch(size, folder),
      3,
      { cpu: "Hook's CPU, ms", megabytes: 'Event, MB', peak: 'Peak memory, MB' },
    );
    printGoal(
      'a 6 MB batch within 256 MB',
      `${shown(large.peak)} MB for ${shown(large.megabytes, 1)} MB`,
      large.peak <= 256 && large.megabytes >= 6,
    );
  });
}

export function replayGrowth() {
  return withScratch((folder) =>
    compare('Records replayed', [10_000, 100_000], (size) => replayer(size, folder), 1),
  );
}

const ofChildren = (what, run) => async (endpoint) => {
  const proxy = await startProxy(endpoint, 0);
  await compare(what, [10_000, 100_000], (size) => () => run(size, proxy), 1, {
    cpu: "Hook's CPU, ms",
    slowest: 'Slowest batch, ms',
    requests: 'Requests',
  }).finally(proxy.stop);
};

export const fanOutGrowth = ofChildren('Children of a renamed parent', rename);
export const cascadeGrowth = ofChildren('Children of a deleted parent', cascade);

if (process.argv[1] === self) {
  const [endpoint, tableName, file] = process.argv.slice(2);
  const ms = await timed(() =>
    handlerAt(endpoint, tableName, [Employee])(JSON.parse(readFileSync(file, 'utf8'))),
  );
  console.log(JSON.stringify({ ms, peak: peakMegabytes(), cpu: cpuMs() }));
}
