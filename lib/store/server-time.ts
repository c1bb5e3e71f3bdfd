import type { DescribeTableCommand } from '@aws-sdk/client-dynamodb';
import type { Store } from './store.js';

/** DynamoDB's own clock, rounded down to the second. A client that shows no reply's headers gives this machine's. */
export async function serverTime(store: Store): Promise<number> {
  const { client } = store.options;
  let time = NaN;
  const listening = {
    send(command: DescribeTableCommand, options: object | undefined): Promise<unknown> {
      command.middlewareStack.add(
        (next) => async (request) => {
          const reply = await next(request);
          time = Date.parse((reply.response as { headers?: { date?: string } }).headers?.date ?? '');
          return reply;
        },
        { step: 'deserialize' },
      );
      // With no options, a client that caches middleware would run an earlier command's in place of this one's.
      return client.send(command as never, (options ?? {}) as never);
    },
  };
  await store.with({ client: listening }).send('DescribeTable', { TableName: store.tableName });
  return time || Date.now();
}
