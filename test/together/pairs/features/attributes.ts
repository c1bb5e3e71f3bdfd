// Features that bring attributes, or say how they are stored and checked.
import { add, Table } from 'rowkeeper';
import { z } from 'zod';
import { runtimeOf } from '../../../../lib/model/table.js';
import { expectNoSecret } from '../../../kms/support.js';
import { failure } from '../../../support/writes.js';
import { DOC, rootOf, TEAM, type Design, type Item } from '../design.js';
import { valueOf } from '../oracle.js';
import { isNeighbours, LIFETIME_MS, newCipher, undated, type Feature, type World } from '../world.js';
import { expectRefused, inTenant, referToTeam } from './shared.js';

function encrypt(design: Design) {
  design.cipher ??= {};
  design.doc.encrypted = design.secrets = ['secret'];
}

function referToDoc({ references, words }: Design) {
  if (references.bossId) return;
  references.bossId = { model: 'self', copy: { bossTitle: 'title' } };
  words.push('bossTitle');
}

/** A reference has one rule, so a second rule brings a second reference. */
const onDelete = (rule: string): Feature => ({
  define(design) {
    (design.onDelete.length ? referToDoc : referToTeam)(design);
    design.onDelete.push(rule);
  },
});

const expectInvalid = (world: World, changes: Item) =>
  expectRefused(world, { entity: 'doc', method: 'update', input: { id: 'b', ...changes } }, 'VALIDATION');

export const ATTRIBUTES: Record<string, Feature> = {
  tenants: {
    define: inTenant,
    // The same ids and unique values, in a tenant whose name begins the other's.
    async prepare({ t, models, oracle, kept }) {
      const [teams, docs] = models.map((model) => model.forTenant('a'));
      await teams.putMany(oracle.stored('team'));
      await docs.putMany(oracle.stored());
      await t.settle();
      kept.neighbours = oracle.stored();
      kept.rows = async () => (await t.rows()).filter(({ sk }) => isNeighbours(sk.S!));
      kept.before = await kept.rows();
    },
    async check({ models, kept }) {
      expect(await kept.rows()).toEqual(kept.before);
      const ids = kept.neighbours.map(({ id }: Item) => id);
      expect(undated(await models[1].forTenant('a').getMany(ids))).toEqual(kept.neighbours);
    },
  },

  TTL: {
    define: (design) => (design.both.ttl = 'expiresAt'),
    // `upsert`, `putMany` and `load` each meet an expired doc that had their id and their unique values.
    async prepare({ t, clock, write, newDoc, newTeam }) {
      const expiresAt = Math.floor((clock.now + LIFETIME_MS) / 1000);
      await write('team', 'create', { ...newTeam('t3', 'Brief'), expiresAt });
      await write('doc', 'create', newDoc('survivor', 20, { teamId: 't3' }));
      for (const [at, id] of ['expired', 'upserted', 'put', 'loaded'].entries()) {
        await write('doc', 'create', newDoc(id, 21 + at, { expiresAt, bossId: 'a', tags: new Set(['old']) }));
      }
      await t.settle();
      clock.now += LIFETIME_MS;
    },
  },

  encryption: {
    define: encrypt,
    check: async ({ t }) => expectNoSecret([await t.rows(), await t.auditRows()]),
  },

  shareKeys: {
    define(design) {
      encrypt(design);
      design.cipher = { shareKeys: { days: 30 } };
    },
    async act({ t, docs, design, oracle, newDoc }) {
      const keys = async () => (await t.rows()).filter(({ sk }) => sk.S!.startsWith('%datakey|'));
      const made = await keys();
      const doc = newDoc('shared', 30);
      const table = new Table({ ...runtimeOf(docs.table).options, encryption: newCipher(design.cipher!) });
      await docs.forTable(table).create(doc);
      oracle.put('doc', doc);
      expect(made).not.toEqual([]);
      expect(await keys()).toEqual(made);
    },
  },

  "onDelete: 'keep'": onDelete('keep'),

  "onDelete: 'freeze'": onDelete('freeze'),

  "onDelete: 'unset'": onDelete('unset'),

  "onDelete: 'cascade'": onDelete('cascade'),

  'touch: false': {
    define(design) {
      referToTeam(design);
      design.touch = false;
    },
    async act({ t, docs, write }) {
      const { item } = await docs.get({ id: 'd' });
      await write('team', 'update', { id: 't2', name: 'Quiet' });
      await t.settle();
      expect((await docs.get({ id: 'd' })).item).toMatchObject({
        teamName: 'Quiet',
        updatedAt: item.updatedAt,
      });
    },
  },

  includes: {
    define: referToTeam,
    async check({ design, oracle, docs, model }) {
      for (const [name, reference] of Object.entries(design.references)) {
        const entity = reference.model === 'self' ? 'doc' : reference.model;
        const parents = oracle.live(entity);
        const include = { children: docs.via(name, { include: { parent: name } }) };
        const found = await model[entity].getMany(
          parents.map(({ id }) => id),
          { include },
        );
        expect(found.map(({ children }: Item) => undated(children.items))).toEqual(
          parents.map((parent) =>
            oracle.live().flatMap((doc) => (doc[name] === parent.id ? [{ ...doc, parent }] : [])),
          ),
        );
      }
    },
    async list({ oracle, docs, teams }, { method, options, expected }) {
      const included = {
        method,
        options: { ...options, include: { team: 'teamId' } },
        expected: expected.map((doc) => ({ ...doc, team: oracle.get('team', doc.teamId) })),
      };
      const { items } = await docs[method](included.options);
      expect(undated(items)).toEqual(included.expected);
      const id = options.where?.teamId;
      if (!oracle.get('team', id)) return included;
      const { item } = await teams.get(
        { id },
        { include: { docs: docs.via('teamId', { index: 'teamId' }) } },
      );
      expect(undated(item.docs.items)).toEqual(expected);
      return included;
    },
  },

  restrictDelete: {
    define(design) {
      referToTeam(design);
      design.both.restrictDelete = true;
    },
    async remove({ t, oracle, send, skOf }, entity, id, next) {
      if (!oracle.childrenOf(entity, id).length) return next();
      const error = await failure(send({ entity, method: 'delete', input: { id } }));
      expect([error.code, error.details.reason]).toEqual(['CONDITION_FAILED', 'children']);
      await t.outside.delete(id, skOf(entity));
      oracle.delete(entity, id);
    },
  },

  'self reference': { define: referToDoc },

  'reference to a later model': {
    define(design) {
      referToTeam(design);
      design.isTeamDefinedLast = true;
    },
  },

  paths: {
    define({ words, lists }) {
      words.push('place.city');
      lists.push('place.spots');
    },
    act: ({ write }) => write('doc', 'update', { id: 'b', place: { city: 'Bath', spots: ['park', 'spa'] } }),
  },

  computed: {
    define(design) {
      const words = [...design.words];
      design.computed = {
        label: {
          from: words.map(rootOf),
          value: (doc) => words.flatMap((name) => valueOf(doc, name) ?? []).join(' of ') || undefined,
        },
        marks: { from: ['codes'], value: ({ codes }) => codes.map((code: string) => code.toUpperCase()) },
        cents: { from: ['amount'], value: ({ amount }) => amount * 100 },
      };
      design.words.push('label');
      design.lists.push('marks');
      design.ownLists.push('marks');
      design.numbers.push((design.rank = 'cents'));
    },
  },

  storedAs: {
    // Each is stored under another's name in code, so that a name translated twice, or not at all, is a wrong one.
    define({ storedAs, words, lists, numbers }) {
      const names = { team: Object.keys(TEAM), doc: [...Object.keys(DOC), ...words, ...lists, ...numbers] };
      for (const [entity, all] of Object.entries(names)) {
        const own = [...new Set(all.map(rootOf))].filter((name) => name !== 'expiresAt');
        const shifted = own.map((name, at) => [name, own[(at + 1) % own.length]]);
        storedAs[entity] = { ...Object.fromEntries(shifted), expiresAt: 'until' };
      }
    },
  },

  check: {
    define: (design) => (design.doc.check = ({ floor, amount }: Item) => floor <= amount),
    act: (world) => expectInvalid(world, { floor: add(1000) }),
  },

  'union schema': {
    define(design) {
      const member = (kind: string) => z.object({ ...DOC, kind: z.literal(kind) });
      design.schema = z.discriminatedUnion('kind', [member('note'), member('task')]);
    },
    act: ({ write }) => write('doc', 'update', { id: 'b', kind: 'task' }),
  },

  'refined schema': {
    define: (design) =>
      (design.schema = (design.schema ?? z.object(DOC)).refine(({ amount }) => amount < 2000)),
    act: (world) => expectInvalid(world, { amount: add(2000) }),
  },
};
