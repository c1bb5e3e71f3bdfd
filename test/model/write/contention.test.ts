import { add, Model } from 'rowkeeper';
import { kmsEncryption } from 'rowkeeper/kms';
import { z } from 'zod';
import { conflict, rowsOf } from '../../support/conflicts.js';
import { startKms } from '../../support/kms.js';
import { intercept, requestsOf, serviceError, setUp, table } from '../../support/tables.js';
import { beforeNextWrite, failure, isWrite, loseNextReply, operationsOf } from '../../support/writes.js';

const MAIN = 'acme|post';
const Post = new Model({
  table,
  entity: 'post',
  audit: true,
  schema: {
    status: z.string().default('draft'),
    views: z.number().default(0),
    likes: z.number().default(0),
    text: z.string().optional(),
  },
  indexes: [{ indexName: 'status' }, { indexName: 'popular', key: 'createdAt', projections: ['likes'] }],
});
const Like = new Model({ table, entity: 'like' });
const range = (count: number, from = 0) => Array.from({ length: count }, (_, n) => from + n);
const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);

async function withPost(options?: Parameters<typeof setUp>[1]) {
  const t = await setUp([Post, Like], options);
  const posts = t.use(Post);
  await posts.create({ id: 'p' });
  return { t, posts, main: async () => (await t.row('p', MAIN))! };
}

/** Runs callers that share nothing but the table, and counts their requests. */
async function apart<T>(
  t: any,
  model: any,
  callers: number,
  work: (model: any, caller: number) => Promise<T>,
) {
  let requests = 0;
  const results = await Promise.all(
    range(callers).map((caller) => {
      const client = t.newClient();
      intercept(client, (_, send) => (requests++, send()));
      return work(t.useApart(model, client), caller);
    }),
  );
  return { results, requests };
}

async function addTenTimes(model: any, name: string) {
  const results = [];
  // The budget is wide only because a busy machine stretches every round trip.
  for (let n = 0; n < 10; n++) {
    results.push(await model.update({ id: 'p', [name]: add(1) }, { retrySeconds: 60 }));
  }
  return results;
}

describe('callers in separate processes', () => {
  test('30 updates of one indexed item all succeed, each with a revision of its own', async () => {
    const { t, main } = await withPost();
    const { results } = await apart<any>(t, Post, 30, (posts, n) =>
      posts.update({ id: 'p', status: `s${n}` }, { retrySeconds: 60 }),
    );
    expect(t.conflicts.count).toBeGreaterThan(0);
    expect(ascending(results.map(({ revision }) => revision))).toEqual(range(30, 2));
    const { status } = results.find(({ revision }) => revision === 31).item;
    expect([(await main()).status, (await t.row('p', `${MAIN}|status`))!.gk]).toEqual([status, status]);
  });

  test('20 add 10 times to a projected counter in under 600 requests, and each sees its own sum', async () => {
    const { t } = await withPost();
    const { results, requests } = await apart(t, Post, 20, (posts) => addTenTimes(posts, 'likes'));
    expect(ascending(results.flat().map(({ item }) => item.likes))).toEqual(range(200, 1));
    expect((await t.row('p', `${MAIN}|popular`))!.__p.likes).toBe(200);
    expect(requests).toBeLessThan(600);
  });

  test('20 add 10 times to a counter beside an encrypted attribute in under 450 requests', async () => {
    const kms = await startKms();
    try {
      const Secret = new Model({
        table,
        entity: 'post',
        schema: { views: z.number(), pin: z.string() },
        encrypted: ['pin'],
      });
      const t = await setUp([Secret], {
        encryption: kmsEncryption({ keyId: kms.keyId, client: kms.client }),
      });
      await t.use(Secret).create({ id: 'p', views: 0, pin: '1234' });
      const { results, requests } = await apart(t, Secret, 20, (posts) => addTenTimes(posts, 'views'));
      const seen = results.flat().map(({ item, revision }) => `${item.views} ${revision} ${item.pin}`);
      expect(seen.sort()).toEqual(
        range(200, 1)
          .map((n) => `${n} ${n + 1} 1234`)
          .sort(),
      );
      expect(requests).toBeLessThan(450);
    } finally {
      await kms.close();
    }
  });
});

describe('beside a counter that moves before every request', () => {
  async function withBusyCounter() {
    const setting = await withPost();
    const rival = setting.t.useApart(Post);
    const revisions: number[] = [];
    const sent: string[] = [];
    const stop = intercept(setting.t.client, async ({ operation }, send) => {
      sent.push(operation);
      await rival.update({ id: 'p', views: add(1) }, { actor: 'reader' }).then(
        ({ revision }) => revisions.push(revision),
        (error) => expect(error.code).toBe('NOT_FOUND'),
      );
      return send();
    });
    const actors = async () => {
      await setting.t.settle();
      return (await setting.posts.history({ id: 'p' })).entries.map(({ actor }) => actor).reverse();
    };
    return { ...setting, revisions, sent, stop, actors };
  }

  test('an update of an indexed attribute passes, with its exact revision, sum and actor', async () => {
    const { t, posts, main, revisions, sent, stop, actors } = await withBusyCounter();
    const result = await posts
      .update({ id: 'p', status: 'live', views: add(100) }, { actor: 'ann', returnOld: true })
      .finally(stop);
    expect(sent).toEqual(['GetItem', 'TransactWriteItems', 'TransactWriteItems', 'UpdateItem']);
    expect(result).toMatchObject({
      revision: 5,
      item: { status: 'live', views: 103 },
      old: { status: 'draft', views: 3 },
    });
    expect(revisions).toEqual([2, 3, 4, 6]);
    const row = await main();
    expect(row).toMatchObject({ status: 'live', views: 104, __r: 6 });
    expect(Object.keys(row).filter((name) => name.startsWith('__t'))).toEqual([]);
    expect((await t.row('p', `${MAIN}|status`))!.gk).toBe('live');
    expect(await actors()).toEqual([undefined, 'reader', 'reader', 'reader', 'ann', 'reader']);
  });

  test('the next update sends no attempt that the counter would spoil, unless its caller has paused', async () => {
    const { posts, main, sent, stop } = await withBusyCounter();
    const clock = jest.spyOn(performance, 'now').mockReturnValue(0);
    try {
      await posts.update({ id: 'p', status: 'live' });
      sent.length = 0;
      const result = await posts.update({ id: 'p', status: 'old', views: add(100) });
      expect(sent.splice(0)).toEqual(['GetItem', 'TransactWriteItems', 'UpdateItem']);
      expect(result).toMatchObject({ revision: 9, item: { status: 'old', views: 106 } });
      clock.mockReturnValue(1000);
      await posts.update({ id: 'p', status: 'gone' });
      expect(sent).toHaveLength(4);
    } finally {
      stop();
      clock.mockRestore();
    }
    expect(await main()).toMatchObject({ status: 'gone', views: 111, __r: 15 });
  });

  test('a put passes, and replaces the item whole', async () => {
    const { t, posts, main, stop } = await withBusyCounter();
    await t.useApart(Post).update({ id: 'p', text: 'old' });
    const result = await posts.put({ id: 'p', status: 'live', views: 50 }).finally(stop);
    expect(result).toMatchObject({ revision: 6, item: { status: 'live', views: 50 } });
    const { text, __a, ...row } = await main();
    expect([text, row]).toEqual([undefined, expect.objectContaining({ status: 'live', views: 51, __r: 7 })]);
  });

  test('the result has nothing of a later write, though that lands before the receipt is collected', async () => {
    const { t, posts, stop } = await withBusyCounter();
    intercept(t.client, async ({ operation }, send) => {
      if (operation === 'UpdateItem') await t.useApart(Post).update({ id: 'p', text: 'later', likes: 9 });
      return send();
    });
    const { item, old } = await posts.update({ id: 'p', status: 'live' }, { returnOld: true }).finally(stop);
    expect([item.text, item.likes, item.views, old.likes, old.views]).toEqual([undefined, 0, 3, 0, 3]);
  });

  test('a put with no schema passes too, but not while attributes are being added', async () => {
    const { t } = await withPost();
    const [likes, rival] = [t.use(Like), t.useApart(Like)];
    await likes.create({ id: 'l', n: 0 });
    let added = 0;
    intercept(t.client, async (request, send) => {
      if (isWrite(request)) {
        await rival.update({ id: 'l', n: add(1), ...(added < 5 && { [`a${added++}`]: 1 }) });
      }
      return send();
    });
    await likes.put({ id: 'l', n: -1 }, { retrySeconds: 60 });
    const row = (await t.row('l', 'acme|like'))!;
    expect([row.n, Object.keys(row).filter((name) => /^a\d/.test(name))]).toEqual([-1, []]);
  });

  test('a transaction passes, and tests its condition on the counter as it is then', async () => {
    const { t, posts, main, stop } = await withBusyCounter();
    const like = (most: number) =>
      t.table.transact([
        t.use(Like).tx.create({}),
        posts.tx.update({ id: 'p', views: add(10) }, { if: { views: { lte: most } } }),
      ]);
    expect((await like(3))[1]).toMatchObject({ revision: 5, item: { views: 13 } });
    expect((await failure(like(16)).finally(stop)).code).toBe('CONDITION_FAILED');
    expect((await main()).views).toBe(17);
  });

  test('a delete passes, with its actor', async () => {
    const { t, posts, stop, actors } = await withBusyCounter();
    await posts.delete({ id: 'p' }, { actor: 'ann' }).finally(stop);
    expect(await t.rows()).toEqual([]);
    expect((await actors()).at(-1)).toBe('ann');
  });

  test('a write whose receipt cannot be collected still succeeds, with a revision that is not the current one', async () => {
    const { t, posts, main, stop } = await withBusyCounter();
    const mend = intercept(t.client, ({ operation }, send) =>
      operation === 'UpdateItem' ? Promise.reject(serviceError('AccessDeniedException')) : send(),
    );
    const { revision } = await posts.update({ id: 'p', status: 'live' }).finally(stop).finally(mend);
    expect(revision).toBeLessThan((await main()).__r);

    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000);
    await posts.update({ id: 'p', status: 'old' }).finally(() => jest.restoreAllMocks());
    expect(Object.keys(await main()).filter((name) => name.startsWith('__t'))).toEqual([]);
  });
});

test('a caller that has won a race skips its next reads, and is not misled by the row that it remembers', async () => {
  const { t, posts, main } = await withPost();
  const rival = t.useApart(Post);
  const clock = jest.spyOn(performance, 'now').mockReturnValue(0);
  try {
    const like = (options = {}) => posts.update({ id: 'p', likes: add(1) }, options);
    beforeNextWrite(t.client, () => rival.update({ id: 'p', likes: 10 }));
    await like();
    expect(await operationsOf(t.client, like)).toEqual(['TransactWriteItems']);
    await t.outside.update('p', MAIN, { text: 'new' });
    expect((await like()).item).toMatchObject({ likes: 13, text: 'new' });
    await rival.update({ id: 'p', status: 'live' });
    expect(await like({ if: { status: 'live' } })).toMatchObject({ item: { likes: 14 }, revision: 7 });
    await rival.delete({ id: 'p' });
    expect((await failure(like())).code).toBe('NOT_FOUND');
    expect(await main()).toBeUndefined();
  } finally {
    clock.mockRestore();
  }
});

describe('when retries run out', () => {
  test('a write that was only ever cancelled says that nothing was written', async () => {
    const { t, posts } = await withPost();
    intercept(t.client, (request, send) => {
      const rows = rowsOf(request.operation, request.input);
      return isWrite(request) ? Promise.reject(conflict(request.operation, rows, new Set(rows))) : send();
    });
    for (const change of [{ status: 'live' }, { views: add(1) }]) {
      const error = await failure(posts.update({ id: 'p', ...change }, { retrySeconds: 0.05 }));
      expect(error).toMatchObject({
        code: 'UNAVAILABLE',
        details: { reason: 'conflict', mayBeApplied: false },
      });
      expect(error.message).toContain('Nothing was written');
    }
  });

  test.each([false, true])(
    'a write whose read fails says what became of it (a reply was lost: %p)',
    async (wasLost) => {
      const { t } = await withPost();
      const likes = t.use(Like);
      await likes.create({ id: 'l' });
      let reads = 0;
      intercept(t.client, (request, send) =>
        request.operation !== 'GetItem' || (wasLost && !reads++)
          ? send()
          : Promise.reject(serviceError('ThrottlingException')),
      );
      loseNextReply(t.client);
      const error = await failure(likes.delete({ id: 'l' }, { ifRevision: 1, retrySeconds: 0.2 }));
      expect(error.details).toMatchObject({ reason: 'throttled', mayBeApplied: wasLost });
      expect(error.message).toContain(wasLost ? 'may have been applied' : 'Nothing was written');
      expect(await t.row('l', 'acme|like')).toEqual(wasLost ? undefined : expect.anything());
    },
  );

  test('putMany waits out throttling once, and lists every item', async () => {
    const { t, posts } = await withPost();
    intercept(t.client, (request, send) =>
      isWrite(request) ? Promise.reject(serviceError('ThrottlingException')) : send(),
    );
    const items = range(500).map((n) => ({ id: `n${n}` }));
    const sent = await requestsOf(t.client, async () => {
      const error = await failure(posts.putMany(items, { retrySeconds: 0.05 }));
      expect(error.details).toMatchObject({ reason: 'throttled', mayBeApplied: false });
      expect(error.details.unwritten).toHaveLength(500);
    });
    expect(sent.filter((request) => !isWrite(request))).toHaveLength(1);
  });

  test.each([-1, NaN, Infinity, '1'])('retrySeconds: %p is refused', async (retrySeconds) => {
    expect((await failure(Post.delete({ id: 'p' }, { retrySeconds } as never))).details.path).toEqual([
      'retrySeconds',
    ]);
  });
});

test('transactions of 50 creates with 50 parents, and of 50 deletes with an actor, take 3 requests at most', async () => {
  const Note = new Model({ table, entity: 'note', audit: true });
  const Reply = new Model({
    table,
    entity: 'reply',
    references: { noteId: { model: Note, copy: { about: 'text' } } },
  });
  const t = await setUp([Note, Reply]);
  const [notes, replies] = [t.use(Note), t.use(Reply)];
  const ids = range(50).map(String);
  await t.table.transact(ids.map((id) => notes.tx.create({ id, text: `t${id}` })));
  expect(
    await operationsOf(t.client, () =>
      t.table.transact(ids.map((id) => replies.tx.create({ id, noteId: id }))),
    ),
  ).toEqual(['BatchGetItem', 'TransactWriteItems']);
  expect((await t.row('7', 'acme|reply'))!.about).toBe('t7');
  expect(
    await operationsOf(t.client, () =>
      t.table.transact(ids.map((id) => notes.tx.delete({ id }, { actor: 'ann' }))),
    ),
  ).toEqual(['BatchGetItem', 'TransactWriteItems', 'TransactWriteItems']);
  await t.settle();
  expect((await notes.history({ id: '7' })).entries[0]).toMatchObject({ action: 'delete', actor: 'ann' });
});

test('updatedAt never goes back, however a writer with a slow clock writes', async () => {
  const clock = { now: Date.parse('2026-01-05T09:00:02Z') };
  const Sorted = new Model({ table, entity: 'like', gsik: 'updatedAt' });
  const { t, posts } = await withPost({ clock: () => clock.now });
  const sorted = t.use(Sorted);
  await sorted.create({ id: 'p' });
  clock.now -= 2000;
  const results = [
    await posts.update({ id: 'p', views: add(1) }),
    await posts.update({ id: 'p', status: 'live' }),
    await posts.upsert({ id: 'p', views: add(1) }),
    await posts.put({ id: 'p' }),
    await sorted.update({ id: 'p', n: 1 }),
  ];
  const time = '2026-01-05T09:00:02.000Z';
  expect(results.map(({ item }) => item.updatedAt)).toEqual(Array(5).fill(time));
  expect(await t.row('p', 'acme|like')).toMatchObject({ n: 1, updatedAt: time, gk: time });

  const later = '2026-01-05T09:00:05.000Z';
  beforeNextWrite(t.client, () => t.outside.update('p', MAIN, { updatedAt: later }));
  expect((await posts.update({ id: 'p', status: 'old' })).item.updatedAt).toBe(later);
  await t.outside.update('p', MAIN, { updatedAt: 'yesterday' });
  expect((await posts.update({ id: 'p', views: 1 })).item.updatedAt).toBe('2026-01-05T09:00:00.000Z');
});

test.each([
  ['ann', 'ann'],
  ['x'.repeat(500), undefined],
])('an item that fills its 400 KB is deleted, with the actor where that fits', async (actor, logged) => {
  const { t, posts } = await withPost();
  await posts.update({ id: 'p', text: 'x'.repeat(409_430) });
  await posts.delete({ id: 'p' }, { actor });
  expect(await t.rows()).toEqual([]);
  await t.settle();
  const [{ action, actor: found }] = (await posts.history({ id: 'p' })).entries;
  expect([action, found]).toEqual(['delete', logged]);
});

describe('a delete that something depends on', () => {
  test.each([{ mustExist: true }, { if: { id: { exists: true } } }])(
    'with %j, one of three passes',
    async (options) => {
      const { t, posts, main } = await withPost();
      const likes = t.use(Like);
      await t.table.transact([likes.tx.create({ id: 'l' }), posts.tx.update({ id: 'p', likes: 1 })]);
      const unlike = () =>
        t.table
          .transact([likes.tx.delete({ id: 'l' }, options), posts.tx.update({ id: 'p', likes: add(-1) })])
          .then(
            () => 'passed',
            ({ code, details }) => `${code} ${details.operation}`,
          );
      expect((await Promise.all(range(3).map(unlike))).sort()).toEqual([
        'NOT_FOUND 0',
        'NOT_FOUND 0',
        'passed',
      ]);
      expect((await main()).likes).toBe(0);
      expect((await failure(likes.delete({ id: 'l' }, options))).code).toBe('NOT_FOUND');
    },
  );

  test('other conditions still do not apply to an absent item, and a lost reply is no NOT_FOUND', async () => {
    const { t } = await withPost();
    const likes = t.use(Like);
    await likes.delete({ id: 'l' }, { if: { $or: [{ id: { exists: true } }, { by: 'ann' }] } });
    await likes.create({ id: 'l' });
    loseNextReply(t.client);
    await likes.delete({ id: 'l' }, { mustExist: true });
    expect(await t.row('l', 'acme|like')).toBeUndefined();
  });
});

test('a TTL that is too old for DynamoDB to act on is stored as yesterday, on every row', async () => {
  const Session = new Model({
    table,
    entity: 'session',
    ttl: 'expiresAt',
    indexes: [{ indexName: 'user', unique: true }],
  });
  const Plain = new Model({ table, entity: 'plain', ttl: 'expiresAt' });
  const now = 4_102_444_800;
  const t = await setUp([Session, Plain], { clock: () => now * 1000 });
  await t.use(Session).create({ id: 'a', user: 'ann', expiresAt: 0 });
  await t.use(Session).create({ id: 'b', user: 'bob' });
  await t.use(Session).update({ id: 'b', expiresAt: new Date('2090-01-01') });
  await t.use(Plain).putMany([{ id: 'c' }, { id: 'd', expiresAt: now + 5 }, { id: 'e', expiresAt: now - 5 }]);
  await t.use(Plain).update({ id: 'c', expiresAt: -1 });
  await t.use(Plain).update({ id: 'd', expiresAt: add(-now) });
  const expiries = (await t.plainRows()).map(({ expiresAt }) => now - expiresAt);
  expect(ascending(expiries)).toEqual([5, ...Array(8).fill(86_400)]);
});
