import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  TransactWriteItemsCommand,
} from '@aws-sdk/client-dynamodb';
import { mockClient } from 'aws-sdk-client-mock';
import { keyId, keyRow } from '../../lib/rows/keys.js';
import { readRows, writeRows } from '../../lib/store/batch.js';
import { inParallel } from '../../lib/store/pool.js';
import { MAX_ATTEMPTS, Store } from '../../lib/store/store.js';
import { serviceError } from '../support/tables.js';
import { failure } from '../support/writes.js';

const client = new DynamoDBClient({
  endpoint: 'http://127.0.0.1:1',
  region: 'local',
  credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
});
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
  expect(backOff.mock.calls.flat()).toEqual([1, 2, 3, 4, 5, 6, 7]);
  expect(onThrottle).toHaveBeenCalledTimes(MAX_ATTEMPTS);
  expect((await failure(store.write(...deletes))).message).toContain('may have been applied');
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
