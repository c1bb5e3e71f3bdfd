// What works on the models from outside them: operations on the whole table, the HTTP handler and the command.
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text as readText } from 'node:stream/consumers';
import { add, apply, erase, repair, status, verify } from 'rowkeeper';
import { createClient } from 'rowkeeper/client';
import { createFetchHandler } from 'rowkeeper/http';
import { main } from '../../../../lib/cli/main.js';
import { Terminal } from '../../../../lib/cli/terminal.js';
import { folderOf } from '../../../cli/run.js';
import { textOf } from '../../../kms/support.js';
import { DOC, type Item } from '../design.js';
import type { Entity } from '../oracle.js';
import { isNeighbours, undated, type Feature, type World } from '../world.js';
import { inTenant, referToTeam } from './shared.js';

/** Writes a doc from outside, and loses its record, so that only `mend` can make its other rows. */
async function expectMended(
  { t, docs, oracle, models }: World,
  doc: Item,
  mend: typeof repair | typeof apply,
) {
  await t.outside.put(await docs.toRow(doc));
  oracle.put('doc', doc);
  await t.takeRecords();
  await mend(models, { graceSeconds: 0 });
  expect(await verify(models, { graceSeconds: 0 })).toMatchObject({ ok: true });
}

async function expectReady({ models }: World) {
  const { parts } = await status(models);
  expect(new Set(parts.map(({ state }) => state))).toEqual(new Set(['ready']));
}

export function clientOf({ design, models }: World) {
  const copies = Object.values(design.references).flatMap(({ copy }) => Object.keys(copy));
  const readable = [...Object.keys(DOC), ...copies, ...Object.keys(design.computed)];
  const api = createFetchHandler({
    models: { docs: { model: models[1], readable } },
    authorize: () => (design.tenant ? { tenant: design.tenant } : {}),
  });
  return (createClient({ url: 'http://127.0.0.1', fetch: (url, init) => api(new Request(url, init)) }) as any)
    .docs;
}

// The models are in no file, so the command runs in this process and is handed them.
let commandsModels: unknown[] = [];
jest.doMock('../../../../lib/cli/import-source.js', () => ({
  importSource: () => Promise.resolve(commandsModels),
}));

let lastCommand: Promise<unknown> = Promise.resolve();

/** One at a time, since a command takes the process for its own. */
function command(world: World, ...args: string[]) {
  const printed = lastCommand.then(() => run(world, ...args));
  lastCommand = Promise.allSettled([printed]);
  return printed;
}

async function run({ t, design, models }: World, ...args: string[]) {
  commandsModels = models;
  const flags = ['--models', __filename, '--table', t.tableName, '--endpoint', t.endpoint];
  if (design.tenant) flags.push('--tenant', design.tenant);
  const streams = [new PassThrough(), new PassThrough()] as const;
  const printed = Promise.all(streams.map((stream) => readText(stream)));
  const code = await main([...args, ...flags], new Terminal(...streams));
  for (const stream of streams) stream.end();
  const [stdout, stderr] = await printed;
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.any(String) });
  return stdout;
}

export const TOOLS: Record<string, Feature> = {
  repair: { act: (world) => expectMended(world, world.newDoc('repaired', 200, { bossId: 'a' }), repair) },

  'repair with cascade': {
    define: referToTeam,
    async act({ t, models, oracle, write, newDoc, newTeam, skOf }) {
      await write('team', 'create', newTeam('t5', 'Lost'));
      await write('doc', 'create', newDoc('orphan', 210, { teamId: 't5' }));
      await t.settle();
      await t.outside.delete('t5', skOf('team'));
      await t.takeRecords();
      await repair(models, { cascade: true, graceSeconds: 0 });
      oracle.delete('team', 't5');
    },
  },

  apply: {
    act: (world) =>
      // With `requireReady` the models have been applied, so there is nothing to backfill.
      world.design.table.requireReady
        ? apply(world.models, { graceSeconds: 0 })
        : expectMended(world, world.newDoc('backfilled', 201, { bossId: 'a' }), apply),
    check: expectReady,
  },

  requireReady: {
    define: (design) => (design.table.requireReady = true),
    start: ({ models }) => apply(models, { graceSeconds: 0 }),
    check: expectReady,
  },

  erase: {
    // A doc, and its team if docs copy from teams. Each has a child.
    async act({ t, design, models, oracle, write, newDoc, newTeam }) {
      const { tenant, references } = design;
      await write('team', 'create', newTeam('t6', 'Forgotten'));
      await write('doc', 'create', newDoc('private', 220, { title: 'Forgotten' }));
      await write('doc', 'create', newDoc('aide', 221, { bossId: 'private' }));
      await write('doc', 'create', newDoc('member', 222, { teamId: 't6' }));
      await t.settle();
      const erased: [Entity, string][] = [['doc', 'private']];
      if (references.teamId) erased.push(['team', 't6']);
      await Promise.all(erased.map(([entity, id]) => erase(models, { entity, id, tenant })));
      for (const [entity, id] of erased) oracle.erase(entity, id);
      await t.settle();
      const rows = [...(await t.rows()), ...(await t.auditRows())];
      const left = rows.filter((row) => /forgotten/i.test(textOf(row)));
      expect(
        left.filter(({ pk }) => references.teamId || !pk.S!.endsWith('t6')).map(({ pk, sk }) => [pk.S, sk.S]),
      ).toEqual([]);
    },
  },

  'erasing a tenant': {
    define: inTenant,
    async end({ t, design, models, kept }) {
      await erase(models, { tenant: design.tenant!, all: true });
      await t.settle();
      expect((await t.auditRows()).filter(({ pk }) => !isNeighbours(pk.S!))).toEqual([]);
      expect(await kept.rows?.()).toEqual(kept.before);
    },
  },

  HTTP: {
    async act(world) {
      const { oracle, newDoc } = world;
      const client = clientOf(world);
      const doc = newDoc('posted', 230, { bossId: 'a' });
      await client.create(doc);
      await client.update({ id: 'posted', amount: add(1), title: 'Patched song' });
      const { item } = await client.move({ id: 'posted' }, { id: 'moved' });
      oracle.put('doc', { ...doc, id: 'moved', amount: 231, title: 'Patched song' });
      expect(undated(item)).toEqual(oracle.get('doc', 'moved'));
    },
    async check(world) {
      const ids = world.oracle.stored().map(({ id }) => id);
      expect(undated(await clientOf(world).getMany(ids))).toEqual(
        ids.map((id) => world.oracle.get('doc', id)),
      );
    },
    async list(world, { method, options: { include: _, ...options }, expected }) {
      const { items } = await clientOf(world)[method](options);
      expect(undated(items)).toEqual(expected.map(({ team: _, ...doc }) => doc));
    },
  },

  'export and import': {
    // The import undoes a change that was made after the export.
    async act(world) {
      const exported = world.oracle.live();
      const text = await command(world, 'export', 'doc', '--decrypt', '--format', 'csv');
      await world.write('doc', 'update', { id: 'b', title: 'Passing fancy', tags: new Set(['passing']) });
      const report = await command(
        world,
        'import',
        'doc',
        join(folderOf({ 'docs.csv': text }), 'docs.csv'),
        '--json',
      );
      expect(JSON.parse(report)).toMatchObject({ written: exported.length, failed: 0 });
      for (const doc of exported) world.oracle.put('doc', doc);
    },
  },
};
