// How long tsc takes over 50 models of 30 attributes, each created, updated, read and queried once.
// rowkeeper's also have a total and an include, which the peers have no form of.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  interleaved,
  node,
  printGoal,
  printTable,
  range,
  root,
  shown,
  timed,
  withScratch,
} from './support.mjs';

const KINDS = ['string', 'number', 'boolean'];
const VALUES = { string: "'x'", number: '1', boolean: 'true' };
// Names differ between models, so that the checker cannot reuse one model's work for the next.
const each = (model, write) =>
  range(30)
    .map((at) => `m${model}a${at}: ${write(KINDS[at % 3], at >= 20)}`)
    .join(', ');
const item = (model) => `{ id: 'x', ${each(model, (kind) => VALUES[kind])} }`;

const PROGRAMS = {
  'rowkeeper with Zod': {
    head: `import { Model, Table } from '${root}/dist/esm/lib/index.js'; import { z } from 'zod'; const table = new Table();
      const Owner = new Model({ table, entity: 'owner', schema: { age: z.number() } });`,
    model: (m) => `
      const M${m} = new Model({ table, entity: 'm${m}', schema: { ${each(m, (kind, optional) => `z.${kind}()${optional ? '.optional()' : ''}`)} },
        indexes: [{ indexName: 'by', key: ['m${m}a0'], projections: ['m${m}a1'] }],
        references: { m${m}a3: { model: Owner } }, totals: { by: { by: ['m${m}a0'], sum: ['m${m}a1'] } } });
      await M${m}.create(${item(m)});
      await M${m}.update({ id: 'x', m${m}a1: 2 });
      use((await M${m}.get({ id: 'x' }, { include: { owner: 'm${m}a3' } }))?.item.owner?.age);
      use((await M${m}.total({ name: 'by', where: { m${m}a0: 'x' } })).sum.m${m}a1);
      use((await M${m}.query({ index: 'by', where: { m${m}a0: 'x' } })).items[0]?.m${m}a1);`,
  },
  ElectroDB: {
    head: "import { Entity } from 'electrodb';",
    model: (m) => `
      const M${m} = new Entity({ model: { entity: 'm${m}', version: '1', service: 'app' },
        attributes: { id: { type: 'string', required: true }, ${each(m, (kind, optional) => `{ type: '${kind}'${optional ? '' : ', required: true'} }`)} },
        indexes: { main: { pk: { field: 'pk', composite: ['id'] }, sk: { field: 'sk', composite: [] } },
          by: { index: 'gsik', pk: { field: 'gpk', composite: ['m${m}a0'] }, sk: { field: 'gk', composite: [] } } } }, { table: 'app' });
      await M${m}.create(${item(m)}).go();
      await M${m}.patch({ id: 'x' }).set({ m${m}a1: 2 }).go();
      use((await M${m}.get({ id: 'x' }).go()).data?.m${m}a1);
      use((await M${m}.query.by({ m${m}a0: 'x' }).go()).data[0]?.m${m}a1);`,
  },
  'DynamoDB-Toolbox': {
    head: `import { Table, Entity, item, string, number, boolean, PutItemCommand, UpdateItemCommand, GetItemCommand, QueryCommand } from 'dynamodb-toolbox';
      const table = new Table({ name: 'app', partitionKey: { name: 'pk', type: 'string' },
        indexes: { gsik: { type: 'global', partitionKey: { name: 'gpk', type: 'string' } } } });`,
    model: (m) => `
      const M${m} = new Entity({ name: 'm${m}', table,
        schema: item({ id: string().key().savedAs('pk'), ${each(m, (kind, optional) => `${kind}()${optional ? '.optional()' : ''}`)} }) });
      await M${m}.build(PutItemCommand).item(${item(m)}).send();
      await M${m}.build(UpdateItemCommand).item({ id: 'x', m${m}a1: 2 }).send();
      use((await M${m}.build(GetItemCommand).key({ id: 'x' }).send()).Item?.m${m}a1);
      use((await table.build(QueryCommand).query({ index: 'gsik', partition: 'x' }).entities(M${m}).send()).Items?.[0]?.m${m}a1);`,
  },
};

const FLAGS = [
  '--ignoreConfig',
  '--noEmit',
  '--strict',
  '--skipLibCheck',
  '--module',
  'nodenext',
  '--target',
  'es2022',
  '--types',
  'node',
  '--extendedDiagnostics',
];

export default function typeCheck() {
  return withScratch(async (folder) => {
    const contenders = {};
    for (const [at, [name, { head, model }]] of Object.entries(PROGRAMS).entries()) {
      const file = join(folder, `program-${at}.mts`);
      writeFileSync(
        file,
        [head, 'declare function use(value: number | undefined): void;', ...range(50).map(model)].join('\n'),
      );
      contenders[name] = async () => {
        let output;
        const ms = await timed(
          async () =>
            (output = await node([`${root}/node_modules/typescript/bin/tsc`, ...FLAGS, file], { cwd: root })),
        );
        const figure = (label) => Number(new RegExp(`^${label}: +([\\d.]+)`, 'm').exec(output)[1]);
        return { seconds: ms / 1000, check: figure('Check time'), instantiations: figure('Instantiations') };
      };
    }
    const results = await interleaved(contenders, 9);
    printTable(
      ['Type check', 'Whole run, s', 'Checking, s', 'Instantiations'],
      Object.entries(results).map(([name, r]) => [
        name,
        shown(r.seconds, 2),
        shown(r.check, 2),
        shown(r.instantiations),
      ]),
    );
    const [ours, ...peers] = Object.values(results);
    printGoal(
      'faster than both',
      `${shown(ours.seconds, 2)} s`,
      peers.every((peer) => ours.seconds < peer.seconds),
    );
  });
}
