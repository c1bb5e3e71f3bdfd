// import, export, get, query and erase, as a user runs them.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { verify } from 'rowkeeper';
import { Employee, Store } from '../../functions/models.js';
import { startKms, type Kms } from '../support/kms.js';
import { folderOf, run, start } from './run.js';
import { models, staffTables } from './staffing.js';

// Each starts several processes.
jest.setTimeout(300_000);

let kms: Kms;
beforeAll(async () => (kms = await startKms()));
afterAll(() => kms.close());

async function staffing(files: Record<string, string | object> = {}) {
  const t = await staffTables(kms);
  const options = { cwd: folderOf(files), env: { ...kms.env, KMS_KEY_ID: kms.keyId } };
  const argsOf = (line: string) => [
    ...line.split(' '),
    ...t.flags,
    ...(line.includes('--tenant') ? [] : ['--tenant', 'acme']),
  ];
  const [stores, employees] = [t.use(Store).forTenant('acme'), t.use(Employee).forTenant('acme')];
  await stores.create({ id: 's1', name: 'Harbour' });
  kms.calls.length = 0;
  return {
    ...t,
    stores,
    employees,
    folder: options.cwd,
    run: (line: string, stdin?: string) => run(argsOf(line), { ...options, stdin }),
    start: (line: string) => start(argsOf(line), options),
  };
}

const STAFF =
  'Staff list\n\nNo;Name;E-Mail;Store ID;Document;Created at\n007;=Joe;joe@example.com;s1;X123;31.01.2020\n8;Ann;ann@example.com;s9;;\n';

test('a file is imported with its derived rows, and its export imports as the same items', async () => {
  const t = await staffing({ 'staff.csv': STAFF });
  const dry = await t.run('import employee staff.csv --map No=id --dry-run');
  expect(dry).toMatchObject({ code: 0, stdout: expect.stringMatching(/007 +=Joe[^]*Checked 2 items/) });
  expect([dry.stdout.includes('X123'), kms.calls, (await t.rows()).length]).toEqual([false, [], 1]);

  const imported = await t.run('import employee staff.csv --map No=id --json');
  expect([imported.code, JSON.parse(imported.stdout)]).toMatchObject([
    0,
    { written: 2, dangling: 1, faults: [] },
  ]);
  expect((await t.employees.get({ id: '007' }))!.item).toMatchObject({
    name: '=Joe',
    storeName: 'Harbour',
    document: 'X123',
    createdAt: '2020-01-31T00:00:00.000Z',
  });
  expect((await verify(models, { table: t.table, graceSeconds: 0 })).ok).toBe(true);

  kms.calls.length = 0;
  const plain = await t.run('export employee --format csv');
  expect(plain.stdout).toMatch(/^id,name,email,(?!.*document).*\n007,'=Joe,/);
  expect([plain.stderr, kms.calls]).toEqual(['Exported 2 items, without document (--decrypt).\n', []]);

  await t.stores.forTenant('globex').create({ id: 's1', name: 'Harbour' });
  const copies = t.employees.forTenant('globex');
  for (const format of ['csv', 'jsonl']) {
    const { stdout } = await t.run(`export employee --decrypt --format ${format}`);
    expect((await t.run('import employee - --tenant globex', stdout)).code).toBe(0);
    expect((await copies.query()).items).toEqual((await t.employees.query()).items);
    await copies.deleteMany(['007', '8']);
  }
});

test('a fault in the last file stops the first too; an item that the table refuses stops no other', async () => {
  const t = await staffing({
    'a.jsonl': '{"id":1,"name":"A","email":"a@example.com"}\n{"id":2,"name":"B","email":"taken@example.com"}',
    'b.csv': 'id,name,email\n3,C,\x1b[2Jnone\n',
  });
  await t.employees.create({ id: 'e0', name: 'First', email: 'taken@example.com' });
  const before = await t.rows();
  expect(await t.run('import employee a.jsonl b.csv')).toEqual({
    code: 2,
    stdout: '',
    stderr: 'rowkeeper: b.csv:2:3: column "email": Invalid email address\nNothing was written.\n',
  });
  expect(await t.rows()).toEqual(before);
  expect(await t.run('import employee a.jsonl')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/a\.jsonl:2:1: UNIQUE_VIOLATION/),
  });
  expect((await t.employees.query()).items.map(({ id }) => id)).toEqual(['1', 'e0']);
});

test('a killed import carries on from its checkpoint, and not with another file', async () => {
  const content = `id,name\n${Array.from({ length: 1500 }, (_, at) => `n${at},Store ${at}\n`).join('')}`;
  const t = await staffing({ 'stores.csv': content });
  const line = 'import store stores.csv --checkpoint place';
  const [place, file] = [join(t.folder, 'place'), join(t.folder, 'stores.csv')];
  const child = t.start(`${line} --max-capacity 600`);
  const ended = once(child, 'close');
  while (child.exitCode === null && !(existsSync(place) && /\n[1-9]/.test(readFileSync(place, 'utf8')))) {
    await sleep(10);
  }
  child.kill('SIGKILL');
  await ended;

  writeFileSync(file, content.replace('n0,', 'm0,'));
  expect(await t.run(line)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('not from an import of these files'),
  });
  writeFileSync(file, content);
  const { code, stdout, stderr } = await t.run(`${line} --json`);
  const skipped = Number(/Resuming from place, after ([\d,]+)/.exec(stderr)![1].replace(',', ''));
  expect([code, JSON.parse(stdout).written, existsSync(place)]).toEqual([0, 1500 - skipped, false]);
  expect(await t.rows()).toHaveLength(1501);
});

test('get and query print for a person and for a program, and keep secrets unless asked', async () => {
  const t = await staffing();
  await t.employees.create({
    id: 'e1',
    name: 'Joe\x1b[2J',
    email: 'joe@example.com',
    storeId: 's1',
    document: 'X123',
  });
  await t.employees.create({ id: 'e2', name: '山田', email: 'y@example.com', storeId: 's1' });
  await t.settle();

  const { stdout } = await t.run('get employee e1');
  expect(stdout).toMatch(
    /^employee e1 \(acme\), revision 1\n {2}name +"Joe\\u001b\[2J"\n[^]*document +\(encrypted\)/,
  );
  expect(JSON.parse((await t.run('get employee e1 --decrypt --json')).stdout)).toEqual(
    await t.employees.get({ id: 'e1' }),
  );
  expect(await t.run('get employee e9 --json')).toEqual({
    code: 1,
    stdout: 'null\n',
    stderr: 'There is no employee e9 (acme).\n',
  });
  const hourAgo = new Date(Date.now() - 3_600_000).toISOString();
  expect(await t.run(`get employee e1 --at ${hourAgo}`)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^There was no/),
  });
  const then = JSON.parse((await t.run(`get employee e1 --json --at ${new Date().toISOString()}`)).stdout);
  expect([then.item.email, then.item.document]).toEqual(['joe@example.com', undefined]);

  expect(
    (
      await t.run(
        'query employee --index storeId --where {"storeId":"s1"} --attributes name,email --filter {"role":{"exists":false}}',
      )
    ).stdout
      .split('\n')
      .sort(),
  ).toEqual(
    [
      'id  name          email',
      'e1  Joe\\u001b[2J  joe@example.com',
      'e2  山田          y@example.com',
      '',
      '2 items.',
      '',
    ].sort(),
  );
  const first = JSON.parse((await t.run('query employee --limit 1 --json')).stdout);
  expect([first.items.length, first.items[0].id, first.items[0].document]).toEqual([1, 'e1', undefined]);
  expect(
    JSON.parse((await t.run(`query employee --json --offset=${first.offset}`)).stdout).items,
  ).toMatchObject([{ id: 'e2' }]);
});

test('erase only lists what it would do, until it is given --yes', async () => {
  const t = await staffing();
  await t.employees.create({ id: 'e1', name: 'Joe', email: 'joe@example.com', storeId: 's1' });
  await t.settle();
  const tables = async () => JSON.stringify([await t.rows(), await t.auditRows()]);
  const before = await tables();
  const { code, stdout } = await t.run('erase store s1');
  expect([code, await tables()]).toEqual([0, before]);
  expect(stdout).toMatch(
    /^Would erase store s1 \(acme\): 1 item.*\n.*\n {2}employee e1: storeName, in the item and 1 audit entry\n[^]*backups[^]*stream[^]*failure bucket[^]*--yes/,
  );
  expect(JSON.parse((await t.run('erase store s1 --yes --json')).stdout)).toMatchObject({
    dryRun: false,
    items: 1,
  });
  await t.settle();
  expect(await tables()).not.toContain('Harbour');
});
