import { Readable } from 'node:stream';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { serverTime } from '../../lib/store/server-time.js';
import { Store } from '../../lib/store/store.js';

test.each([false, true])(
  'the time is that of each reply, with cacheMiddleware: %p',
  async (cacheMiddleware) => {
    let now = Math.floor(Date.now() / 1000) * 1000;
    const reply = () => ({
      statusCode: 200,
      headers: { date: new Date(now).toUTCString() },
      body: Readable.from([Buffer.from('{}')]),
    });
    const client = new DynamoDBClient({
      endpoint: 'http://127.0.0.1:1',
      region: 'local',
      credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
      requestHandler: { handle: () => Promise.resolve({ response: reply() }) },
      cacheMiddleware,
    });
    const store = new Store({ client, tableName: 'app' });
    await store.send('DescribeTable', { TableName: 'app' });
    for (const step of [60_000, 60_000]) {
      now += step;
      expect(await serverTime(store)).toBe(now);
    }
  },
);
