// A table with the models of some features, and the ways to write to it that keep the oracle in step.
import { add } from 'rowkeeper';
import { kmsEncryption } from 'rowkeeper/kms';
import { MARK } from '../../kms/support.js';
import { startKms, type Kms } from '../../support/kms.js';
import { setUp } from '../../support/tables.js';
import { modelsOf, newDesign, type Design, type Item } from './design.js';
import { Oracle, type Entity } from './oracle.js';

export interface Call {
  entity: Entity;
  method: string;
  input: Item;
  options?: Item;
}

/** A query or a search, and what it should give. */
export interface Listing {
  method: 'query' | 'search';
  options: Item;
  expected: Item[];
}

export interface Feature {
  /** What it adds to the models. Features take their turns in the order of their table. */
  define?: (design: Design) => unknown;
  /** Goes round every write of one item. */
  send?: (world: World, call: Call, next: (call: Call) => Promise<any>) => Promise<any>;
  /** Runs on the empty table. */
  start?: (world: World) => Promise<unknown>;
  /** Leaves something for the steps of other features to meet. */
  prepare?: (world: World) => Promise<unknown>;
  /** Its own step in the life cycle. The seed decides their order. */
  act?: (world: World) => Promise<unknown>;
  /** Goes round the deletion of a parent. */
  remove?: (world: World, entity: Entity, id: string, next: () => Promise<unknown>) => Promise<unknown>;
  /** What must hold whenever the hook has caught up. */
  check?: (world: World) => Promise<unknown>;
  /** What must hold for every listing that is checked. If it gives another listing, later features get that. */
  list?: (world: World, listing: Listing) => Promise<Listing | void>;
  /** Removes every item, in place of `deleteMany`. */
  end?: (world: World) => Promise<unknown>;
}

/** Without timestamps, at any depth: the oracle does not know them. */
export function undated(value: any): any {
  if (Array.isArray(value)) return value.map(undated);
  if (value?.constructor?.name !== 'Object') return value;
  const entries = Object.entries(value).filter(([name]) => !/^(created|updated)At$/.test(name));
  return Object.fromEntries(entries.map(([name, inner]) => [name, undated(inner)]));
}

/** Of the items that expire during a test. */
export const LIFETIME_MS = 60_000;

/** Whether a sort key belongs to the tenant next door. */
export const isNeighbours = (key: string) => /^(%\w+\|)?a\|/.test(key);

// One for the file, since designs run at once.
let kms: Kms;
beforeAll(async () => void (kms = await startKms()));
afterAll(() => kms.close());

/** With empty caches, as in a process that has just started. */
export function newCipher(options: Item) {
  const { keyId, macKeyId, client } = kms;
  return kmsEncryption({ keyId, macKeyId, client, timeoutMs: 100_000, ...options });
}

export type World = Awaited<ReturnType<typeof createWorld>>;

export async function createWorld(features: Feature[]) {
  const design = newDesign();
  for (const feature of features) feature.define?.(design);
  const { Team, Doc } = modelsOf(design);
  // It starts early, so that what has expired by this clock has by the command's too.
  const clock = { now: Date.now() - 2 * LIFETIME_MS };
  const encryption = design.cipher && newCipher(design.cipher);
  const t = await setUp([Team, Doc], { encryption, clock: () => ++clock.now });
  const models = [t.use(Team), t.use(Doc)];
  const inTenant = (model: any) => (design.tenant ? model.forTenant(design.tenant) : model);
  const model = { team: inTenant(models[0]), doc: inTenant(models[1]) };
  const oracle = new Oracle(design, () => clock.now);
  const skOf = (entity: Entity): string => model[entity].keyOf({ id: 'any' }).sk;
  const farOff = design.both.ttl && Math.floor(clock.now / 1000) + 86_400;

  const around = (call: Call, [feature, ...rest] = features.filter(({ send }) => send)): Promise<any> =>
    feature
      ? feature.send!(world, call, (next) => around(next, rest))
      : model[call.entity][call.method](call.input, call.options);

  const world = {
    t,
    design,
    clock,
    oracle,
    models,
    model,
    docs: model.doc,
    teams: model.team,
    inTenant,
    skOf,
    /** What a feature keeps from its `act` for its `check`. */
    kept: {} as Item,
    send: (call: Call) => around(call),

    newTeam: (id: string, name: string): Item => ({
      id,
      name,
      zones: ['north', `near ${name}`],
      rate: name.length,
      expiresAt: farOff,
    }),
    newDoc: (id: string, amount: number, more: Item = {}): Item => ({
      id,
      kind: 'note',
      title: amount % 2 ? 'Odd song' : 'Even song',
      tags: new Set(['all', `mod${amount % 3}`]),
      codes: [`${id}-1`, `${id}-2`],
      amount,
      floor: 0,
      place: {
        city: amount % 4 ? 'Sofia' : undefined,
        street: `${id} street`,
        spots: ['park', `pier${amount % 2}`],
      },
      secret: `${MARK} ${amount % 2}`,
      teamId: 't2',
      expiresAt: farOff,
      ...more,
    }),
    inTable: (entity: Entity, data: Item): Item =>
      Object.fromEntries(
        Object.entries(data).map(([name, value]) => [design.storedAs[entity][name] ?? name, value]),
      ),

    /** A create, put, update or upsert. A patch sends its amount as `add`, which rests on what is stored. */
    write: async (entity: Entity, method: string, values: Item) => {
      const old = oracle.get(entity, values.id);
      const isPatch = method.startsWith('up');
      const amount = isPatch && values.amount && { amount: add(values.amount - (old?.amount ?? 0)) };
      const result = await around({ entity, method, input: { ...values, ...amount } });
      oracle[isPatch ? 'patch' : 'put'](entity, values);
      expect(undated(result.item)).toEqual(oracle.get(entity, values.id));
      return result;
    },

    async remove(entity: Entity, id: string, [feature, ...rest] = features.filter(({ remove }) => remove)) {
      if (feature) await feature.remove!(world, entity, id, () => world.remove(entity, id, rest));
      else {
        await around({ entity, method: 'delete', input: { id } });
        oracle.delete(entity, id);
      }
    },

    expectListing: async (listing: Listing) => {
      const { items } = await model.doc[listing.method](listing.options);
      expect([listing.options, undated(items)]).toEqual([listing.options, listing.expected]);
      for (const feature of features) listing = (await feature.list?.(world, listing)) ?? listing;
    },
  };
  return world;
}
