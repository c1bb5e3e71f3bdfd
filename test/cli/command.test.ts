import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { main } from '../../lib/cli/main.js';
import { Terminal } from '../../lib/cli/terminal.js';
import { change } from './records.js';
import { EXAMPLE, folderOf, ROOT, run, start } from './run.js';

/** For what ends before any models are loaded, which Jest's module system cannot do. */
async function inProcess(...args: string[]) {
  const [stdout, stderr] = [new PassThrough(), new PassThrough()];
  const code = await main(args, new Terminal(stdout, stderr));
  return { code, stdout: await text(stdout.end()), stderr: await text(stderr.end()) };
}

describe('usage', () => {
  test.each([
    'replay',
    'verify',
    'repair',
    'history',
    'dev',
    'reencrypt',
    'import',
    'export',
    'get',
    'query',
    'erase',
  ])('%s is listed and has help', async (name) => {
    expect((await inProcess('--help')).stdout).toContain(`\n  ${name} `);
    const { code, stdout } = await inProcess(name, '--help');
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`^Usage: rowkeeper ${name} .*--models FILE`));
  });

  test('--version', async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await run(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
  });

  test.each([
    ['constructor', '"constructor" is not a command.'],
    ['replay events', 'replay needs --models FILE.'],
    ['replay events --models', '--models needs a value'],
    ['replay events --models --json', '--models needs a value'],
    ['replay events --models m --tabel t', 'replay has no option --tabel.'],
    ['replay events --models m --json=no', '--json takes no value.'],
    ['replay events --models m --table a --table b', '--table is given more than once.'],
    ['replay events --models m --endpoint http://127.0.0.1:1', '--endpoint is for a redrive'],
    ['replay nowhere.json --models m', 'nowhere.json: there is no such file or folder.'],
    ['replay functions --models m', 'functions: this folder has no .json'],
    ['replay events --models nowhere.ts', '--models nowhere.ts: there is no such file.'],
    ['history employee --models m', 'history takes an entity and an id'],
    ['history employee -hX1 --models m', 'no option -hX1. If that is an argument, put it last, after "--".'],
    ['history --models nowhere.ts -- employee -hX1', '--models nowhere.ts: there is no such file.'],
    ['get employee e1 --models m', '"rowkeeper dev" has --table app --endpoint'],
    [
      'get employee e1 --models m --table app --at 01/02/2026',
      '--at takes a date or a time with the year first',
    ],
    ['query employee --models m --table app --where {a:1}', '--where takes a JSON object'],
    ['export employee --models m --table app --format xlsx', '--format takes jsonl, csv or json.'],
    ['import employee f.csv --models m', 'import needs --table NAME, or --dry-run.'],
    ['import employee f.csv --models m --dry-run --time-zone Mars', '--time-zone takes the name of a zone'],
    ['import employee nowhere.csv --models m --dry-run', 'nowhere.csv: there is no such file or folder.'],
    ['erase --all --yes --models m --table app', 'or --tenant NAME --all.'],
    ['erase employee e1 --tenant acme --all --models m --table app', 'or --tenant NAME --all.'],
    ['verify -models m', 'verify has no option -models. See'],
    ['history employee e1 --models m --limit 0', '--limit takes a whole number, 1 or more.'],
  ])('rowkeeper %s', async (line, message) => {
    const { code, stdout, stderr } = await inProcess(...line.split(' '));
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toMatch(/^rowkeeper: .*\n$/);
    expect(stderr).toContain(message);
  });

  test('a stack trace is escaped too', async () => {
    const { stderr } = await run(['\x1b[2J'], { env: { ROWKEEPER_DEBUG: '1' } });
    expect(stderr).toMatch(/\n.*"\\u001b\[2J" is not a command.*\n +at /);
    expect(stderr).not.toContain('\x1b');
  });

  test('a bad name in AUDIT_TABLE_NAME is not blamed on a flag', async () => {
    const args = ['verify', ...EXAMPLE, '--table', 'app', '--endpoint', process.env.DYNAMODB_ENDPOINT!];
    expect(await run(args, { env: { AUDIT_TABLE_NAME: 'a b' } })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`rowkeeper: AUDIT_TABLE_NAME "a b" is not a table's name`),
    });
  });
});

describe('the example', () => {
  test('tells its story with no AWS settings and no KMS key', async () => {
    const { code, stdout, stderr } = await run(['replay', 'events', ...EXAMPLE]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    const lines = stdout.split('\n').map((line) => line.trim().replace(/ +/g, ' '));
    expect(lines).toEqual(
      expect.arrayContaining([
        '+ index storeId "s1" · name "Joe Poe" · storeName "Harbour"',
        '+ audit update by bob · storeId "s1" → "s2" · storeName "Harbour" → "Old Town"',
        '↳ employee e2 (acme)',
        '~ copies storeName "Old Town" → "Market Square"',
        '~ sort key "Mia Roe" → "Mia Lane"',
        '~ timestamps updatedAt 2026-01-26T16:45:00.000Z',
        expect.stringContaining('+ audit delete by bob · document (encrypted)'),
        'job j1 (acme) expired 2026-02-01 03:12:00 UTC',
        'A duplicate delivery, so its image is not applied again.',
        'ignored "inv-1042" / "acme|invoice": no model is named "invoice"',
        'This file has no record of these models: employee, job, store.',
      ]),
    );
  });

  test('--json gives the same for programs, and the rows at the end', async () => {
    const { records, rows, summary } = JSON.parse(
      (await run(['replay', 'events', ...EXAMPLE, '--json'])).stdout,
    );
    expect(summary).toMatchObject({ records: 16, ignored: 1, failed: 0, auditEntries: 18 });
    expect(records.find(({ file }: any) => file.includes('transfer'))).toMatchObject({
      path: 'Records[0]',
      status: 'done',
      tenant: 'acme',
      entity: 'employee',
      id: 'e1',
      writes: expect.arrayContaining([
        expect.objectContaining({
          kind: 'index',
          name: 'storeId',
          after: expect.objectContaining({ gk: { S: 's2' } }),
        }),
      ]),
      audit: [{ actor: { S: 'bob' } }],
    });
    expect(records.find(({ file }: any) => file.includes('foreign-row'))).toMatchObject({
      status: 'ignored',
      reason: 'other entity',
    });
    expect(rows.map(({ pk, sk }: any) => `${pk.S} ${sk.S}`)).toEqual([
      '%total|acme|employee|headCount|0|s2# %share|acme|employee|headCount|e2',
      '%total|acme|employee|headCount|0|s2# %total|acme|employee|headCount|0',
      'e1 globex|employee',
      'e1 globex|employee|byName|%word:j',
      'e1 globex|employee|byName|%word:p',
      'e1 globex|employee|email',
      'e2 acme|employee',
      'e2 acme|employee|byName|%word:l',
      'e2 acme|employee|byName|%word:m',
      'e2 acme|employee|email',
      'e2 acme|employee|skill|espresso',
      'e2 acme|employee|skill|first aid',
      'e2 acme|employee|storeId',
      'joe@example.com %unique|globex|employee|email',
      'mia.lane@example.com %unique|acme|employee|email',
      's1 acme|store',
      's2 %edge|acme|store|employee|storeId|e2',
    ]);
  });
});

const note = (id: string, tag: unknown = 'red') => change(undefined, { pk: id, sk: '|note', tag });
const definition = (table = 'new Table()') =>
  `new Model({ table: ${table}, entity: 'note', indexes: [{ indexName: 'tag' }] })`;
const PLAIN = `import { Model, Table } from 'rowkeeper'; export const Note = ${definition()};`;

describe('--models, outside this package', () => {
  const others = {
    'event.json': note('n1'),
    'data/name.txt': 'note',
    'data/name.ts': `import { readFileSync } from 'node:fs';
      export const entity: string = readFileSync(new URL('name.txt', import.meta.url), 'utf8');`,
    'node_modules/opaque/index.js': "Object.assign(module.exports, { ['in' + 'dex']: 'tag' });",
  };
  test.each([
    [
      'models.mts',
      `import { Model, Table } from 'rowkeeper'; import { index } from 'opaque'; import { entity } from './data/name.js';
       const table: Table = await Promise.resolve(new Table());
       const Note = new Model({ table, entity, indexes: [{ indexName: index }] });
       console.log('loaded'); setInterval(() => {}, 1000);
       export default [Note, Note.forTenant('acme')];`,
    ],
    [
      'models.cjs',
      `const { Model, Table } = require('rowkeeper');
       require('node:fs').statSync(__dirname + '/data/name.txt');
       const client = { send() { throw new Error('this client must not be used'); } };
       module.exports = { Note: ${definition("new Table({ tableName: 'production', client })")} };`,
    ],
  ])('%s', async (name, source) => {
    const cwd = folderOf({ ...others, [name]: source });
    const { code, stdout } = await run(['replay', 'event.json', '--models', name, '--json'], { cwd });
    expect(code).toBe(0);
    expect(JSON.parse(stdout).rows[1]).toMatchObject({ sk: { S: '|note|tag' }, gk: { S: 'red' } });
  });

  test.each([
    ['export const a = 1;', 'it exports no Model.'],
    ['export const a = ;', 'models.ts:1:18: Unexpected ";"'],
    ["throw new Error('DATABASE_URL is not set');", 'DATABASE_URL is not set'],
    ['await new Promise(() => {});', 'it awaits a promise that never settles.'],
    [
      "import { Model, Table } from 'rowkeeper'; await new Model({ table: new Table(), entity: 'note' }).put({ id: 'a' });",
      'it reads or writes the table as it loads. Move those calls to another file.',
    ],
    [
      "import 'rowkeeper'; import '@acme/schemas/v2';",
      `models.ts:1:28: Could not resolve "@acme/schemas/v2". Packages are looked for from that file's folder upwards: install @acme/schemas there, or move the file into a project that has it.`,
    ],
    [
      "import 'rowkeeper/kms'; import 'rowkeeper/ksm';",
      'models.ts:1:32: Could not resolve "rowkeeper/ksm". The package has no such entry point.',
    ],
    ["import './gone.js';", 'models.ts:1:8: Could not resolve "./gone.js"'],
  ])('%s', async (source, message) => {
    const cwd = folderOf({ 'models.ts': source });
    const result = await run(['replay', '--models', 'models.ts'], { cwd });
    expect(result).toEqual({ code: 2, stdout: '', stderr: `rowkeeper: --models models.ts: ${message}\n` });
  });
});

describe('input and output', () => {
  const args = ['replay', '--models', 'models.mjs'];
  const FAILURE_OBJECT = 'in/aws/2026/2026-01-05T09.00.00-0b1c2d3e-aaaa-bbbb-cccc-0123456789ab';

  test('folders are read in natural order, with failure objects, and standard input where "-" is', async () => {
    const cwd = folderOf({
      'models.mjs': PLAIN,
      'in/10.jsonl': note('b'),
      'in/9.json': note('a'),
      'in/README.md': '# Events',
      [FAILURE_OBJECT]: { payload: JSON.stringify({ Records: [note('c')] }) },
    });
    const { stdout, stderr } = await run([...args, 'in', '-', '--json'], {
      cwd,
      stdin: JSON.stringify(note('d')),
    });
    expect(JSON.parse(stdout).records.map(({ id }: any) => id)).toEqual(['a', 'b', 'c', 'd']);
    expect(stderr).toContain('Skipped 1 file');
  });

  test('a bad file is refused before any other is replayed', async () => {
    const cwd = folderOf({ 'models.mjs': PLAIN, 'a.json': note('a'), 'b.json': '{"Records": [}' });
    expect(await run([...args, 'a.json', 'b.json'], { cwd })).toEqual({
      code: 2,
      stdout: '',
      stderr: 'rowkeeper: b.json:1:14: not valid JSON: expected a value.\n',
    });
  });

  test('bad standard input still leaves valid JSON', async () => {
    const cwd = folderOf({ 'models.mjs': PLAIN });
    const { code, stdout } = await run([...args, '--json'], {
      cwd,
      stdin: `${JSON.stringify(note('a'))}\n[1]`,
    });
    expect(code).toBe(2);
    expect(JSON.parse(stdout)).toMatchObject({
      records: [{ id: 'a' }],
      error: 'stdin:2: [0]: expected a stream event or record.',
    });
  });

  test('a record that can never work gives exit code 1', async () => {
    const cwd = folderOf({ 'models.mjs': PLAIN });
    const { code, stdout } = await run(args, { cwd, stdin: JSON.stringify(note('n1', { a: 'map' })) });
    expect(code).toBe(1);
    expect(stdout).toMatch(/! A row can never be written: .*tag/);
  });

  test('a line from a pipe is replayed before the next arrives', async () => {
    const child = start(args, { cwd: folderOf({ 'models.mjs': PLAIN }) });
    child.stdin.write(`${JSON.stringify(note('n1'))}\n`);
    const [first] = await once(child.stdout, 'data');
    child.stdin.end();
    expect(String(first)).toMatch(/^stdin\n/);
    expect((await once(child, 'close'))[0]).toBe(0);
  });

  test('a reader that goes away is no error', async () => {
    const child = start([...args, 'a.json'], { cwd: folderOf({ 'models.mjs': PLAIN, 'a.json': note('a') }) });
    child.stdout.destroy();
    const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'close')]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  });
});
