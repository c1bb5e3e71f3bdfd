import { runInThisContext } from 'node:vm';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { createStreamHandler, Model } from 'rowkeeper';
import { silentLogger } from '../../../lib/store/logger.js';
import { setUp, table } from '../../support/tables.js';

// Jest gives a test a copy of the environment, which the engine's dates do not follow.
const { env } = runInThisContext('process');
const { TZ } = env;
afterAll(() => (TZ === undefined ? delete env.TZ : (env.TZ = TZ)));

const Event: any = new Model({
  table,
  entity: 'event',
  readAs: { startsAt: 'date' },
  computed: { hour: { from: ['startsAt'], value: ({ startsAt }: any) => startsAt?.getUTCHours() } },
  ttl: 'until',
  audit: { retainDays: 100_000 },
} as any);

describe.each(['Asia/Tokyo', 'America/Los_Angeles'])('on a machine in %s, a time with no zone', (zone) => {
  beforeEach(() => {
    env.TZ = zone;
    expect(new Date('2030-01-05T09:00').getUTCHours()).not.toBe(9);
  });

  test('is in UTC as a TTL, and as a loaded timestamp', async () => {
    const t = await setUp([Event]);
    await t.use(Event).load([{ id: 'e', until: '2130-01-05T09:00', createdAt: '2020-01-05 09:00:00' }]);
    expect(await t.rows()).toMatchObject([
      { until: { N: String(Date.UTC(2130, 0, 5, 9) / 1000) }, createdAt: { S: '2020-01-05T09:00:00.000Z' } },
    ]);
  });

  test('is in UTC where another writer has stored it', async () => {
    const t = await setUp([Event], { clock: () => Date.UTC(2030, 0, 1) });
    const time = { S: '2030-01-05T09:00:00' };
    const Item = {
      pk: { S: 'e' },
      sk: { S: 'acme|event' },
      startsAt: time,
      createdAt: time,
      updatedAt: time,
    };
    await t.client.send(new PutItemCommand({ TableName: t.tableName, Item }));
    const { item } = await t.use(Event).update({ id: 'e', name: 'Gig' });
    expect(item.startsAt.toISOString()).toBe('2030-01-05T09:00:00.000Z');
    const [row] = await t.rows();
    expect(row.hour).toEqual({ N: '9' });
    expect(row.updatedAt.S).toMatch(/^2030-01-05T09:00:00/);
  });

  test('is in UTC for asOf', async () => {
    const now = Date.UTC(2030, 0, 5, 9);
    const t = await setUp([Event], { clock: () => now });
    const events = t.use(Event);
    await events.create({ id: 'e' });
    const Records = await t.takeRecords();
    for (const { dynamodb } of Records) dynamodb!.ApproximateCreationDateTime = now / 1000;
    await createStreamHandler([events], { logger: silentLogger, metrics: false })({ Records });
    expect(await events.asOf({ id: 'e', at: '2030-01-05T08:59' })).toBeUndefined();
    expect(await events.asOf({ id: 'e', at: '2030-01-05T09:01' })).toMatchObject({ item: { id: 'e' } });
  });
});
