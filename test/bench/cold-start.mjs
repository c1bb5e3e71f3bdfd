// From process start to the first batch done: the example's hook beside a function that makes one bare SDK call.
// The construct bundles all of them, so they are built alike.
import assert from 'node:assert';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { importSource } from '../../dist/cjs/lib/cli/import-source.js';
import { RowkeeperTable } from '../../dist/esm/infra/index.js';
import { createTestTable } from './project.mjs';
import { interleaved, node, printGoal, printTable, root, shown, timed, withScratch } from './support.mjs';

const BARE = `
  import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
  const get = new GetItemCommand({ TableName: process.env.TABLE_NAME, Key: { pk: { S: 'e1' }, sk: { S: 'acme|employee' } } });
  export const handler = () => new DynamoDBClient({}).send(get);`;
// As much of Zod as the example uses.
const SCHEMAS = `
  import * as z from 'zod';
  globalThis.schemas = [z.string().min(1), z.email(), z.string().optional(), z.number().int()];`;

function bundled(entry, outdir) {
  const app = new App({ outdir });
  new RowkeeperTable(new Stack(app, 'Bench'), 'App', { entry });
  app.synth();
  return join(
    outdir,
    readdirSync(outdir, { recursive: true }).find((file) => file.endsWith('index.mjs')),
  );
}

export default async function coldStart() {
  const { Employee, Job, Store } = await importSource(`${root}/functions/models.ts`);
  const t = await createTestTable([Employee, Job, Store]);
  await t.use(Employee).forTenant('acme').create({ id: 'e1', name: 'Joe Poe', email: 'joe@example.com' });
  const event = JSON.stringify({ Records: await t.takeRecords() });
  const env = { ...process.env, TABLE_NAME: t.tableName, AUDIT_TABLE_NAME: t.auditTableName };

  const results = await withScratch((folder) => {
    const written = (name, source) => (writeFileSync(join(folder, name), source), join(folder, name));
    const entries = {
      'One bare SDK call': written('bare.mjs', BARE),
      'The same, with Zod loaded': written('zod.mjs', SCHEMAS + BARE),
      "The example's hook": `${root}/functions/stream-hook.ts`,
    };
    const contenders = {};
    for (const [at, [name, entry]] of Object.entries(entries).entries()) {
      const file = bundled(entry, join(folder, `out-${at}`));
      const start = written(
        `start-${at}.mjs`,
        `import { handler } from '${file}'; await handler(${event}); process.exit();`,
      );
      contenders[name] = async () => ({
        ms: await timed(() => node([start], { env })),
        kilobytes: statSync(file).size / 1000,
      });
    }
    return interleaved(contenders, 5).then(() => interleaved(contenders, 101));
  });
  assert.equal((await t.auditRows()).length, 1);
  await t.close();

  const [bare, withZod, hook] = Object.values(results).map(({ ms }) => ms);
  printTable(
    ['Cold start', 'ms', 'Times bare', 'Bundle, KB'],
    Object.entries(results).map(([name, { ms, kilobytes }]) => [
      name,
      shown(ms),
      shown(ms / bare, 2),
      shown(kilobytes),
    ]),
  );
  printGoal('within 1.15 times bare', shown(hook / bare, 2), hook / bare <= 1.15);
  const ratio = (hook - (withZod - bare)) / bare;
  printGoal(
    `within 1.15 times bare, apart from Zod's ${shown(withZod - bare)} ms`,
    shown(ratio, 2),
    ratio <= 1.15,
  );
}
