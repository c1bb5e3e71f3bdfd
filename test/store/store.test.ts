import { Readable } from 'node:stream';
import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  TransactWriteItemsCommand,
} from '@aws-sdk/client-dynamodb';
import { mockClient } from 'aws-sdk-client-mock';
import { keyId, keyRow } from '../../lib/rows/keys.js';
import { readInParts, readRows, writeRows } from '../../lib/store/batch.js';
import { inParallel, pause } from '../../lib/store/pool.js';
import { Store } from '../../lib/store/store.js';
import { serviceError } from '../support/tables.js';
import { failure } from '../support/writes.js';

const LOCAL = {
  endpoint: 'http://127.0.0.1:1',
  region: 'local',
  credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
};
const client = new DynamoDBClient(LOCAL);
const dynamo = mockClient(client);
const store = new Store({ client, tableName: 'app' });
const keys = (count: number) => Array.from({ length: count }, (_, n) => ({ pk: `p${n}`, sk: 's' }));
const key = { pk: 'p', sk: 's' };
const deletes = keys(2).map((each) => ({ kind: 'delete', key: each }) as const);
const cancelled = (...reasons: object[]) =>
  serviceError('TransactionCanceledException', { CancellationReasons: reasons });

beforeEach(() => {
  dynamo.reset();
  jest.restoreAllMocks();
  jest.spyOn(Math, 'random').mockReturnValue(0);
});

test.each([
  serviceError('ProvisionedThroughputExceededException'),
  serviceError('ThrottlingException'),
  serviceError('TransactionConflictException'),
  serviceError('TransactionInProgressException'),
  serviceError('Unknown', { $metadata: { httpStatusCode: 503 } }),
  serviceError('Error', { code: 'ECONNRESET' }),
  cancelled({ Code: 'None' }, { Code: 'TransactionConflict' }),
])('$name is retried, with the same idempotency token', async (error) => {
  dynamo.on(TransactWriteItemsCommand).rejectsOnce(error).rejectsOnce(error).resolves({});
  expect((await store.write(...deletes)).refusals).toBeUndefined();
  const tokens = dynamo
    .commandCalls(TransactWriteItemsCommand)
    .map(({ args }) => args[0].input.ClientRequestToken);
  expect(tokens).toEqual([expect.any(String), tokens[0], tokens[0]]);
});

test('retries back off further each time, and end in UNAVAILABLE with the cause', async () => {
  const cause = serviceError('ThrottlingException');
  dynamo.rejects(cause);
  const backOff = jest.spyOn(Store.prototype, 'backOff');
  const onThrottle = jest.fn();
  expect(await failure(store.with({ onThrottle }).get(key, true))).toMatchObject({
    code: 'UNAVAILABLE',
    cause,
  });
  expect(backOff.mock.calls.flat().slice(0, 7)).toEqual([1, 2, 3, 4, 5, 6, 7]);
  expect(onThrottle).toHaveBeenCalledTimes(dynamo.calls().length);
});

test.each([
  [[cancelled({ Code: 'TransactionConflict' })], 'conflict', false],
  [[cancelled({ Code: 'TransactionConflict' }, { Code: 'ThrottlingError' })], 'throttled', false],
  [[serviceError('Error', { code: 'ECONNREFUSED' })], 'outage', false],
  [[serviceError('InternalServerError')], 'outage', true],
  [[serviceError('TimeoutError'), cancelled({ Code: 'TransactionConflict' })], 'conflict', true],
  [[serviceError('ThrottlingException', { $metadata: { attempts: 3 } })], 'throttled', true],
])(
  'a write that fails with %j says why, and whether it may have been applied',
  async (errors, reason, mayBeApplied) => {
    dynamo.rejectsOnce(errors[0]).rejects(errors.at(-1));
    const error = await failure(store.write(...deletes));
    expect(error.details).toEqual({ reason, mayBeApplied });
    expect(error.message).toContain(mayBeApplied ? 'may have been applied' : 'Nothing was written');
  },
);

describe("with the SDK's own retries", () => {
  const THROTTLED = {
    __type: 'com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException',
    ThrottlingReasons: [
      {
        reason: 'IndexWriteProvisionedThroughputExceeded',
        resource: 'arn:aws:dynamodb:eu-west-1:111122223333:table/app/index/gsik',
      },
    ],
  };

  /** A real client whose requests get these answers, the last one for ever. Its retries wait `delay` ms. */
  function answered(answers: [status: number, body: object][], delay: number) {
    const handle = jest.fn(() => {
      const [statusCode, body] = answers.length > 1 ? answers.shift()! : answers[0];
      return Promise.resolve({
        response: { statusCode, headers: {}, body: Readable.from([Buffer.from(JSON.stringify(body))]) },
      });
    });
    const retryStrategy = {
      acquireInitialRetryToken: () => Promise.resolve({ getRetryCount: () => 0, getRetryDelay: () => delay }),
      refreshRetryTokenForRetry: (token: any) =>
        token.getRetryCount() === 2
          ? Promise.reject(new Error('no more'))
          : Promise.resolve({ ...token, getRetryCount: () => token.getRetryCount() + 1 }),
      recordSuccess() {},
    };
    const sdk = new DynamoDBClient({ ...LOCAL, requestHandler: { handle } as never, retryStrategy });
    return { handle, store: new Store({ client: sdk, tableName: 'app', retrySeconds: 0.2 }) };
  }

  test('a write that was only ever throttled says that nothing was written, and names the index', async () => {
    const error = await failure(answered([[400, THROTTLED]], 0).store.write(deletes[0]));
    expect(error.details).toEqual({ reason: 'throttled', index: 'gsik', mayBeApplied: false });
    expect(error.message).toContain('on the index "gsik" (IndexWriteProvisionedThroughputExceeded)');
  });

  test('a server error that the SDK retried, and did not report, leaves doubt', async () => {
    const { store } = answered(
      [
        [500, {}],
        [400, THROTTLED],
      ],
      0,
    );
    expect((await failure(store.write(deletes[0]))).details).toMatchObject({ mayBeApplied: true });
  });

  test("the budget ends the SDK's wait, and nothing is sent afterwards", async () => {
    const { store, handle } = answered([[400, THROTTLED]], 700);
    expect((await failure(store.get(key, true))).details.reason).toBe('throttled');
    await new Promise((resolve) => setTimeout(resolve, 800));
    expect(handle).toHaveBeenCalledTimes(1);
  });
});

test("once a call's budget is spent, its other requests are not sent", async () => {
  dynamo.rejects(serviceError('ThrottlingException'));
  const writes = keys(500).map((each) => ({ key: each, row: undefined }));
  const unwritten = await writeRows(store.with({ retrySeconds: 0, concurrency: 1 }), writes);
  expect([unwritten.size, dynamo.calls().length]).toEqual([500, 1]);
});

test('a connection that keeps failing is named by its address', async () => {
  dynamo.rejects(Object.assign(new Error('connect ECONNREFUSED 127.0.0.1:1'), { code: 'ECONNREFUSED' }));
  expect((await failure(store.get(key, true))).message).toContain('ECONNREFUSED 127.0.0.1:1');
});

test('other errors are not retried, and a missing table is CONFIG', async () => {
  const denied = serviceError('AccessDeniedException');
  dynamo.on(GetItemCommand).rejectsOnce(denied).rejectsOnce(serviceError('ResourceNotFoundException'));
  expect((await failure(store.get(key, true))).name).toBe(denied.name);
  expect(await failure(store.get(key, true))).toMatchObject({
    code: 'CONFIG',
    message: expect.stringContaining('"app"'),
  });
  expect(dynamo.calls()).toHaveLength(2);
});

test('a failed condition is a result, even beside a conflict', async () => {
  dynamo.rejects(
    cancelled({ Code: 'TransactionConflict' }, { Code: 'ConditionalCheckFailed', Item: keyRow(key) }),
  );
  expect(await store.write(...deletes)).toEqual({ refusals: [{ position: 1, row: keyRow(key) }] });
  expect(dynamo.calls()).toHaveLength(1);
});

test('a signal reaches the request, and ends the wait for a retry', async () => {
  const controller = new AbortController();
  const reason = new Error('enough');
  dynamo.rejects(serviceError('ThrottlingException'));
  const signalled = store.with({ signal: controller.signal, onThrottle: () => controller.abort(reason) });
  expect(await failure(signalled.get(key, true))).toBe(reason);
  expect(dynamo.calls().map(({ args }) => args.at(1))).toEqual([{ abortSignal: controller.signal }]);
});

test.each([undefined, null, false])('a pause with the signal %p lasts its time', async (signal: any) => {
  const paused = pause(50, signal).then(() => 'paused');
  const sooner = new Promise((resolve) => setTimeout(resolve, 1, 'sooner'));
  expect([await Promise.race([paused, sooner]), await paused]).toEqual(['sooner', 'paused']);
});

test('readRows asks for 100 distinct keys at a time, and goes on for as long as it gets any', async () => {
  dynamo.on(BatchGetItemCommand).callsFake(({ RequestItems: { app } }) => ({
    Responses: { app: app.Keys.slice(0, 5) },
    UnprocessedKeys: { app: { Keys: app.Keys.slice(5) } },
  }));
  const rows = await readRows(store, [...keys(150), ...keys(150)]);
  expect([...rows.keys()].sort()).toEqual(keys(150).map(keyId).sort());
  const asked = dynamo.commandCalls(BatchGetItemCommand).map(({ args }) => args[0].input.RequestItems!.app);
  expect(asked.slice(0, 2).map(({ Keys }) => Keys!.length)).toEqual([100, 50]);
  expect(asked.every(({ ConsistentRead }) => ConsistentRead)).toBe(true);
});

test('readRows never takes a key that is handed back for an absent row', async () => {
  dynamo.on(BatchGetItemCommand).callsFake(({ RequestItems }) => ({ UnprocessedKeys: RequestItems }));
  expect((await failure(readRows(store, keys(3)))).code).toBe('UNAVAILABLE');
});

describe('large rows', () => {
  const text = { S: 'x'.repeat(390_000) };
  const answerUpTo = (most: number) =>
    dynamo.on(BatchGetItemCommand).callsFake(({ RequestItems: { app } }) => ({
      Responses: {
        app: app.Keys.slice(0, most).flatMap((row: any) => (row.pk.S === 'p1' ? [] : { ...row, text })),
      },
      UnprocessedKeys: { app: { Keys: app.Keys.slice(most) } },
    }));

  test('a batch read that is cut short by size is not throttling', async () => {
    answerUpTo(3);
    const onThrottle = jest.fn();
    expect((await readRows(store.with({ onThrottle }), keys(20))).size).toBe(19);
    expect(onThrottle).not.toHaveBeenCalled();
  });

  test('readInParts gives each key once, a few megabytes at a time', async () => {
    answerUpTo(40);
    const parts = [];
    for await (const part of readInParts(store, [...keys(150), ...keys(5)])) parts.push([...part]);
    expect(parts.flat().map(([id]) => id)).toEqual(keys(150).map(keyId));
    expect(parts.flat().filter(([, row]) => !row)).toEqual([[keyId(keys(2)[1]), undefined]]);
    expect(Math.max(...parts.slice(1).map((part) => part.length))).toBe(11);
  });

  test('writeRows keeps about 8 MB in flight', async () => {
    let [inFlight, most] = [0, 0];
    dynamo.on(BatchWriteItemCommand).callsFake(async ({ RequestItems: { app } }) => {
      most = Math.max(most, (inFlight += app.length));
      await new Promise(setImmediate);
      inFlight -= app.length;
    });
    await writeRows(
      store,
      keys(200).map((each) => ({ key: each, row: { ...keyRow(each), text } })),
    );
    expect(most).toBe(25);
  });
});

test('writeRows blames only the rows that were still unwritten when their batch failed', async () => {
  dynamo.on(BatchWriteItemCommand).callsFake(({ RequestItems: { app } }) => {
    if (app.length === 2) throw serviceError('AccessDeniedException');
    return app.length === 25 ? { UnprocessedItems: { app: app.slice(-2) } } : {};
  });
  const unwritten = await writeRows(
    store,
    keys(30).map((each) => ({ key: each, row: keyRow(each) })),
  );
  expect([...unwritten.keys()]).toEqual(keys(25).slice(-2).map(keyId));
});

test('inParallel keeps to its limit, and after a failure starts nothing and waits for the rest', async () => {
  const log: string[] = [];
  const work = inParallel([0, 1, 2, 3], 2, async (n) => {
    log.push(`start ${n}`);
    if (n === 1) throw new Error('one');
    await new Promise(setImmediate);
    log.push(`end ${n}`);
  });
  expect((await failure(work)).message).toBe('one');
  expect(log).toEqual(['start 0', 'start 1', 'end 0']);
});
