// How files are read, with no table and no process.
import { gzipSync } from 'node:zlib';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Model, Table } from 'rowkeeper';
import { kmsEncryption } from 'rowkeeper/kms';
import * as v from 'valibot';
import * as z from 'zod';
import { timeZoneNamed } from '../../lib/cli/data/cells/dates.js';
import { Wanted } from '../../lib/cli/data/cells/wanted.js';
import { checkFiles, showFault } from '../../lib/cli/data/check.js';
import { Columns } from '../../lib/cli/data/columns.js';
import { csvCell, csvText, objectText } from '../../lib/cli/data/formats.js';
import { ItemFile } from '../../lib/cli/data/item-file.js';
import { findFiles } from '../../lib/cli/data/read/files.js';
import { Seen } from '../../lib/cli/data/seen.js';
import { internalsOf } from '../../lib/model/define/internals.js';
import { table } from '../support/tables.js';
import { folderOf } from './run.js';

const modelOf = (schema: any, options = {}): any =>
  new Model({ table, entity: 'person', schema, ...options });
const Person = modelOf({ name: z.string(), zip: z.string(), price: z.number(), born: z.iso.date() });
const PEOPLE = [
  { id: '1', name: 'José Müller', zip: '0171', price: 1234.5, born: '1990-03-25' },
  { id: '2', name: 'Zoë’s €', zip: '70174', price: 0.99, born: '1985-12-01' },
];
const CSV = 'id,name,zip,price,born\n1,José Müller,0171,1234.5,1990-03-25\n2,Zoë’s €,70174,0.99,1985-12-01\n';
const JSONL = PEOPLE.map((person) => JSON.stringify(person)).join('\n');
const western = (text: string) => Buffer.from(text.replace('’', '\x92').replace('€', '\x80'), 'latin1');

/** The bytes come a few at a time, so that every token is cut somewhere. */
function fileOf(content: string | Buffer, step: number) {
  const bytes = Buffer.from(content);
  return {
    name: 'f',
    // eslint-disable-next-line @typescript-eslint/require-await
    async *open() {
      for (let at = 0; at < bytes.length; at += step) yield bytes.subarray(at, at + step);
    },
  };
}

const settingsOf = (model: any, { map = [], id, ...spelling }: any = {}) => ({
  model,
  tenant: 'acme',
  columns: new Columns(model, map, id),
  ...spelling,
});

async function itemsIn(file: any, model: any, options?: object) {
  const items = [];
  for await (const { item, faults } of (await ItemFile.open(file, settingsOf(model, options))).items()) {
    if (faults.length) throw faults[0].fault;
    items.push(item);
  }
  return items;
}
const read = (content: string | Buffer, model = Person, options?: object) =>
  itemsIn(fileOf(content, 7), model, options);
const check = (content: string | Buffer, model = Person, options?: object) =>
  checkFiles([fileOf(content, 65_536)], settingsOf(model, options));
const faultsOf = async (...args: Parameters<typeof check>) => (await check(...args)).faults.map(showFault);
const column = async (schema: any, cells: string[], options?: object) =>
  (
    await read(
      `id;x\n${cells.map((cell, at) => `${at};${cell}`).join('\n')}`,
      modelOf({ x: schema }),
      options,
    )
  ).map(({ x }) => x);

test.each<[string, string | Buffer]>([
  ['plain CSV', CSV],
  ['a byte-order mark', `\uFEFF${CSV}`],
  ["Excel's Unicode text", Buffer.from(`\uFEFF${CSV.replaceAll(',', '\t')}`, 'utf16le')],
  ['UTF-16BE with no mark', Buffer.from(CSV, 'utf16le').swap16()],
  ['Windows-1252', western(CSV)],
  ['CRLF', CSV.replaceAll('\n', '\r\n')],
  ['CR', CSV.replaceAll('\n', '\r')],
  [
    'semicolons and decimal commas',
    CSV.replaceAll(',', ';').replace('1234.5', '1.234,5').replace('0.99', '0,99'),
  ],
  ['bars, under a sep= line', `sep=|\n${CSV.replaceAll(',', '|')}`],
  ['spaces around cells', CSV.replaceAll(',', ' , ')],
  ['every cell in quotes', CSV.replace(/[^,\n]+/g, '"$&"')],
  ['headers in another case', CSV.replace('id,name,zip', 'Person ID,NAME ,Zip')],
  ['title rows', `People, 2026\nExported by: name\n\n${CSV}`],
  ['empty rows', `${CSV.replace('\n2', '\n\n  \n,,,,\n2')}\n,,,,\n`],
  ['a trailing separator', CSV.replaceAll('\n', ',\n')],
  ['a spare column', CSV.replaceAll('\n', ',more\n')],
  ['a row of totals', `${CSV}Total,,,1235.49,\n`],
  ['a code fence', `\`\`\`csv\n${CSV}\`\`\`\n`],
  ['day-first dates', CSV.replace('1990-03-25', '25/03/1990').replace('1985-12-01', '01/12/1985')],
  ['month-first dates', CSV.replace('1990-03-25', '3/25/90').replace('1985-12-01', '12/1/85')],
  ['JSON Lines', JSONL],
  ['a JSON list with comments and a last comma', `// People\n[${JSONL.replace('\n', ', /* and */')},\n]`],
  ['a wrapped list', JSON.stringify({ count: 2, items: PEOPLE, offset: null }, null, 2)],
  ['JSON in UTF-16', Buffer.from(`\uFEFF${JSONL}`, 'utf16le')],
  ['JSON of other types', JSONL.replace('"1"', '1.0').replace('"70174"', '70174').replace('0.99', '"0.99"')],
])('%s', async (_, content) => {
  expect(await read(content)).toEqual(PEOPLE);
});

test('long files are cut into pieces anywhere', async () => {
  const people = Array.from({ length: 400 }, (_, at) => ({
    ...PEOPLE[at % 2],
    id: String(at),
    name: `"é\n${at}${' '.repeat(150)}\\`,
  }));
  const csv = `id,name,zip,price,born\r\n${people
    .map((person) =>
      Object.values(person)
        .map((value) => csvText(String(value), true))
        .join(),
    )
    .join('\r\n')}`;
  for (const content of [csv, JSON.stringify(people, null, 1)]) {
    expect(await itemsIn(fileOf(content, 1009), Person)).toEqual(people);
  }
  expect(await faultsOf(`${csv}\r\nx,y,z,cheap,2020-01-01`)).toEqual([
    'f:802:4: column "price": expected a number.',
  ]);
});

test("gzip, and a DynamoDB export's folder, of which only the tenant's main rows count", async () => {
  const Item = (sk: string, { id, name, zip, price, born }: any) =>
    JSON.stringify({
      Item: {
        pk: { S: id },
        sk: { S: sk },
        __r: { N: '1' },
        name: { S: name },
        zip: { S: zip },
        price: { N: `${price}` },
        born: { S: born },
      },
    });
  const folder = folderOf({ 'manifest-summary.json': {}, 'data/b.json': '' });
  const rows = ['acme|person', 'acme|person|zip', 'globex|person'].flatMap((sk) =>
    PEOPLE.map((person) => Item(sk, person)),
  );
  writeFileSync(join(folder, 'data/a.json.gz'), gzipSync(rows.join('\n')));
  const files = await findFiles([folder]);
  expect(await checkFiles(files, settingsOf(Person))).toMatchObject({ faults: [], sample: PEOPLE });
  await expect(checkFiles(files, { ...settingsOf(Person), tenant: 'acne' })).rejects.toThrow(
    'Check --tenant',
  );
  writeFileSync(join(folder, 'data/a.json.gz'), gzipSync(rows.join('\n')).subarray(0, -20));
  expect((await checkFiles(files, settingsOf(Person))).faults[0].message).toMatch(/gzip is damaged/);
});

test('a code page that cannot be told is asked for', async () => {
  const named = (hex: string) =>
    Buffer.concat([Buffer.from('id,x\n1,'), Buffer.from(hex, 'hex'), Buffer.from('\n')]);
  const model = modelOf({ x: z.string() });
  for (const [encoding, hex, x] of [
    ['windows-1251', 'dfed', 'Ян'],
    ['windows-1251', 'c8e2e0ed', 'Иван'],
    ['windows-1250', '4d61b3676f727a617461', 'Małgorzata'],
    ['shift_jis', '8e529363', '山田'],
    ['gbk', 'd5c5ceb0', '张伟'],
  ]) {
    expect(await faultsOf(named(hex), model)).toEqual([expect.stringMatching(/^f:2:1: .*--encoding/)]);
    expect(await read(named(hex), model, { encoding })).toEqual([{ id: '1', x }]);
  }
  expect(await faultsOf(Buffer.concat([Buffer.from('id,x\n1,é\n'), western('2,é\n')]), model)).toEqual([
    expect.stringMatching(/^f:3:1: .*though other lines are/),
  ]);
});

test('the schema decides what a cell is', async () => {
  expect(
    await column(z.number(), ['0171', '1 234,5', '−2', '1,5E3', '€ 3,50', '(4)', '１２', '1.234']),
  ).toEqual([171, 1234.5, -2, 1500, 3.5, -4, 12, 1234]);
  expect(await column(v.number(), ['1,234', '$1,234.50', "1'000", '12,34,567.5'])).toEqual([
    1234, 1234.5, 1000, 1234567.5,
  ]);
  expect(await column(z.coerce.boolean(), ['false', 'TRUE', 'no', '1'])).toEqual([false, true, false, true]);
  expect(await column(z.bigint(), ['9007199254740993', '7'])).toEqual([9007199254740993n, 7n]);
  expect(
    await column(z.string().optional(), ['0171', 'NULL', '', '""', '12" Single', "'Tis", "'=1+1", '" a "']),
  ).toEqual(['0171', 'NULL', undefined, '', '12" Single', "'Tis", '=1+1', ' a ']);
  expect(await column(z.number().nullable(), ['', 'NULL', 'n/a'])).toEqual([null, null, null]);
  expect(await column(z.string().transform(Number), ['012'])).toEqual(['012']);
  expect(await column(z.set(z.number()), ['[1,"2"]', '3'])).toEqual([new Set([1, 2]), new Set([3])]);
  expect(await column(z.array(z.string()), ['a | b'], { listSeparator: '|' })).toEqual([['a', 'b']]);
  expect(await column(z.any(), ['0171', '70174', 'true'])).toEqual(['0171', '70174', true]);
  expect(await read('{"id": 9007199254740993, "x": null}', modelOf({ x: z.string().optional() }))).toEqual([
    { id: '9007199254740993' },
  ]);
});

test('dates in any spelling, whatever the zone of the machine', async () => {
  const day = [
    '2024-01-31',
    '2024/1/31',
    '20240131',
    '31.01.2024',
    '31 Jan 2024',
    '31-JAN-24',
    '"Wed, January 31st, 2024"',
    '45322',
    '2024年1月31日',
  ];
  expect(await column(z.iso.date(), day)).toEqual(day.map(() => '2024-01-31'));
  const time = [
    '2024-01-31 17:05',
    '2024-01-31T22:35:00+05:30',
    '2024-01-31T18:05:00+0100',
    '1/31/2024 5:05 PM',
    '1706720700',
    '1706720700000',
  ];
  expect(await column(z.date(), time)).toEqual(time.map(() => new Date('2024-01-31T17:05Z')));
  const timeZone = timeZoneNamed('America/New_York');
  expect(await column(z.iso.datetime(), ['2024-01-31 12:00', '2024-03-10 03:30'], { timeZone })).toEqual([
    '2024-01-31T17:00:00Z',
    '2024-03-10T07:30:00Z',
  ]);
  await expect(column(z.date(), ['2023-02-29'])).rejects.toThrow('expected a date');
});

test.each<[any, string[], string, object, unknown[]]>([
  [
    z.iso.date(),
    ['01/02/2024', '03/04/2024'],
    '--date-order',
    { dateOrder: 'mdy' },
    ['2024-01-02', '2024-03-04'],
  ],
  [z.number(), ['1.234', '5.678'], '--decimal', { decimalMark: ',' }, [1234, 5678]],
  [z.iso.date(), ['1 May 45'], '--first-year', { firstYear: 1920 }, ['1945-05-01']],
  [z.array(z.string()), ['a,b'], '--list-separator', { listSeparator: ',' }, [['a', 'b']]],
])(
  '%#: what is ambiguous is refused once, with the column and the flag that settles it',
  async (x, cells, flag, options, values) => {
    const content = `id;x\n${cells.map((cell, at) => `${at};${cell}`).join('\n')}`;
    expect(await faultsOf(content, modelOf({ x }))).toEqual([
      expect.stringMatching(`^f:2:2: column "x": .*${flag}`),
    ]);
    expect(await column(x, cells, options)).toEqual(values);
  },
);

test('--map, --id, fields of an object, stored names and the members of a union', async () => {
  const model = modelOf(
    z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('card'), last4: z.string(), at: z.object({ floor: z.number() }) }),
      z.object({ kind: z.literal('bank'), account: z.number() }),
    ]),
    { storedAs: { account: 'acct' } },
  );
  const content =
    'A,B,Type,last4,acct,At.Floor,junk,createdAt\nx,1,card,0042,,3,j,2020-01-01\nx,2,bank,,0042,,j,\n';
  expect(await read(content, model, { map: ['Type=kind', 'junk='], id: '{A}-{B}' })).toEqual([
    { id: 'x-1', kind: 'card', last4: '0042', at: { floor: 3 }, createdAt: new Date('2020-01-01') },
    { id: 'x-2', kind: 'bank', account: 42 },
  ]);
});

test.each<[string, string | Buffer, RegExp]>([
  ['a misspelt column', CSV.replace('zip', 'zap'), /^f:2:3: column "zap": .*no column is for zip.*--map/],
  [
    'two columns for one attribute',
    CSV.replace('born', 'born,Name').replace(/\d\n/g, '1,x\n'),
    /^f:2:6: .*earlier column/,
  ],
  ['a row that is too long', CSV.replace('José M', 'José, M'), /^f:2:6: this row has 6 cells/],
  ['a row that is cut short', CSV.slice(0, -17), /^f:3:4: this row has 3 cells/],
  ['an open quote', CSV.replace('José', '"José'), /^f:2:2: a quote opens/],
  [
    'a quote that the next row closes',
    CSV.replace('José', '"José').replace('Zoë’s €', '"Zoë"'),
    /^f:2:2: a quote opens/,
  ],
  ['no id', CSV.replace('\n2', '\n'), /^f:3:1: column "id": the id is missing/],
  ['an id twice', CSV.replace('\n2', '\n1'), /^f:3:1: column "id": line 2 has this id too/],
  ["a spreadsheet's error", CSV.replace('0.99', '#DIV/0!'), /^f:3:4: column "price": expected a number/],
  [
    'a value that the schema refuses',
    JSONL.replace('1985-12-01', 'soon'),
    /^f:2:55: column "born": Invalid ISO date/,
  ],
  ['an item over 400 KB', CSV.replace('José', 'x'.repeat(410_000)), /^f:2:1: LIMIT_EXCEEDED/],
  ['bad JSON', JSONL.replace('"zip":"7', '"zip" "7'), /^f:2:34: not valid JSON: expected ":"/],
  ['JSON that is cut short', `[${JSONL.replace('\n', ',\n')}`, /^f:2:\d+: the file ends inside its JSON/],
  ['deep nesting', `{"name":${'['.repeat(1e6)}`, /^f:1:\d+: .*nested deeper/],
  ['a JSON row with no end', `{"name":"${'x'.repeat(5e6)}`, /^f:1:1: .*over 4 MB/],
  ['a CSV row with no end', `${CSV}3,"${'x'.repeat(5e6)}`, /^f:4:1: .*over 4 MB/],
  ['a workbook', Buffer.from('504b03041400', 'hex'), /^f: .*Save|save the sheet as CSV/],
])('%s is a fault, with its place', async (_, content, fault) => {
  expect((await faultsOf(content))[0]).toMatch(fault);
});

test('an id that comes twice is found among thousands', () => {
  const seen = new Seen();
  const lines = Array.from({ length: 5000 }, (_, at) => at + 1);
  expect(lines.filter((line) => seen.add(`id ${line}`, line))).toEqual([]);
  expect(lines.map((line) => seen.add(`id ${line}`, 9999))).toEqual(lines);
});

test('a unique value that comes twice is a fault, even encrypted, and no secret is quoted', async () => {
  const model = modelOf(
    { ssn: z.string() },
    {
      table: new Table({ encryption: kmsEncryption({ keyId: undefined }) }),
      encrypted: ['ssn'],
      indexes: [{ indexName: 'ssn', unique: true }],
    },
  );
  expect(await faultsOf('id,ssn\n1,hush\n2,hush\n', model)).toEqual([
    'f:3:2: column "ssn": line 2 has this value too, and the index "ssn" is unique.',
  ]);
});

describe("reading export's output gives the same items", () => {
  const awkward = fc.constantFrom(
    '',
    ' ',
    'null',
    "'null",
    '=1+1',
    "'=x",
    '-',
    '@a',
    '\t=1',
    '007',
    '1.5',
    'true',
    '[1]',
    '{',
    '"',
    'a\r\nb',
    'Total',
    "'Total",
    '```',
    "'",
    '1/2/2024',
    'a;=b',
  );
  const string = fc.oneof(
    awkward,
    fc.string({ unit: 'binary', maxLength: 6 }),
    fc.string({ unit: fc.constantFrom(...`'"=,; 0\n`), maxLength: 4 }),
  );
  const number = fc.oneof(fc.integer(), fc.constantFrom(1.234, -0.5, 1e-7, 1.5e21));
  const bytes = fc.uint8Array({ maxLength: 4 }).map((array) => Buffer.from(array));
  const set = fc.uniqueArray(string, { minLength: 1, maxLength: 3 }).map((members) => new Set(members));
  const { any } = fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(string, number, fc.boolean(), fc.constant(null), fc.constant(2n ** 70n + 1n), bytes, set),
      fc.array(tie('any'), { maxLength: 2 }),
      fc.dictionary(fc.constantFrom('a', '$set', '$map', '$binary', 'S'), tie('any'), {
        maxKeys: 2,
        noNullPrototype: true,
      }),
    ),
  }));
  const typed = {
    text: [z.string().nullish(), fc.option(string)],
    number: [z.number().optional(), number],
    either: [z.union([z.string(), z.number()]).optional(), fc.oneof(string, number)],
    big: [z.bigint().optional(), fc.bigInt(-(10n ** 30n), 10n ** 30n)],
    when: [z.date().optional(), fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true })],
    tags: [z.set(z.string()).optional(), set],
    list: [
      z.array(z.object({ a: z.string() })).optional(),
      fc.array(fc.record({ a: string }, { noNullPrototype: true }), { maxLength: 2 }),
    ],
    blob: [z.instanceof(Buffer).optional(), bytes],
  } as const;
  const part = (at: number) =>
    Object.fromEntries(Object.entries(typed).map(([name, pair]) => [name, pair[at]])) as any;

  test.each([
    ['with a schema', modelOf(part(0)), part(1)],
    ['without one', modelOf(undefined), { a: any, '=b': any }],
  ])('%s', async (_, model, attributes) => {
    const names = ['id', ...Object.keys(attributes)];
    const wanted = (name: string) => Wanted.in(internalsOf(model), name);
    const item = fc.record(
      { id: string.filter(Boolean), ...attributes },
      { requiredKeys: ['id'], noNullPrototype: true },
    );
    await fc.assert(
      fc.asyncProperty(fc.array(item, { maxLength: 5 }), async (items: any[]) => {
        const rows = items.map((each) => names.map((name, at) => csvCell(each[name], wanted(name), !at)));
        for (const cell of rows.flat()) expect(cell).not.toMatch(/^"?(\s*[=+@]|\s*-(?![\d.e+-]+$)|[\t\r])/);
        const csv = [names.map((name) => csvText(name, true)), ...rows]
          .map((cells) => `${cells.join()}\n`)
          .join('');
        expect(await read(csv, model)).toEqual(items);
        expect(await read(items.map((each) => objectText(each, wanted)).join('\n'), model)).toEqual(items);
      }),
      { seed: 18, numRuns: Number(process.env.FUZZ_RUNS ?? 40) },
    );
  });
});

test('a lone point is in doubt where another column of numbers has decimal commas', async () => {
  const Sale = modelOf({ units: z.number(), price: z.number().optional(), note: z.string().optional() });
  const csv = 'id,units,price\n1,1.200,"12,75"\n';
  for (const text of [csv, '{"id":"1","units":"1.200","price":"12,75"}']) {
    expect(await faultsOf(text, Sale)).toEqual([expect.stringMatching(/"units".*--decimal point/)]);
  }
  expect(await read(csv, Sale, { decimalMark: ',' })).toEqual([{ id: '1', units: 1200, price: 12.75 }]);
  expect(await read(csv.replace('price', 'note'), Sale)).toEqual([{ id: '1', units: 1.2, note: '12,75' }]);
});
