// Every two features meet in some design, whose models go through one life cycle. PAIRS_SEED=2 makes other designs.
// Where two cannot act on the same attribute, index or call, refusals.test.ts has the error.
import { verify } from 'rowkeeper';
import { MARK } from '../../kms/support.js';
import { Random } from '../../simulation/random.js';
import { expectIndexes, expectItems, expectRows, expectTotals } from './checks.js';
import { cover, pairsOf } from './covering.js';
import { FEATURES } from './features/index.js';
import { createWorld, isNeighbours, type Feature, type World } from './world.js';

const SEED = Number(process.env.PAIRS_SEED ?? 1);

const shuffled = <T>(items: T[]) => new Random(SEED).take([...items], items.length);

const NAMES = Object.keys(FEATURES);
/** Two rules take a reference each, and each would miss what the other's meets. */
const RULES = NAMES.filter((name) => name.startsWith('onDelete'));
// A design has half of the features. With all of them, no model would take a short cut such as a write with no read.
const DESIGNS = cover(
  NAMES.filter((name) => !RULES.includes(name)),
  RULES,
  new Random(SEED),
).map((design) => NAMES.filter((name) => design.includes(name)));

async function deleteAll({ docs, teams, oracle }: World) {
  await docs.deleteMany(oracle.stored().map(({ id }) => id));
  await teams.deleteMany(oracle.stored('team').map(({ id }) => id));
}

async function lifeCycle(world: World, features: Feature[]) {
  const { t, oracle, write, newDoc, newTeam } = world;
  async function expectAllRight() {
    await t.settle();
    for (const check of [expectRows, expectItems, expectIndexes, expectTotals]) await check(world);
    for (const feature of features) await feature.check?.(world);
    expect(await verify(world.models, { graceSeconds: 0 })).toMatchObject({ ok: true });
  }

  for (const { start } of features) await start?.(world);
  await write('team', 'create', newTeam('t1', 'Red'));
  await write('team', 'create', newTeam('t2', 'Blue'));
  await write('doc', 'create', newDoc('a', 1));
  await write('doc', 'create', newDoc('b', 2, { teamId: 't1', bossId: 'a' }));
  await write('doc', 'create', newDoc('c', 3, { bossId: 'b' }));
  await write('doc', 'put', newDoc('d', 4, { title: undefined, secret: undefined }));
  await write('doc', 'put', newDoc('e', 5, { teamId: undefined, bossId: 'a' }));
  await write('doc', 'update', { id: 'a', title: 'Long ballad', amount: 7, secret: `${MARK} new` });
  await write('team', 'update', { id: 't1', name: 'Green', zones: ['north', 'west'] });
  for (const step of [
    ...features.map(({ prepare }) => prepare),
    ...shuffled(features).map(({ act }) => act),
  ]) {
    if (!step) continue;
    await t.settle();
    await step(world);
  }
  await t.settle();
  const changes = {
    title: 'Outside song',
    amount: 9,
    tags: new Set(['all', 'new']),
    codes: ['c-3'],
    teamId: 't1',
  };
  await t.outside.update('c', world.skOf('doc'), world.inTable('doc', changes));
  oracle.patch('doc', { id: 'c', ...changes });
  await expectAllRight();

  await world.remove('team', 't1');
  await t.settle();
  await world.remove('doc', 'a');
  await expectAllRight();

  await (features.find(({ end }) => end)?.end ?? deleteAll)(world);
  await t.settle();
  const isBookkeeping = (sk: string) => /^%(catalog|erased|datakey)\|/.test(sk);
  expect((await t.plainRows()).filter(({ sk }) => !isBookkeeping(sk) && !isNeighbours(sk))).toEqual([]);
}

test('every two features meet in a design', () => {
  const unmet = pairsOf(NAMES).filter(
    (pair) => !DESIGNS.some((design) => pair.every((name) => design.includes(name))),
  );
  expect(unmet).toEqual([]);
});

// At once, so that the others go on while an erasure waits for the hook's cache.
for (const [at, design] of DESIGNS.entries()) {
  async function run() {
    const features = design.map((name) => FEATURES[name]);
    const world = await createWorld(features);
    await lifeCycle(world, features).finally(() => world.t.close());
  }
  test.concurrent(`design ${at + 1}: ${design.join(', ')}`, run, 300_000);
}
