// Further ways to read and write through a Model.
import { attribute, Table, verify } from 'rowkeeper';
import { runtimeOf } from '../../../../lib/model/table.js';
import { setUp } from '../../../support/tables.js';
import type { Item } from '../design.js';
import { pick, sortedBy } from '../oracle.js';
import { undated, type Feature } from '../world.js';
import { expectRefused } from './shared.js';

export const CALLS: Record<string, Feature> = {
  audit: {
    define: (design) => (design.both.audit = true),
    async check({ docs, oracle }) {
      const at = Date.now() + 120_000;
      for (const id of ['a', 'b', 'c', 'expired', 'upserted']) {
        expect((await docs.asOf({ id, at }))?.item).toEqual(oracle.get('doc', id));
        const { entries } = await docs.history({ id });
        if (oracle.cascaded.has(id)) expect(entries[0]).toMatchObject({ action: 'delete', cause: {} });
        const replayed: Item = {};
        for (const { changes } of entries.toReversed()) {
          for (const [name, { before, after }] of Object.entries<Item>(changes)) {
            if (before !== undefined) expect([id, name, before]).toEqual([id, name, replayed[name]]);
            replayed[name] = after;
          }
        }
        expect({ id, ...replayed }).toEqual(oracle.stored().find((doc) => doc.id === id) ?? { id });
      }
    },
  },

  upsert: {
    async act({ write, newDoc }) {
      const created = await write('doc', 'upsert', newDoc('upserted', 50, { bossId: 'a' }));
      const changed = await write('doc', 'upsert', { id: 'upserted', amount: 51, teamId: 't1' });
      expect([created.created, changed.created]).toEqual([true, false]);
    },
  },

  mustExist: {
    send: (_, call, next) =>
      next(call.method === 'delete' ? { ...call, options: { ...call.options, mustExist: true } } : call),
    async act(world) {
      // Without TTL there never was such a doc.
      await expectRefused(world, { entity: 'doc', method: 'delete', input: { id: 'expired' } }, 'NOT_FOUND');
    },
  },

  'attribute()': {
    send({ design }, call, next) {
      if (call.entity !== 'doc' || call.method !== 'update') return next(call);
      return next({ ...call, options: { if: { floor: { lt: attribute(design.rank) } }, ...call.options } });
    },
    async act(world) {
      const options = { if: { floor: { gt: attribute(world.design.numbers.at(-1)!) } } };
      const input = { id: 'b', title: 'Never' };
      await expectRefused(world, { entity: 'doc', method: 'update', input, options }, 'CONDITION_FAILED');
    },
    async list({ docs }, { method, options, expected }) {
      const { items } = await docs[method]({ ...options, filter: { title: { lt: attribute('id') } } });
      expect(undated(items)).toEqual(expected.filter(({ title, id }) => title < id));
    },
  },

  returnOld: {
    async send({ oracle }, call, next) {
      if (call.method === 'create') return next(call);
      const result = await next({ ...call, options: { ...call.options, returnOld: true } });
      expect(undated(result.old)).toEqual(oracle.get(call.entity, call.input.id));
      return result;
    },
  },

  transactions: {
    async send({ t, model }, { entity, method, input, options }) {
      return (await t.table.transact([model[entity].tx[method](input, options)]))[0];
    },
    // A doc arrives together with both its parents.
    async act({ t, docs, teams, oracle, newDoc, newTeam }) {
      const team = newTeam('t4', 'Joint');
      const [boss, doc] = [
        newDoc('joint boss', 60),
        newDoc('joint', 61, { teamId: 't4', bossId: 'joint boss' }),
      ];
      const [{ item }]: any[] = await t.table.transact([
        docs.tx.create(doc),
        docs.tx.put(boss),
        teams.tx.put(team),
      ]);
      oracle.put('team', team);
      for (const each of [boss, doc]) oracle.put('doc', each);
      expect(undated(item)).toEqual(oracle.get('doc', 'joint'));
    },
  },

  'transactions across Tables': {
    // The same keys in both tables, with other values in the second.
    async act(world) {
      const { t, models, docs, oracle, newDoc, newTeam } = world;
      const second = await setUp(models, pick(runtimeOf(t.table).options, ['clock', 'encryption']));
      const table = new Table({ ...runtimeOf(second.table).options, client: t.client });
      const [farTeams, farDocs] = [world.teams.forTable(table), docs.forTable(table)];
      const doc = newDoc('twin', 70);
      const [, , { item }]: any[] = await t.table.transact([
        docs.tx.create(doc),
        farTeams.tx.create(newTeam('t2', 'Far')),
        farDocs.tx.create(doc),
      ]);
      oracle.put('doc', doc);
      expect([item.secret, item.teamName]).toEqual([doc.secret, world.design.references.teamId && 'Far']);
      await second.settle();
      expect(await verify(models, { table, graceSeconds: 0 })).toMatchObject({ ok: true });

      const change = { id: 'twin', amount: 71 };
      await t.table.transact([
        farTeams.tx.delete({ id: 't2' }),
        farDocs.tx.delete({ id: 'twin' }),
        docs.tx.update(change),
      ]);
      oracle.patch('doc', change);
      await second.settle();
      expect((await second.plainRows()).filter(({ sk }) => !sk.startsWith('%datakey|'))).toEqual([]);
      await second.close();
    },
  },

  transactGet: {
    async check({ t, model, models, oracle, kept }) {
      const keys = (['doc', 'team'] as const).flatMap((entity) =>
        [...oracle.stored(entity), { id: 'a' }].map(({ id }) => ({ entity, id })),
      );
      const neighbours: Item[] = kept.neighbours ?? [];
      const found: any[] = await t.table.transactGet([
        ...keys.map(({ entity, id }) => model[entity].tx.get({ id })),
        ...neighbours.map(({ id }) => models[1].forTenant('a').tx.get({ id })),
      ]);
      expect(found.map((each) => undated(each?.item))).toEqual([
        ...keys.map(({ entity, id }) => oracle.get(entity, id)),
        ...neighbours,
      ]);
    },
  },

  putMany: {
    // A child before its parent, and a doc that is there already.
    async act({ docs, oracle, newDoc }) {
      const items = [
        newDoc('put', 80, { bossId: 'put boss' }),
        newDoc('put boss', 81),
        newDoc('d', 82, { title: undefined }),
      ];
      await docs.putMany(items);
      for (const item of items) oracle.put('doc', item);
    },
  },

  load: {
    async act({ docs, oracle, models, newDoc }) {
      const items = [
        newDoc('loaded', 90, { bossId: 'lot' }),
        newDoc('lot', 91),
        newDoc('c', 92, { bossId: 'b' }),
      ];
      expect(await docs.load(items)).toMatchObject({ written: 3, failed: 0, dangling: 0 });
      for (const item of items) oracle.put('doc', item);
      // It needs no hook.
      expect(await verify(models, { graceSeconds: 0 })).toMatchObject({ ok: true });
    },
  },

  rewrite: {
    async act({ docs, oracle }) {
      const seen: Item[] = [];
      const patchOf = ({ amount, secret }: Item) => ({ amount: amount + 100, secret: `${secret}!` });
      const isDue = ({ amount }: Item) => amount % 2 === 0;
      const report = await docs.rewrite(
        (doc: Item) => (seen.push(doc), isDue(doc) ? patchOf(doc) : undefined),
      );
      expect(sortedBy(undated(seen), 'id')).toEqual(oracle.live());
      const due = oracle.live().filter(isDue);
      expect(report).toMatchObject({ changed: due.length, failed: 0 });
      for (const doc of due) oracle.patch('doc', { id: doc.id, ...patchOf(doc) });
    },
  },

  scan: {
    async check({ design, models, oracle, kept }) {
      const found: Item[] = [];
      for await (const each of models[1].scan({ parallel: 2, allTenants: true })) found.push(each);
      const itemsOf = (isWanted: (tenant: string) => boolean) =>
        sortedBy(
          found.flatMap(({ item, tenant }) => (isWanted(tenant) ? [undated(item)] : [])),
          'id',
        );
      expect(itemsOf((tenant) => tenant === (design.tenant ?? ''))).toEqual(oracle.live());
      expect(itemsOf((tenant) => tenant !== (design.tenant ?? ''))).toEqual(kept.neighbours ?? []);
    },
  },
};
