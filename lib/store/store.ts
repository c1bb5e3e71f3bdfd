import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  BatchGetItemCommand,
  BatchWriteItemCommand,
  DeleteItemCommand,
  DescribeTableCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  ScanCommand,
  TransactWriteItemsCommand,
  UpdateItemCommand,
  type ConsumedCapacity,
} from '@aws-sdk/client-dynamodb';
import { asError, RowkeeperError } from '../rows/errors.js';
import { keyRow, type Key } from '../rows/keys.js';
import type { Row } from '../rows/values.js';
import { explained, isThrottling, isTransient, refusalsOf, type Refusal } from './failures.js';
import type { Logger } from './logger.js';
import { queryRequest, writeRequest, type Action, type PageQuery } from './requests.js';

/** A `DynamoDBClient` or a `DynamoDBDocumentClient`. Low-level commands skip the latter's marshalling. */
export interface DynamoClient {
  send(command: never, options?: never): Promise<unknown>;
}

/** The capacity units that one request consumed, the GSI's included. */
export interface Capacity {
  readonly read: number;
  readonly write: number;
}

export interface StoreOptions {
  readonly client: DynamoClient;
  readonly tableName: string;
  readonly logger?: Logger | undefined;
  /** Ends requests in flight too. */
  readonly signal?: AbortSignal | undefined;
  /** Awaited before each request and each retry. It may delay them, or throw to stop. */
  readonly beforeRequest?: () => void | Promise<void>;
  readonly onCapacity?: ((capacity: Capacity) => void) | undefined;
  readonly onThrottle?: () => void;
  /** How many requests one job sends at a time. */
  readonly concurrency?: number | undefined;
}

export interface Page {
  readonly rows: Row[];
  readonly scanned: number;
  readonly last: Row | undefined;
}

export type WriteResult =
  { readonly refusals: Refusal[] } | { readonly refusals?: undefined; readonly row?: Row };

const COMMANDS = {
  GetItem: GetItemCommand,
  BatchGetItem: BatchGetItemCommand,
  Query: QueryCommand,
  Scan: ScanCommand,
  DescribeTable: DescribeTableCommand,
  PutItem: PutItemCommand,
  UpdateItem: UpdateItemCommand,
  DeleteItem: DeleteItemCommand,
  BatchWriteItem: BatchWriteItemCommand,
  TransactWriteItems: TransactWriteItemsCommand,
};
type Operation = keyof typeof COMMANDS;
type Input<O extends Operation> = InstanceType<(typeof COMMANDS)[O]>['input'];
type Output<O extends Operation> = Awaited<
  ReturnType<ReturnType<InstanceType<(typeof COMMANDS)[O]>['resolveMiddleware']>>
>['output'];

const READS: readonly Operation[] = ['GetItem', 'BatchGetItem', 'Query', 'Scan'];

export const MAX_ATTEMPTS = 8;
const FIRST_BACKOFF_MS = 20;
const MAX_BACKOFF_MS = 1000;
const DEFAULT_CONCURRENCY = 16;

export function defaultClient(): DynamoClient {
  return new DynamoDBClient({});
}

/** The one seam to DynamoDB: sends requests for one table, and retries those that may yet succeed. */
export class Store {
  constructor(readonly options: StoreOptions) {}

  get tableName(): string {
    return this.options.tableName;
  }

  get concurrency(): number {
    return this.options.concurrency ?? DEFAULT_CONCURRENCY;
  }

  with(options: Partial<StoreOptions>): Store {
    return new Store({ ...this.options, ...options });
  }

  async get(key: Key, consistent: boolean): Promise<Row | undefined> {
    const input = { TableName: this.tableName, Key: keyRow(key), ConsistentRead: consistent };
    return (await this.send('GetItem', input)).Item;
  }

  async query(query: PageQuery): Promise<Page> {
    const output = await this.send('Query', queryRequest(this.tableName, query));
    const rows = output.Items ?? [];
    return { rows, scanned: output.ScannedCount ?? rows.length, last: output.LastEvaluatedKey };
  }

  /** Applies the actions, all or none. A condition that fails is a result, not an error. */
  async write(...actions: Action[]): Promise<WriteResult> {
    const { operation, input } = writeRequest(this.tableName, actions);
    // Set here, so that our retries carry the same token as the SDK's own.
    if (operation === 'TransactWriteItems') input.ClientRequestToken = randomUUID();
    try {
      const output = await this.send(operation, input as never);
      return { row: 'Attributes' in output ? output.Attributes : undefined };
    } catch (error) {
      const refusals = refusalsOf(error);
      if (refusals) return { refusals };
      throw error;
    }
  }

  async send<O extends Operation>(operation: O, input: Input<O>): Promise<Output<O>> {
    const { client, signal, beforeRequest, onCapacity, logger } = this.options;
    const Command = COMMANDS[operation] as new (input: object) => object;
    const request =
      onCapacity && operation !== 'DescribeTable' ? { ...input, ReturnConsumedCapacity: 'TOTAL' } : input;
    for (let attempt = 1; ; attempt++) {
      signal?.throwIfAborted();
      if (beforeRequest) await beforeRequest();
      logger?.debug('DynamoDB request', { operation, table: this.tableName, attempt });
      let output: Output<O> | undefined;
      try {
        output = (await client.send(
          new Command(request) as never,
          (signal && { abortSignal: signal }) as never,
        )) as Output<O>;
      } catch (error) {
        signal?.throwIfAborted();
        if (!isTransient(error)) throw explained(error, this.tableName);
        if (isThrottling(error)) this.options.onThrottle?.();
        if (attempt === MAX_ATTEMPTS) throw unavailable(operation, error);
        await this.backOff(attempt);
        continue;
      }
      onCapacity?.(capacityOf(operation, output));
      // A stubbed client answers undefined to a command that it was told nothing about.
      return output ?? ({} as Output<O>);
    }
  }

  /** Waits a random time, up to a limit that doubles with each attempt. */
  async backOff(attempt: number): Promise<void> {
    const { signal } = this.options;
    const delay = Math.random() * Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (attempt - 1));
    await sleep(delay, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}

function unavailable(operation: Operation, cause: unknown): RowkeeperError {
  const { name, code, message } = asError(cause) as Error & { code?: string };
  // Node's message for a failed connection names the address.
  const last = code && message.includes(code) ? message : (code ?? name);
  const advice = code ? "Check the client's endpoint, or try again later." : 'Try again later.';
  const doubt = /^(Put|Update|Delete)|Write/.test(operation)
    ? ' If a reply was lost, it may have been applied.'
    : '';
  return new RowkeeperError(
    'UNAVAILABLE',
    `${operation} failed ${MAX_ATTEMPTS} times, last with ${last}.${doubt} ${advice}`,
    {},
    { cause },
  );
}

function capacityOf(operation: Operation, output: object | undefined): Capacity {
  const consumed = (output as { ConsumedCapacity?: ConsumedCapacity | ConsumedCapacity[] } | undefined)
    ?.ConsumedCapacity;
  const units = [consumed ?? []].flat().reduce((sum, { CapacityUnits = 0 }) => sum + CapacityUnits, 0);
  return READS.includes(operation) ? { read: units, write: 0 } : { read: 0, write: units };
}
