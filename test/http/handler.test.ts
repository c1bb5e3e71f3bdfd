import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { request as rawRequest } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import Ajv from 'ajv/dist/2020';
import fc from 'fast-check';
import { Hono } from 'hono';
import { add, attribute, fields, Model, remove, RowkeeperError } from 'rowkeeper';
import { createClient } from 'rowkeeper/client';
import { createFetchHandler, toNodeListener } from 'rowkeeper/http';
import { kmsEncryption } from 'rowkeeper/kms';
import * as v from 'valibot';
import { z } from 'zod';
import { Employee, Job, Store } from '../../functions/models.js';
import { handler as exampleLambda } from '../../infra/example/api.js';
import { silentLogger } from '../../lib/store/logger.js';
import { startKms } from '../support/kms.js';
import { intercept, requestsOf, serviceError, setUp, table } from '../support/tables.js';
import { Blog, byHeaders, curlAt, idsOf, json, listen, OPEN, Post } from './support.js';

async function serve(resource: object = {}, options: object = {}) {
  const t = await setUp([Blog, Post]);
  const logged: any[] = [];
  const warnings: string[] = [];
  const api = createFetchHandler({
    models: { posts: { model: t.use(Post), ...OPEN, ...resource }, blogs: t.use(Blog) },
    mountPath: '/api',
    authorize: byHeaders,
    logger: {
      ...silentLogger,
      error: (_, line) => logged.push(line),
      warn: (message) => warnings.push(message),
    },
    ...options,
  });
  const origin = await listen(toNodeListener(api));
  const url = `${origin}/api`;
  return {
    t,
    api,
    origin,
    logged,
    warnings,
    posts: t.use(Post),
    stored: (id: string) => t.row(id, 'acme|post'),
    curl: curlAt(url),
    as: (user: string) => curlAt(url, { 'x-user': user }),
    client: createClient<typeof api>({ url }),
  };
}

const SEED = [
  {
    id: 'a',
    title: 'Alpha blue',
    owner: 'ann',
    views: 3,
    slug: 'alpha',
    tags: new Set(['x']),
    secret: 'hush',
  },
  {
    id: 'b',
    title: 'Beta blue',
    owner: 'bob',
    views: 1,
    slug: 'beta',
    tags: new Set(['x']),
    status: 'live' as const,
  },
  { id: 'c', title: 'Gamma', owner: 'ann', views: 2 },
];

describe('plain JSON', () => {
  test('an item is created, read, replaced, patched and deleted, under its ETag', async () => {
    const { curl, stored, origin, t } = await serve();
    const created = await curl('POST /posts', { title: 'One' });
    const { id } = created.body;
    expect([created.status, created.headers.get('etag')]).toEqual([201, '"1"']);
    expect((await curlAt(origin)(`GET ${created.headers.get('location')}`)).body).toEqual(created.body);
    expect((await curl('POST /posts', { id, title: 'Two' })).body).toMatchObject({
      status: 409,
      code: 'ALREADY_EXISTS',
    });
    expect(await curl(`HEAD /posts/${id}`)).toMatchObject({ status: 200, text: '' });

    const put = await curl(`PUT /posts/${id}`, { ...created.body, title: 'Two' }, { 'if-match': '"1"' });
    expect([put.status, put.headers.get('etag')]).toEqual([200, '"2"']);
    for (const method of ['PUT', 'PATCH', 'DELETE']) {
      const refused = await curl(`${method} /posts/${id}`, { title: 'Lost' }, { 'if-match': '"1"' });
      expect(refused.headers.get('content-type')).toBe('application/problem+json');
      expect(refused.body).toMatchObject({ status: 412, code: 'CONDITION_FAILED', details: { revision: 2 } });
    }
    expect((await curl(`PUT /posts/${id}`, { title: 'Lost' }, { 'if-none-match': '*' })).status).toBe(412);
    expect((await curl('PUT /posts/new', { title: 'Lost' }, { 'if-match': '*' })).status).toBe(412);
    expect((await curl('PUT /posts/new', { title: 'New' })).status).toBe(201);
    expect((await curl(`PATCH /posts/${id}?if=draft`, { status: 'live' })).status).toBe(200);
    expect((await curl(`DELETE /posts/${id}?if=draft`)).body).toMatchObject({
      status: 409,
      code: 'CONDITION_FAILED',
    });
    expect(await stored(id)).toMatchObject({ title: 'Two', status: 'live' });

    expect((await curl(`DELETE /posts/${id}`)).status).toBe(204);
    expect(await stored(id)).toBeUndefined();
    expect((await curl(`GET /posts/${id}`)).body).toMatchObject({ status: 404, code: 'NOT_FOUND' });
    expect((await curl(`PATCH /posts/${id}`, {})).status).toBe(404);
    await t.settle();
    const { body } = await curl(`GET /posts/${id}/-history`);
    expect(body.data.map(({ action, actor }: any) => `${action} ${actor}`)).toEqual([
      'delete admin',
      'update admin',
      'update admin',
      'create admin',
    ]);
  });

  test('dates, bigints, sets and binary go as strings and lists, and are stored as themselves', async () => {
    const { curl, stored } = await serve();
    const item = {
      title: '2026-01-01',
      due: '2026-01-02T03:04:05.000Z',
      big: '12345678901234567890',
      tags: ['x'],
      bytes: 'AQID',
      extra: { $Date: 'text' },
    };
    const { body } = await curl('PUT /posts/a', { ...item, due: '2026-01-02T04:04:05+01:00' });
    expect(body).toMatchObject(item);
    expect((await curl('PUT /posts/a', body)).status).toBe(200);
    const row = (await stored('a'))!;
    expect([row.title, row.big, [...row.tags], [...row.bytes], row.extra]).toEqual([
      item.title,
      12345678901234567890n,
      ['x'],
      [1, 2, 3],
      item.extra,
    ]);
    expect((await curl('PUT /posts/a', { title: 'x', due: '2026-02-30' })).body).toMatchObject({
      status: 422,
      details: { path: ['due'] },
    });
    expect((await curl('PUT /posts/a', '{"title":"x","big":12345678901234567891}')).body.detail).toMatch(
      /would round/,
    );
  });

  test('PATCH is JSON Merge Patch, with helpers', async () => {
    const { curl, posts, stored } = await serve();
    await posts.create({
      id: 'a',
      title: 'A',
      note: 'n',
      meta: null,
      extra: { keep: 1, drop: 2, was: 'text' },
    });
    const patch = async (body: object) => {
      const { status, text } = await curl('PATCH /posts/a', body, {
        'content-type': 'application/merge-patch+json',
      });
      expect([status, text]).toEqual([200, text]);
      return (await stored('a'))!;
    };
    expect(
      await patch({
        note: null,
        meta: { a: 1, b: null },
        extra: { drop: null, was: { now: [1], no: null } },
      }),
    ).toEqual(expect.objectContaining({ meta: { a: 1 }, extra: { keep: 1, was: { now: [1] } } }));
    expect(await stored('a')).not.toHaveProperty('note');
    expect(
      await patch({
        views: { $add: 2 },
        tags: { $add: ['t'] },
        note: { $replace: null },
        meta: { a: { $add: 1 } },
        extra: { $replace: { only: 1 } },
      }),
    ).toEqual(
      expect.objectContaining({
        views: 2,
        tags: new Set(['t']),
        note: null,
        meta: { a: 2 },
        extra: { only: 1 },
      }),
    );
    expect((await curl('PATCH /posts/a', { title: null })).body).toMatchObject({
      status: 422,
      details: { path: ['title'] },
    });
    expect((await curl('PATCH /posts/a', { id: 'b' })).status).toBe(422);

    await Promise.all(['p', 'q', 'r'].map((name) => patch({ extra: { only: { [name]: true } } })));
    expect((await stored('a'))!.extra).toEqual({ only: { p: true, q: true, r: true } });
  });

  test('a list takes indexes, tests, search, fields and pages', async () => {
    const { curl, posts, t, origin } = await serve();
    await posts.putMany(SEED);
    await t.settle();
    for (const [query, ids] of Object.entries({
      '': 'abc',
      'sort=desc': 'cba',
      'sort=-title': 'cba',
      'gt-views=1': 'ac',
      'between-views=1,2&ne-owner=bob': 'c',
      'in-owner=bob,zed': 'b',
      'exists-slug=false': 'c',
      'contains-tags=x&contains-title=Bet': 'b',
      'beginsWith-title=G': 'c',
      'gte-createdAt=2020-01-01': 'abc',
      'index=byStatus&eq-status=draft&sort=views': 'ca',
      'index=byStatus&eq-owner=bob&unwrap=true': 'b',
      'index=tag&eq-tags=x&eq-title=Beta+blue': 'b',
      'search=alp+BLU': 'a',
      [`index=byStatus&where=${json({ status: 'draft', views: { gt: 2 } })}`]: 'a',
      [`filter=${json({ $or: [{ views: 1 }, { views: 2 }] })}&eq-owner=ann`]: 'c',
    })) {
      const { body } = await curl(`GET /posts?${query}`);
      expect([query, body.data ? idsOf(body.data).join('') : body]).toEqual([query, ids]);
    }
    const [sent] = await requestsOf(t.client, () => curl('GET /posts?index=byStatus&eq-status=live'));
    expect(sent.input.KeyConditionExpression).toMatch(/ AND /);
    expect((await curl('GET /posts?fields=views&limit=1')).body.data).toEqual([{ id: 'a', views: 3 }]);

    const follow = async (link: string) => (await curlAt(origin)(`GET ${link}`)).body;
    const second = await follow((await curl('GET /posts?limit=2')).body.links.next);
    expect(idsOf(second.data)).toEqual(['c']);
    expect(idsOf((await follow(second.links.prev)).data)).toEqual(['a', 'b']);

    expect((await curl('GET /posts/-unique?eq-slug=beta')).body.id).toBe('b');
    expect((await curl('GET /posts/-totals/byOwner?orderBy=sum.views&sort=desc&limit=1')).body.data).toEqual([
      { group: { owner: 'ann' }, count: 2, sum: { views: 5 } },
    ]);
  });

  test('a batch checks every item first, a clone copies only what can be written, and a move keeps all in one transaction', async () => {
    const { curl, posts, stored, t } = await serve();
    await posts.putMany(SEED);
    expect(idsOf((await curl('GET /posts/-by-names?id=c&id=none&id=a')).body.data)).toEqual(['c', null, 'a']);
    const bad = await curl('PUT /posts/-load', [
      { id: 'd', title: 'D' },
      { id: 'e', title: '' },
    ]);
    expect(bad.body).toMatchObject({ status: 422, details: { operation: 1, path: ['title'] } });
    expect(await stored('d')).toBeUndefined();
    const partly = await curl('PUT /posts/-load', [
      { id: 'a', title: 'A', slug: 'alpha' },
      { id: 'e', title: 'E', slug: 'beta' },
    ]);
    expect(partly.body).toMatchObject({
      status: 409,
      details: { unwritten: [{ id: 'e', error: { code: 'UNIQUE_VIOLATION' } }] },
    });

    expect((await curl('PUT /posts/a/-clone', { id: 'copy', slug: 'copy' })).headers.get('location')).toBe(
      '/api/posts/copy',
    );
    expect((await curl('PUT /posts/a/-move', { id: 'b' })).status).toBe(409);
    const sent = await requestsOf(t.client, () => curl('PUT /posts/a/-move', { id: 'moved', views: 9 }));
    expect(
      sent.map(({ operation }) => operation).filter((name) => /^(Put|Delete|Transact)/.test(name)),
    ).toEqual(['TransactWriteItems']);
    expect([await stored('a'), await stored('moved'), await stored('copy')]).toMatchObject([
      undefined,
      { title: 'A', views: 9, secret: 'hush' },
      { title: 'A' },
    ]);
    expect(await stored('copy')).not.toHaveProperty('secret');
    expect((await posts.findUnique({ slug: 'alpha' }))?.item.id).toBe('moved');
    expect((await curl('DELETE /posts/-by-names?id=b&id=none')).status).toBe(204);
    expect(await stored('b')).toBeUndefined();
  });

  test("a missing parent is a conflict, and not the item's own absence", async () => {
    const { curl, posts, stored } = await serve();
    await posts.create({ id: 'a', title: 'A' });
    const orphan = { id: 'a', title: 'B', blogId: 'none' };
    for (const [line, body] of [
      ['POST /posts', { ...orphan, id: 'b' }],
      ['PUT /posts/a', orphan],
      ['PATCH /posts/a', orphan],
      ['PUT /posts/-load', [orphan]],
      ['PUT /posts/a/-move', { ...orphan, id: 'b' }],
    ] as const) {
      expect((await curl(line, body)).body).toMatchObject({
        status: 409,
        code: 'NOT_FOUND',
        details: { reason: 'parent', entity: 'blog' },
      });
    }
    expect((await stored('a'))!.title).toBe('A');
  });

  test('a wrong parameter is a 400 that names it', async () => {
    const { curl, t } = await serve();
    const sent = await requestsOf(t.client, async () => {
      for (const [line, name] of Object.entries({
        'GET /posts?limit=0': 'limit',
        'GET /posts?limit=101': 'limit',
        'GET /posts?limit=1&limit=2': 'limit',
        'GET /posts?limt=1': 'limt',
        'GET /posts?index=nope': 'index',
        'GET /posts?sort=views': 'sort',
        'GET /posts?offset=abc': 'offset',
        'GET /posts?where=[': 'where',
        [`GET /posts?where=${json({ views: 1 })}`]: 'where',
        [`GET /posts?filter=${json({ views: { above: 1 } })}`]: 'filter.views.above',
        [`GET /posts?filter=${'['.repeat(50)}`]: 'filter',
        'GET /posts?gt-views=many': 'gt-views',
        [`GET /posts?index=byStatus&where=${json({ status: { in: ['draft', 'live'] }, views: { in: [...Array(51).keys()] } })}`]:
          'where',
        [`GET /posts/-totals/byOwner?group=${json({ owner: { in: Array(101).fill('a') } })}`]: 'group',
        'GET /posts?eq-title=%FF': 'eq-title',
        'GET /posts?index=byStatus&fields=owner': 'fields',
        'GET /blogs?search=a': 'search',
        'GET /posts/%E0': 'id',
        'GET /posts/-id': 'id',
        'GET /posts/a?consistent=yes': 'consistent',
        'GET /posts/a/-as-of?at=noon': 'at',
        [`DELETE /posts/a?if=${json({ views: 1 })}`]: 'if',
        [`DELETE /posts/-by-names?${'id=a&'.repeat(101)}`]: 'id',
        [`DELETE /posts/-by-names?filter=${json({})}`]: 'filter',
      })) {
        const { status, body } = await curl(line);
        expect([line, status, body.detail?.slice(0, name.length)]).toEqual([line, 400, name]);
      }
      expect((await curl('DELETE /posts/a', undefined, { 'if-match': '3' })).body.detail).toMatch(
        /^If-Match/,
      );
      expect((await curl('POST /posts', '{')).status).toBe(400);
      expect((await curl('POST /posts', 'title=x', { 'content-type': 'text/plain' })).status).toBe(415);
      const { status, headers } = await curl('DELETE /posts');
      expect([status, headers.get('allow')]).toEqual([405, 'GET, HEAD, POST']);
      expect((await curl('GET /blogs/a/-history')).status).toBe(404);
    });
    expect(sent).toEqual([]);
  });
});

describe('closed by default', () => {
  test('wrong options are refused at once', () => {
    const make =
      (posts: unknown, more: object = { authorize: byHeaders }) =>
      () =>
        createFetchHandler({ models: { posts }, ...more } as any);
    expect(make(Post, {})).toThrow(/authorize is required/);
    expect(make({ model: Post, readable: ['secret'] })).toThrow(/"secret" is not an attribute, or is hidden/);
    expect(make({ model: Post, indexes: ['secret'] })).toThrow(/"secret" is not among/);
    expect(make({ model: Post, writeable: [] })).toThrow(/"writeable" is not an option/);
    expect(make({ model: Blog, history: true })).toThrow(/audit: true/);
  });

  test('authorize runs before the body is read, and anything but a sound grant refuses', async () => {
    let verdict: any;
    const { api, t } = await serve({}, { authorize: () => verdict });
    for (const [given, status] of [
      [undefined, 403],
      [false, 403],
      [{ tenant: null }, 403],
      [true, 500],
      [{ filters: {} }, 500],
      [new Response(null, { status: 401 }), 401],
    ]) {
      verdict = given;
      const request = new Request('http://localhost/api/posts', {
        method: 'POST',
        body: '{"title":"x"}',
        headers: { 'content-type': 'application/json' },
      });
      expect([(await api(request)).status, request.bodyUsed]).toEqual([status, false]);
      expect((await api(new Request('http://localhost/api/openapi.json'))).status).toBe(status);
    }
    verdict = { filter: { owner: undefined } };
    for (const [method, path] of [
      ['GET', ''],
      ['GET', '/a'],
      ['DELETE', '/a'],
    ]) {
      expect((await api(new Request(`http://localhost/api/posts${path}`, { method }))).status).toBe(500);
    }
    expect(await t.rows()).toEqual([]);
  });

  test('a filter confines reads on every route, and tenants stay apart', async () => {
    const { as, curl, posts, t } = await serve();
    await posts.putMany(SEED);
    await t.settle();
    const bob = as('bob');
    for (const query of [
      '',
      'index=byStatus',
      'search=blue',
      'index=tag&eq-tags=x',
      `filter=${json({ $or: [{ owner: 'ann' }, { views: 1 }] })}`,
    ]) {
      expect([query, idsOf((await bob(`GET /posts?${query}`)).body.data)]).toEqual([query, ['b']]);
    }
    for (const path of ['a', 'a/-history', `a/-as-of?at=${Date.now()}`, '-unique?eq-slug=alpha']) {
      expect((await bob(`GET /posts/${path}`)).text).toBe((await bob('GET /posts/none')).text);
    }
    expect(idsOf((await bob('GET /posts/-by-names?id=a&id=b')).body.data)).toEqual([null, 'b']);
    for (const path of ['all', `byOwner?group=${json({ owner: 'ann' })}`]) {
      expect((await bob(`GET /posts/-totals/${path}`)).status).toBe(403);
    }
    expect((await bob('GET /posts/-totals/byOwner?orderBy=count')).body.data).toMatchObject([
      { group: { owner: 'bob' } },
    ]);
    expect((await bob('GET /posts/-totals/byOwner?group={}')).body.data).toEqual({
      count: 1,
      sum: { views: 1 },
    });
    expect((await curl('GET /posts', undefined, { 'x-tenant': 'other' })).body.data).toEqual([]);

    // An id that was once another's does not bring their history with it.
    await posts.delete({ id: 'a' });
    await bob('POST /posts', { id: 'a', title: 'Mine', owner: 'bob' });
    await t.settle();
    expect((await bob('GET /posts/a/-history')).text).not.toContain('Alpha');
  });

  test("a confined caller's history is that of the id's present item alone", async () => {
    let now = Date.now();
    const Note = new Model({ table, entity: 'note', ttl: 'until', audit: true });
    const t = await setUp([Note], { clock: () => now });
    const notes = t.use(Note);
    const api = createFetchHandler({
      models: { posts: { model: notes, history: true } },
      authorize: byHeaders,
    });
    const bob = curlAt(await listen(toNodeListener(api)), { 'x-user': 'bob' });
    await notes.create({ id: 'expired', owner: 'ann', text: 'hush', until: Math.floor(now / 1000) + 3600 });
    await notes.create({ id: 'deleted', owner: 'ann', text: 'hush' });
    await t.settle();
    now += 7_200_000;
    await notes.delete({ id: 'deleted' });
    for (const id of ['expired', 'deleted']) {
      await bob('POST /posts', { id, owner: 'bob' });
      expect((await bob(`GET /posts/${id}/-history`)).body.data).toEqual([]);
    }
    // The stream has the real time.
    now = Date.now();
    await t.settle();
    await t.outside.update('expired', 'acme|note', { createdAt: new Date(0).toJSON() });
    const { body, text } = await bob('GET /posts/expired/-history');
    expect([body.data.length, /hush|ann/.test(text)]).toEqual([1, false]);
  });

  test('a copy that is named createdAt is no timestamp', async () => {
    const Folder = new Model({ table, entity: 'folder', schema: { year: z.number() } });
    const Note = new Model({
      table,
      entity: 'note',
      schema: { owner: z.string(), folderId: z.string() },
      trackDates: false,
      references: { folderId: { model: Folder, copy: { createdAt: 'year' } } },
      audit: true,
    });
    const t = await setUp([Folder, Note]);
    const notes = t.use(Note);
    const api = createFetchHandler({
      models: { posts: { model: notes, history: true } },
      authorize: byHeaders,
    });
    const bob = curlAt(await listen(toNodeListener(api)), { 'x-user': 'bob' });
    await t.use(Folder).create({ id: 'f', year: 2020 });
    await notes.create({ id: 'n', owner: 'bob', folderId: 'f' });
    await t.settle();
    const { schemas } = (await bob('GET /openapi.json')).body.components;
    // Nothing tells when the id became this caller's.
    const past = await bob(`GET /posts/n/-as-of?at=${new Date().toJSON()}`);
    expect([schemas['posts.Part'].properties.createdAt, past.status]).toEqual([{ type: 'number' }, 404]);
  });

  test('no JSON is taken for attribute() or for a helper by its shape', async () => {
    const { curl, client, posts, stored } = await serve();
    await posts.create({ id: 'a', title: 'hush', secret: 'hush' });
    const reference = { '~attribute': 'secret', inside: [] };
    expect((await curl(`GET /posts?filter=${json({ title: { eq: reference } })}`)).body.data).toEqual([]);
    await expect(
      client.posts.query({ filter: { title: { eq: attribute('secret') } } as any }),
    ).rejects.toThrow('title.eq: attribute() cannot be sent over HTTP');
    const change = { '~change': 'add', operand: 1 };
    await client.posts.update({ id: 'a', extra: change });
    expect((await stored('a'))!.extra).toEqual(change);
    expect((await curl('PATCH /posts/a', { views: change })).status).toBe(422);
  });

  test('a filter confines writes on every route, before and after', async () => {
    const { as, posts, t } = await serve();
    await posts.putMany(SEED);
    const before = await t.rows();
    const bob = as('bob');
    const mine = { title: 'Mine', owner: 'bob' };
    for (const [line, body, status] of [
      ['POST /posts', { title: 'By default it is another’s' }, 403],
      ['PUT /posts/a', mine, 409],
      ['PUT /posts/b', { title: 'Given away', owner: 'ann' }, 403],
      ['PATCH /posts/a', mine, 404],
      ['PATCH /posts/a', { meta: { a: 1 } }, 404],
      ['PATCH /posts/b', { owner: 'ann' }, 403],
      ['DELETE /posts/a', undefined, 204],
      ['DELETE /posts/-by-names?id=a&id=c', undefined, 204],
      ['PUT /posts/-load', [{ id: 'a', ...mine }], 409],
      [
        'PUT /posts/-load',
        [
          { id: 'y', ...mine },
          { id: 'z', title: 'Z' },
        ],
        403,
      ],
      ['PUT /posts/a/-clone', { id: 'z', ...mine }, 404],
      ['PUT /posts/a/-move', { id: 'z', ...mine }, 404],
      ['PUT /posts/b/-clone', { id: 'z', owner: 'ann', slug: 'z' }, 403],
      ['PUT /posts/b/-move', { id: 'z', owner: 'ann' }, 403],
    ] as const) {
      expect([line, body, (await bob(line, body)).status]).toEqual([line, body, status]);
    }
    for (const method of ['PUT', 'PATCH', 'DELETE']) {
      const [theirs, absent] = await Promise.all(
        ['a', 'none'].map((id) => bob(`${method} /posts/${id}`, mine, { 'if-match': '"7"' })),
      );
      expect(theirs.text).toBe(absent.text);
    }
    expect(await t.rows()).toEqual(before);
    expect(
      (
        await bob('PUT /posts/-load', [
          { id: 'b', ...mine },
          { id: 'z', ...mine },
        ])
      ).status,
    ).toBe(200);
    await bob('DELETE /posts/-by-names?id=a&id=z');
    expect(idsOf((await posts.query()).items)).toEqual(['a', 'c', 'b']);
  });

  test('a rule about an action or an id holds inside batches, clones and moves', async () => {
    const authorize = ({ action, id }: any) =>
      action === 'delete' || id === 'c' ? undefined : { values: { owner: 'zed' } };
    const { curl, posts, t, stored } = await serve({}, { authorize });
    await posts.putMany(SEED.slice(0, 2));
    const before = await t.rows();
    for (const [line, body] of [
      ['GET /posts/-by-names?id=a&id=c'],
      ['DELETE /posts/-by-names?id=a'],
      ['POST /posts', { id: 'c', title: 'C' }],
      [
        'PUT /posts/-load',
        [
          { id: 'd', title: 'D' },
          { id: 'c', title: 'C' },
        ],
      ],
      ['PUT /posts/a/-clone', { id: 'c' }],
      ['PUT /posts/a/-move', { id: 'd' }],
    ] as [string, unknown?][]) {
      expect([line, (await curl(line, body)).status]).toEqual([line, 403]);
    }
    expect(await t.rows()).toEqual(before);
    await curl('POST /posts', { id: 'd', title: 'D', owner: 'ann' });
    expect((await stored('d'))!.owner).toBe('zed');
  });

  test('hidden and unlisted attributes cannot be read, tested, written or erased', async () => {
    const limits = {
      readable: ['title', 'status', 'views'],
      writable: ['title'],
      indexes: ['byStatus'],
      unique: false,
      actions: ['list', 'get', 'put', 'update', 'putMany'],
    };
    const { curl, posts, stored, t } = await serve(limits);
    await posts.putMany(SEED);
    await t.settle();
    for (const path of [
      'posts',
      'posts/a',
      'posts/a/-history',
      'posts?index=byStatus&unwrap=true',
      'openapi.json',
    ]) {
      const { status, text } = await curl(`GET /${path}`);
      expect([path, status, /secret|hush|slug|owner/i.exec(text)?.[0]]).toEqual([path, 200, undefined]);
    }
    for (const name of ['secret', 'owner']) {
      for (const query of [
        'eq-X=a',
        'exists-X=true',
        'fields=X',
        'index=X',
        `where=${json({ X: 'a' })}`,
        `filter=${json({ $not: { $or: [{ X: 'a' }] } })}`,
      ]) {
        const [known, unknown] = await Promise.all(
          [name, 'nothing'].map((one) => curl(`GET /posts?${query.replace('X', one)}`)),
        );
        expect([known.status, known.text.replaceAll(name, 'nothing')]).toEqual([400, unknown.text]);
      }
    }
    for (const name of ['secret', 'owner', 'views', '__r']) {
      expect((await curl('PATCH /posts/a', { [name]: 1 })).body).toMatchObject({
        status: 422,
        details: { path: [name] },
      });
    }
    expect((await curl('DELETE /posts/a')).status).toBe(405);
    await curl('PUT /posts/a', { title: 'Once' });
    await curl('PUT /posts/-load', [{ id: 'a', title: 'Twice' }]);
    expect({ id: 'a', ...(await stored('a')) }).toMatchObject({ ...SEED[0], title: 'Twice' });
  });

  test('an encrypted attribute is open only where it is listed', async () => {
    const kms = await startKms();
    try {
      const Card = new Model({
        table,
        entity: 'card',
        schema: { name: z.string(), pin: z.object({ a: z.string(), b: z.string() }) },
        encrypted: ['pin'],
      });
      const t = await setUp([Card], {
        encryption: kmsEncryption({ keyId: kms.createKey(), client: kms.client }),
      });
      const model = t.use(Card);
      const api = createFetchHandler({
        models: { closed: model, open: { model, readable: ['name', 'pin'] } },
        authorize: () => ({}),
      });
      const curl = curlAt(await listen(toNodeListener(api)));
      await curl('PUT /open/c', { name: 'C', pin: { a: 'hush', b: '2' } });
      expect((await curl('PUT /closed/c', { name: 'D' })).text).not.toContain('hush');
      expect((await curl('PATCH /closed/c', { pin: null })).status).toBe(422);
      expect((await curl('PATCH /open/c', { pin: { b: '3' } })).body).toEqual({
        id: 'c',
        name: 'D',
        pin: { a: 'hush', b: '3' },
      });
    } finally {
      await kms.close();
    }
  });

  test('a page reads a bounded number of rows, and its offset does not show the last of them', async () => {
    const { as, curl, posts, t, warnings } = await serve({}, { limits: { scanned: 1 } });
    await posts.putMany(SEED);
    const { data, offset } = (await as('bob')('GET /posts')).body;
    expect(data).toEqual([]);
    for (const start of [0, 1, 2, 3]) {
      expect(Buffer.from(offset.slice(start), 'base64url').toString()).not.toContain('Alpha');
    }
    expect(idsOf((await as('bob')(`GET /posts?offset=${offset}`)).body.data)).toEqual(['b']);
    expect(warnings).toEqual(['Offsets can hold keys that a filter hides']);
    await t.settle();
    expect((await curl('GET /posts/-totals/byOwner?orderBy=count')).body.code).toBe('LIMIT_EXCEEDED');
  });

  test('a failure shows no stack, table name or stored value, and is logged', async () => {
    const { curl, t, logged } = await serve();
    const stop = intercept(t.client, () => Promise.reject(serviceError('ResourceNotFoundException')));
    const { status, text } = await curl('GET /posts/a%0Ab');
    stop();
    expect(status).toBe(500);
    expect(text).not.toMatch(/test-|\.ts|Exception/);
    expect(logged).toMatchObject([
      { resource: 'posts', error: { message: expect.stringContaining(t.tableName) } },
    ]);
  });

  test('a body is counted as it arrives, and refused before it ends', async () => {
    const { origin, curl } = await serve();
    for (const length of [{}, { 'content-length': '2000000' }]) {
      const request = rawRequest(`${origin}/api/posts`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...length },
      });
      request.on('error', () => {}).write(' '.repeat('content-length' in length ? 1 : 1_048_577));
      expect((await once(request, 'response'))[0].statusCode).toBe(413);
      request.destroy();
    }
    expect((await curl('POST /posts', '['.repeat(500_000))).body.detail).toMatch(/nested 40 levels/);
    expect((await curl('PUT /posts/-load', Array(101).fill({}))).status).toBe(400);
    expect((await curl('POST /posts', { title: 'x', note: 'x'.repeat(500_000) })).body).toMatchObject({
      status: 413,
      code: 'LIMIT_EXCEEDED',
    });
  });

  test('no request, however odd, is a 500', async () => {
    const { api, logged } = await serve();
    const names = [
      'title',
      'views',
      'tags',
      'meta',
      'extra',
      'due',
      'big',
      'bytes',
      'id',
      'status',
      '__proto__',
      'constructor',
      '',
      '$or',
      '$not',
      'eq',
      'in',
      'between',
      'fields',
      '$add',
      '$fields',
      '$elements',
      '$append',
      '$replace',
      '$removeFromSet',
      '$setIfMissing',
      '$Set',
      '$Date',
      '$BigInt',
      '$Map',
      '$Binary',
      '$literal',
      '$undefined',
      '0',
    ];
    const text = fc.oneof(
      fc.constantFrom('a', '1', 'true', 'draft', 'byStatus', 'tag', '2026-01-01', '1e999', '{}', '\ud800'),
      fc.string({ unit: 'binary', maxLength: 5 }),
    );
    const { value } = fc.letrec((tie) => ({
      object: fc.dictionary(fc.constantFrom(...names), tie('value'), { maxKeys: 2 }),
      value: fc.oneof(
        { maxDepth: 3 },
        text,
        fc.double(),
        fc.constant(null),
        fc.array(tie('value'), { maxLength: 2 }),
        { arbitrary: tie('object'), weight: 4 },
      ),
    }));
    const parameter = fc.oneof(
      fc.tuple(
        fc.constantFrom('where', 'filter', 'group'),
        value.map((one) => JSON.stringify(one)),
      ),
      fc.tuple(
        fc.constantFrom(
          'index',
          'search',
          'limit',
          'offset',
          'before',
          'sort',
          'fields',
          'id',
          'at',
          'if',
          'orderBy',
        ),
        text,
      ),
      fc.tuple(
        fc
          .tuple(
            fc.constantFrom('eq', 'gt', 'in', 'between', 'contains', 'beginsWith'),
            fc.constantFrom(...names),
          )
          .map((pair) => pair.join('-')),
        text,
      ),
    );
    const path = fc.oneof(
      { arbitrary: fc.constantFrom('', '/a'), weight: 6 },
      fc.constantFrom(
        '/-by-names',
        '/-load',
        '/-unique',
        '/-id',
        '/-totals',
        '/-totals/byOwner',
        '/a/-move',
        '/a/-clone',
        '/a/-history',
        '/a/-as-of',
        '/%',
        '//',
        '/{id}',
      ),
      fc.webSegment().map((segment) => `/${segment}`),
    );
    const body = fc.oneof(
      value,
      fc
        .tuple(fc.constantFrom(...names.slice(1, 10)), value)
        .map(([name, part]) => ({ title: 'T', [name]: part })),
    );
    const statuses = new Set<number>();
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('GET', 'GET', 'POST', 'PUT', 'PATCH', 'PATCH', 'DELETE'),
        path,
        fc.array(parameter, { maxLength: 2 }),
        body,
        fc.boolean(),
        async (method, at, query, content, isTagged) => {
          const hasBody = method.startsWith('P');
          const { status } = await api(
            new Request(
              `http://localhost/api/posts${at}?${String(new URLSearchParams(hasBody ? [] : query))}`,
              {
                method,
                headers: { 'content-type': isTagged ? 'application/vnd.rowkeeper+json' : 'application/json' },
                body: hasBody ? JSON.stringify(content) : undefined,
              },
            ),
          );
          statuses.add(status);
          expect(logged.splice(0)).toEqual([]);
        },
      ),
      { seed: 19, numRuns: Number(process.env.FUZZ_RUNS ?? 1000) },
    );
    expect([...statuses].sort()).toEqual(expect.arrayContaining([200, 201, 400, 404, 405, 422]));
    expect(Object.keys(Object.prototype)).toEqual([]);
  });
});

describe('the client', () => {
  test("it gives the Model's results, with dates, bigints, sets and binary as they were", async () => {
    const { client, posts, t } = await serve();
    const values = {
      due: new Date(5),
      big: 10n ** 30n,
      tags: new Set(['x']),
      extra: { $Date: { $literal: [{ $add: 1 }] } },
    };
    const created = await client.posts.create({
      id: 'z',
      title: 'Z',
      ...values,
      bytes: Uint8Array.of(0, 255),
      meta: { a: 1 },
    });
    expect(created).toMatchObject({ item: values, revision: 1 });
    expect([...created.item.bytes!]).toEqual([0, 255]);
    const { item } = await client.posts.update(
      { id: 'z', big: add(1n), bytes: remove(), note: null, meta: fields({ b: { c: 'c' } }) },
      { ifRevision: 1, if: 'draft' },
    );
    expect(item).toMatchObject({ big: 10n ** 30n + 1n, note: null, meta: { a: 1, b: { c: 'c' } } });
    await client.posts.putMany(SEED.map(({ secret, ...rest }) => rest));
    await t.settle();

    const calls: [string, object, ...object[]][] = [
      ['get', { id: 'z' }],
      ['get', { id: 'none' }],
      ['getMany', ['a', { id: 'none' }]],
      ['findUnique', { slug: 'beta' }],
      ['query', { filter: { due: { lt: new Date(6) }, big: { gt: 1n } } }],
      [
        'query',
        { index: 'byStatus', where: { status: 'draft' }, scanIndexForward: false, attributes: ['title'] },
      ],
      ['search', { index: 'text', text: 'blue' }],
      ['history', { id: 'z' }],
      ['asOf', { id: 'z', at: new Date() }],
      ['total', { name: 'all' }],
      ['total', { name: 'byOwner', where: { owner: 'ann' } }],
      ['totals', { name: 'byOwner', orderBy: { sum: 'views' } }],
      ['delete', { id: 'none' }, { ifRevision: 1 }],
    ];
    for (const [method, ...args] of calls) {
      const [remote, local] = await Promise.all(
        [client.posts, posts].map((side: any) => side[method](...args)),
      );
      if (remote) delete remote.key;
      expect([method, remote]).toEqual([method, local]);
    }
    const ids = [];
    for await (const { id } of client.posts.iterate({ pageSize: 2, limit: 3 })) ids.push(id);
    expect(ids).toEqual(['a', 'b', 'c']);
  });

  test("it throws the Model's codes, and a wrong address is not an absent item", async () => {
    const { client, posts, origin } = await serve();
    await posts.putMany(SEED);
    const calls: [string, ...object[]][] = [
      ['create', { id: 'a', title: 'A' }],
      ['create', { title: '' }],
      ['create', { title: 'A', views: NaN }],
      ['create', { title: 'A', slug: 'beta' }],
      ['update', { id: 'none' }],
      ['update', { id: 'a' }, { ifRevision: 9 }],
      ['update', { id: 'a' }, { ifRevison: 9 }],
      ['put', { id: 'none', title: 'A' }, { ifRevision: 9 }],
      ['delete', { id: 'none' }, { mustExist: true }],
      ['get', { id: '' }],
      ['query', { offset: 'x' }],
      ['query', { filter: { title: undefined } }],
      ['query', { scanIndexForward: 'false' }],
    ];
    for (const [method, ...args] of calls) {
      const [remote, local] = await Promise.all(
        [client.posts, posts].map((side: any) => side[method](...args).catch((error: unknown) => error)),
      );
      expect([args, remote instanceof RowkeeperError, remote.code]).toEqual([args, true, local.code]);
    }
    await expect((createClient({ url: origin }) as any).posts.get({ id: 'a' })).rejects.toMatchObject({
      status: 404,
      details: { reason: 'route' },
    });
    const gateway = await listen((_, response) => response.writeHead(502).end('<html>'));
    await expect((createClient({ url: gateway }) as any).posts.get({ id: 'a' })).rejects.toMatchObject({
      code: 'UNAVAILABLE',
      status: 502,
    });
    await expect(client.posts.get({ id: 'a' }, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      name: 'AbortError',
    });
  });
});

const IDS = [
  '-load',
  '-id',
  '-x',
  '.',
  '..',
  'a/b',
  '%2F',
  '?#&=+ ',
  'é😀',
  'a\r\nSet-Cookie: b',
  '{id}',
  'end ',
  '\\',
  'openapi.json',
];

describe('mounted', () => {
  test('in Hono, any id works, and onMiss leaves other paths to the router', async () => {
    const { api, stored } = await serve({}, { onMiss: () => undefined });
    const app = new Hono();
    app.use('/api/*', async (c, next) => (await api(c.req.raw)) ?? next());
    app.post('/api/echo', async (c) => c.json(await c.req.json()));
    const listener = getRequestListener(app.fetch, { overrideGlobalObjects: false });
    const origin = await listen((request, response) => void listener(request, response));
    const curl = curlAt(origin);
    expect((await curl('POST /api/echo', { a: 1 })).body).toEqual({ a: 1 });
    const client = createClient<typeof api>({ url: `${origin}/api/` });
    for (const id of IDS) {
      const { headers } = await curl('POST /api/posts', { id, title: 'T' });
      expect((await curl(`GET ${headers.get('location')}`)).body.id).toBe(id);
      await client.posts.update({ id, views: 1 });
      expect((await stored(id))!.views).toBe(1);
    }
    expect(idsOf(await client.posts.getMany(IDS))).toEqual(IDS);
    expect([
      (await curl('GET /api/posts/-x')).body.id,
      (await curl('GET /api/posts/%2Dload')).body.id,
    ]).toEqual(['-x', '-load']);
    expect((await client.posts.move({ id: '..' }, { id: '-move' })).item.id).toBe('-move');
  });

  const iam = { accountId: '111122223333', userArn: 'arn:aws:iam::111122223333:user/ann' };
  const EVENTS = {
    'a function URL': (url: URL, method: string, headers: object, authorizer?: object) => ({
      version: '2.0',
      rawPath: url.pathname,
      rawQueryString: url.search.slice(1),
      headers,
      requestContext: { domainName: url.host, http: { method }, authorizer },
    }),
    'API Gateway': (url: URL, httpMethod: string, headers: object, authorizer?: object) => ({
      httpMethod,
      // At worst, a gateway decodes the path.
      path: decodeURIComponent(url.pathname),
      multiValueQueryStringParameters: Object.fromEntries(
        [...url.searchParams.keys()].map((name) => [name, url.searchParams.getAll(name)]),
      ),
      headers,
      requestContext: { domainName: url.host, authorizer },
    }),
  };

  test.each(Object.entries(EVENTS))(
    "the example's function serves the events of %s, to callers that IAM names",
    async (_, eventOf) => {
      const t = await setUp([Store, Employee, Job], { redirect: true });
      const clientOf = (authorizer?: object): any =>
        createClient({
          url: 'https://localhost',
          async fetch(url, { method, headers, body }) {
            const event = eventOf(new URL(url), method!, Object.fromEntries(headers as Headers), authorizer);
            const encoded = body && {
              body: Buffer.from(body as string).toString('base64'),
              isBase64Encoded: true,
            };
            const result: any = await exampleLambda({ ...event, ...encoded } as any);
            return new Response(result.body || null, { status: result.statusCode, headers: result.headers });
          },
        });
      const { stores } = clientOf({ iam });
      for (const id of IDS) {
        await stores.put({ id, name: id });
        expect(await stores.get({ id })).toMatchObject({ item: { name: id }, revision: 1 });
      }
      expect(idsOf(await stores.getMany(IDS))).toEqual(IDS);
      expect(idsOf((await stores.query({ where: { name: '?#&=+ ' } })).items)).toEqual(['?#&=+ ']);
      await stores.delete({ id: '..' });
      expect((await t.plainRows()).map(({ sk }) => sk)).toEqual(
        Array(IDS.length - 1).fill('111122223333|store'),
      );
      await expect(clientOf().stores.query()).rejects.toMatchObject({ status: 403 });
    },
  );
});

/** The validator is an ES module, which Jest cannot load. */
function verdictOn(document: object) {
  const script = `import { json } from 'node:stream/consumers';
    import { Validator } from '@seriousme/openapi-schema-validator';
    console.log(JSON.stringify(await new Validator().validate(await json(process.stdin))));`;
  const input = JSON.stringify(document);
  return JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', script], { input, encoding: 'utf8' }),
  );
}

test('the OpenAPI document is valid, and describes the answer of every operation', async () => {
  const { curl, posts, t } = await serve();
  const document = (await curl('GET /openapi.json')).body;
  expect(verdictOn(document)).toEqual({ valid: true });
  const ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(document, 'api');
  const errorsAt = (steps: string[], value: unknown) => {
    const pointer = steps.map((step) => encodeURIComponent(step.replaceAll('/', '~1'))).join('/');
    const validate = ajv.compile({ $ref: `api#/paths/${pointer}/schema` });
    return validate(value) ? null : validate.errors;
  };
  await t.use(Blog).create({ id: 'blog', name: 'Blog' });
  await posts.putMany(SEED);
  await posts.update({
    id: 'a',
    blogId: 'blog',
    note: null,
    due: new Date(),
    big: 1n,
    bytes: Uint8Array.of(1),
    meta: { b: { c: 'c' } },
  });
  await t.settle();
  const seen = new Set<string>();
  for (const [line, body] of [
    ['GET /posts?limit=2'],
    ['GET /posts?index=byStatus'],
    ['GET /posts?limit=x'],
    ['POST /posts', { title: 'T', due: '2026-01-01T00:00:00Z', tags: ['x'], big: '1' }],
    ['GET /posts/a'],
    ['GET /posts/a/-history'],
    [`GET /posts/a/-as-of?at=${new Date().toJSON()}`],
    ['GET /posts/-by-names?id=a&id=none'],
    ['GET /posts/-unique?eq-slug=alpha'],
    ['GET /posts/-totals/byOwner'],
    ['GET /posts/-totals/all?group={}'],
    ['PUT /posts/-load', [{ id: 'x', title: 'X' }]],
    ['PUT /posts/a/-clone', { id: 'y', slug: 'y' }],
    ['PATCH /posts/a', { views: { $add: 1 } }],
    ['PUT /posts/a/-move', { id: 'z' }],
    ['PUT /posts/a', { title: 'A' }],
    ['DELETE /posts/a'],
    ['DELETE /posts/-by-names?id=b'],
  ] as [string, unknown?][]) {
    const answer = await curl(line, body);
    const [method, path] = line
      .toLowerCase()
      .replace(/\?.*/, '')
      .replace(/posts\/a/, 'posts/{id}')
      .replace(/totals\/\w+/, 'totals/{name}')
      .split(' ');
    const status = answer.status < 300 ? String(answer.status) : 'default';
    if (answer.status < 300) seen.add(document.paths[path][method].operationId);
    expect(document.paths[path][method].responses).toHaveProperty(status);
    if (body) expect(errorsAt([path, method, 'requestBody', 'content', 'application/json'], body)).toBeNull();
    if (answer.text) {
      expect([
        line,
        errorsAt(
          [path, method, 'responses', status, 'content', answer.headers.get('content-type')!],
          answer.body,
        ),
      ]).toEqual([line, null]);
    }
  }
  expect([...seen].sort()).toEqual(
    JSON.stringify(document)
      .match(/(?<="operationId":")posts\.\w+/g)!
      .sort(),
  );
  expect(
    errorsAt(['/posts/{id}', 'get', 'responses', '200', 'content', 'application/json'], {
      id: 'a',
      title: 1,
    }),
  ).not.toBeNull();
});

test('recursive, whole, opaque and absent schemas give a valid document too', async () => {
  const Tree: z.ZodType = z.object({ children: z.array(z.lazy(() => Tree)) });
  const union = z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('card'), last4: z.string() }),
    z.object({ kind: z.literal('bank'), iban: z.string() }),
  ]);
  const schemas = { tree: { root: Tree }, union, valibot: { name: v.string() }, open: undefined };
  const models = Object.fromEntries(
    Object.entries(schemas).map(([entity, schema]) => [entity, new Model({ table, entity, schema } as any)]),
  );
  const api = createFetchHandler({ models, authorize: () => ({}) });
  const document: any = await (await api(new Request('http://localhost/openapi.json'))).json();
  expect(verdictOn(document)).toEqual({ valid: true });
  const ajv = new Ajv({ strict: false, validateFormats: false }).addSchema(document, 'api');
  const fits = (name: string, value: object) =>
    ajv.validate({ $ref: `api#/components/schemas/${name}.Input` }, value);
  expect(
    [{ children: [] }, { children: 1 }].map((child) => fits('tree', { root: { children: [child] } })),
  ).toEqual([true, false]);
  expect(['bank', 'cash'].map((kind) => fits('union', { kind, iban: 'x' }))).toEqual([true, false]);
  expect([fits('valibot', { name: 'x' }), fits('valibot', {})]).toEqual([true, false]);
});
