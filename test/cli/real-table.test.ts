// The commands that reach a real table: replay --table, and history.
import { join } from 'node:path';
import { Model } from 'rowkeeper';
import { kmsEncryption } from 'rowkeeper/kms';
import { z } from 'zod';
import { Employee, Store } from '../../functions/models.js';
import { formatOutcome } from '../../lib/cli/trace/print.js';
import { TracedHook } from '../../lib/cli/trace/traced-hook.js';
import { definitionsOf } from '../../lib/model/define/model-set.js';
import { startKms, type Kms } from '../support/kms.js';
import { intercept, serviceError, setUp, table } from '../support/tables.js';
import { change } from './records.js';
import { EXAMPLE, folderOf, run } from './run.js';
import { models, staffTables } from './staffing.js';

let kms: Kms;
beforeAll(async () => (kms = await startKms()));
afterAll(() => kms.close());

const job = (id: string) => ({ pk: id, sk: 'acme|job', title: 'Barista', storeId: 's1' });

describe('redrive', () => {
  test('mends rows from the table as it is now, writes no image, and can be run again', async () => {
    const t = await staffTables(kms);
    await t.outside.put(job('j1'));
    await t.outside.put(job('j2'));
    const Records = await t.takeRecords();
    await t.outside.update('j1', 'acme|job', { storeId: 's9' });
    await t.outside.delete('j2', 'acme|job');
    const unnumbered = change(undefined, job('j3'), { SequenceNumber: undefined });
    const folder = folderOf({
      'failure.json': { payload: JSON.stringify({ Records }) },
      'saved.json': unnumbered,
    });

    const { code, stdout, stderr } = await run(['replay', folder, ...t.flags]);
    expect(code).toBe(0);
    expect(stderr.split('\n')[0]).toBe(
      `Writing to table ${t.tableName} and audit table ${t.auditTableName} at ${t.endpoint}`,
    );
    expect(stdout).toMatch(/\+ index storeId +"s9"/);
    expect(await t.plainRows()).toMatchObject([
      { pk: 'j1', sk: 'acme|job', gk: 'Barista', storeId: 's9' },
      { pk: 'j1', sk: 'acme|job|storeId', gk: 's9' },
    ]);
    const [rows, audit] = [await t.rows(), await t.auditRows()];
    expect(audit.map(({ pk }) => pk.S)).toEqual(['acme|job|j1', 'acme|job|j2', 'acme|job|j3']);

    const again = JSON.parse((await run(['replay', folder, ...t.flags, '--json'])).stdout);
    expect(again.summary).toMatchObject({ records: 3, failed: 0, mainRows: 0 });
    expect([await t.rows(), await t.auditRows()]).toEqual([rows, audit]);
  });

  test.each([[[]], [['--json']]])('reports the hand-over of a freed claim as work done %j', async (json) => {
    const t = await staffTables(kms);
    await t.outside.put({ pk: 'e2', sk: 'acme|employee', name: 'Mia', email: 'a@x.io' });
    const key = { pk: 'a@x.io', sk: '%unique|acme|employee|email' };
    const stdin = JSON.stringify(change({ ...key, __o: 'e1', __q: new Set(['e2']) }, undefined));

    const { code, stdout, stderr } = await run(['replay', ...t.flags, ...json], { stdin });
    expect(code).toBe(0);
    expect(await t.plainRows()).toContainEqual(expect.objectContaining({ ...key, __o: 'e2' }));
    expect(stdout + stderr).not.toContain('no record of these models');
    if (json.length) {
      expect(JSON.parse(stdout)).toMatchObject({
        records: [{ status: 'done', key, entity: 'employee', id: 'e1', writes: [{ kind: 'claim', key }] }],
        summary: { ignored: 0, derivedRows: 1 },
      });
    } else {
      expect(stdout).toMatch(/ of employee e1 \(acme\) freed .*\n +↳ employee e2 \(acme\)\n +\+ claim email/);
    }
  });

  test('writes nothing if a table is missing, the tables are swapped or a file is bad', async () => {
    const t = await staffTables(kms);
    await t.outside.put(job('j1'));
    const folder = folderOf({ 'a.json': await t.takeRecords(), 'b.json': '{' });
    const good = [
      'replay',
      join(folder, 'a.json'),
      ...EXAMPLE,
      '--table',
      t.tableName,
      '--endpoint',
      t.endpoint,
    ];
    for (const [args, message] of [
      [good, 'Pass --audit-table NAME'],
      [[...good, '--audit-table', 'no-such-table'], 'table "no-such-table" was not found'],
      [[...good.with(-3, t.auditTableName), '--audit-table', t.tableName], 'Swap --table and --audit-table'],
      [['replay', folder, ...t.flags], 'b.json:1:2: the text ends'],
    ] as const) {
      expect(await run([...args])).toMatchObject({
        code: 2,
        stdout: '',
        stderr: expect.stringContaining(message),
      });
    }
    expect([await t.plainRows(), await t.auditRows()]).toEqual([[job('j1')], []]);
  });

  test("names a profile's endpoint, and warns of records from another table", async () => {
    const t = await staffTables(kms);
    const folder = folderOf({
      config: `[default]\nregion = eu-west-1\nendpoint_url = ${t.endpoint}\naws_access_key_id = local\naws_secret_access_key = local\n`,
    });
    const eventSourceARN =
      'arn:aws:dynamodb:eu-west-1:111122223333:table/staging/stream/2026-01-01T00:00:00.000';
    const { stderr } = await run(['replay', ...t.flags.slice(0, -2)], {
      env: { AWS_CONFIG_FILE: join(folder, 'config') },
      stdin: JSON.stringify({ ...change(undefined, job('j1')), eventSourceARN }),
    });
    expect(stderr).toContain(` at ${t.endpoint}\nWarning: stdin has records from another table, staging.`);
  });

  test('a record that fails is told from the rest, and a table that keeps failing stops the run', async () => {
    const t = await staffTables(kms);
    const loaded = { models, definitions: definitionsOf(models), indexName: 'gsik' };
    const { client, tableName, auditTableName } = t;
    const hook = new TracedHook(loaded, { client, tableName, auditTableName }, { redrive: true });
    let refused = /j2/;
    intercept(client, ({ input }, send) =>
      refused.test(input.Item?.pk.S) ? Promise.reject(serviceError('AccessDeniedException')) : send(),
    );
    const records = [1, 2, 3, 4, 5].map((n) => change(undefined, job(`j${n}`)));

    expect((await hook.run(records)).map(({ failure }) => !!failure)).toEqual([
      false,
      true,
      false,
      false,
      false,
    ]);
    expect([hook.isStuck, (await t.auditRows()).length]).toEqual([false, 4]);
    refused = /j/;
    expect((await hook.run(records)).at(-1)!.failure).toContain('not tried');
    expect(hook.isStuck).toBe(true);
  });
});

test('history prints a timeline, and asks KMS only with --decrypt', async () => {
  const t = await staffTables(kms);
  const [employees, stores] = [t.use(Employee).forTenant('acme'), t.use(Store).forTenant('acme')];
  await stores.create({ id: 's1', name: 'Harbour' });
  const joe = { id: 'e1', name: 'Joe\x1b', email: 'joe@example.com', storeId: 's1', document: 'X1' };
  await employees.create(joe, { actor: 'ann' });
  await t.settle();
  await stores.update({ id: 's1', name: 'Quay' });
  await t.settle();
  await employees.update({ id: 'e1', document: 'X2' }, { actor: 'bob' });
  await t.settle();
  const history = (...args: string[]) =>
    run(['history', ...args, ...t.flags], { env: { ...kms.env, KMS_KEY_ID: kms.keyId } });

  const callsBefore = kms.calls.length;
  const { stdout } = await history('employee', 'e1', '--tenant', 'acme');
  expect(kms.calls).toHaveLength(callsBefore);
  expect(stdout.replace(/\d{4}-\S+ \S+ UTC/g, 'TIME')).toBe(`employee e1 (acme): 3 changes

TIME  created by ann
    document   (encrypted)
    email      "joe@example.com"
    name       "Joe\\u001b"
    storeId    "s1"
    storeName  "Harbour"

TIME  changed, following store s1
    storeName  "Harbour" → "Quay"

TIME  changed by bob
    document  (encrypted) → (encrypted)
`);
  const latest = await history('employee', 'e1', '--tenant', 'acme', '--limit', '1', '--decrypt', '--json');
  expect(JSON.parse(latest.stdout).entries).toMatchObject([
    { action: 'update', actor: 'bob', changes: { document: { before: 'X1', after: 'X2' } } },
  ]);
  expect((await history('employee', 'e1', '--tenant', 'globex')).stdout).toContain('has no changes');
  expect(await history('employee', 'e1')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--tenant'),
  });
});

describe('history, whatever else the module exports', () => {
  const options = { entity: 'note', encrypted: ['text'], audit: true };
  const Note: Model = new Model({ table, ...options });

  async function history(exports: string, ...args: string[]) {
    const t = await setUp([Note], { encryption: kmsEncryption({ keyId: kms.keyId, client: kms.client }) });
    await t.use(Note).forTenant('acme').create({ id: 'n1', text: 'of acme' });
    await t.use(Note).forTenant('globex').create({ id: 'n1', text: 'of globex' });
    await t.settle();
    const cwd = folderOf({
      'models.ts': `import { Model, Table } from 'rowkeeper'; import { kmsEncryption } from 'rowkeeper/kms';
        const table = new Table({ tenant: 'acme', encryption: kmsEncryption({ keyId: '${kms.keyId}' }) });
        const Note = new Model({ table, ...${JSON.stringify(options)} });
        export default [${exports}];`,
    });
    const flags = ['--models', 'models.ts', '--audit-table', t.auditTableName, '--endpoint', t.endpoint];
    return run(['history', 'note', 'n1', '--decrypt', ...flags, ...args], { cwd, env: kms.env });
  }

  test.each([
    ["decrypts with the entity's own keys", "new Model({ table: new Table(), entity: 'plain' }), Note"],
    ["defaults to the Table's tenant", "Note.forTenant('globex'), Note"],
  ])('%s', async (_, exports) => {
    expect(await history(exports)).toMatchObject({ code: 0, stdout: expect.stringContaining('"of acme"') });
  });

  test("does not pass a tenant's changes off as those of no tenant", async () => {
    expect(await history("Note.forTenant('globex')", '--tenant', '')).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('only for the tenant "globex"'),
    });
  });
});

test('history masks an encrypted attribute that is stored under another name', async () => {
  const options = { entity: 'note', encrypted: ['text'], storedAs: { text: 't' }, audit: true };
  const Note: Model = new Model({ table, schema: { text: z.string() }, ...(options as { entity: string }) });
  const t = await setUp([Note], { encryption: kmsEncryption({ keyId: kms.keyId, client: kms.client }) });
  await t.use(Note).create({ id: 'n1', text: 'secret' });
  await t.settle();
  const cwd = folderOf({
    'models.ts': `import { Model, Table } from 'rowkeeper';
      const text = { '~standard': { version: 1, vendor: 'test', validate: (value) => ({ value }) } };
      export default new Model({ table: new Table(), schema: { text }, ...${JSON.stringify(options)} });`,
  });
  const flags = ['--models', 'models.ts', '--audit-table', t.auditTableName, '--endpoint', t.endpoint];
  const { stdout } = await run(['history', 'note', 'n1', '--tenant', 'acme', '--json', ...flags], { cwd });
  expect(JSON.parse(stdout).entries[0].changes).toEqual({ text: { afterOmitted: { reason: 'encrypted' } } });
});

test('the trace says what a deleted row held, though the hook never read it', async () => {
  const Post: Model = new Model({
    table,
    entity: 'post',
    trackIndexes: false,
    indexes: [
      { indexName: 'tag', key: [{ attribute: 'tags', each: true }] },
      { indexName: 'text', search: ['title'] },
    ],
  });
  const t = await setUp([Post]);
  const loaded = { models: [Post], definitions: definitionsOf([Post]), indexName: 'gsik' };
  const hook = new TracedHook(loaded, { client: t.client, tableName: t.tableName });
  const traced = async () => {
    const last = (await hook.run(await t.takeRecords())).findLast(({ subject }) => subject.kind === 'main')!;
    return formatOutcome(last, loaded, (_, text) => text)
      .split('\n')
      .slice(1)
      .map((line) => line.trim().replace(/ +/g, ' '));
  };
  const posts = t.use(Post);
  await posts.create({ id: 'p1', title: 'Blue train', tags: ['soul', 'jazz', 'bop'] });
  await traced();
  await posts.update({ id: 'p1', title: 'Train', tags: ['bop'] });

  expect((await traced()).filter((line) => line.startsWith('-'))).toEqual([
    '- index tag "jazz" "p1"',
    '- index tag "soul" "p1"',
    '- search text "blue"',
  ]);

  // The last record's old image no longer has these, so only the rows' keys tell.
  await posts.update({ id: 'p1', title: '', tags: [] });
  await posts.update({ id: 'p1', views: 1 });
  expect(await traced()).toEqual(['- index tag "bop"', '- search text a word that starts with "t"']);
});
