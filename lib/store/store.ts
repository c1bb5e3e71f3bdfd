import { randomUUID } from 'node:crypto';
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
  TransactGetItemsCommand,
  TransactWriteItemsCommand,
  UpdateItemCommand,
  type ConsumedCapacity,
} from '@aws-sdk/client-dynamodb';
import { keyRow, type Key } from '../rows/keys.js';
import type { Row } from '../rows/values/values.js';
import { Budget } from './budget.js';
import { Delivery } from './delivery.js';
import {
  explained,
  isConflict,
  isThrottling,
  isTransient,
  refusalsOf,
  unavailable,
  type Refusal,
} from './failures.js';
import type { Logger } from './logger.js';
import { pause } from './pool.js';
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
  /** How long to go on retrying without progress. Default: 10. */
  readonly retrySeconds?: number | undefined;
  /** Shared by all requests, where each would otherwise have its own. From `forCall`. */
  readonly budget?: Budget | undefined;
}

export interface Page {
  readonly rows: Row[];
  readonly scanned: number;
  readonly last: Row | undefined;
}

export interface WriteResult {
  /** Present if the write was not applied. */
  readonly refusals?: Refusal[];
  /** What `returnRow` or `returnOld` asked for. */
  readonly row?: Row;
  /** A reply was lost, so it may be this very write that its second sending was refused for. */
  readonly isInDoubt?: boolean;
}

/** What `#exchange` is told about a write, and finds out about it. */
interface Sending {
  readonly stopsAtConflict?: boolean;
  isInDoubt: boolean;
}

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
  TransactGetItems: TransactGetItemsCommand,
  TransactWriteItems: TransactWriteItemsCommand,
};
type Operation = keyof typeof COMMANDS;
type Input<O extends Operation> = InstanceType<(typeof COMMANDS)[O]>['input'];
type Output<O extends Operation> = Awaited<
  ReturnType<ReturnType<InstanceType<(typeof COMMANDS)[O]>['resolveMiddleware']>>
>['output'];

const READS: readonly Operation[] = [
  'GetItem',
  'BatchGetItem',
  'Query',
  'Scan',
  'TransactGetItems',
  'DescribeTable',
];

/** For loops that start again when a row has changed, and have no budget of time. */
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

  /** The same store, with one budget for the retries of all its requests: an outage is then waited out once. */
  forCall(): Store {
    return this.options.budget ? this : this.with({ budget: new Budget(this.options.retrySeconds) });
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
  write(...actions: Action[]): Promise<WriteResult> {
    return this.#write(actions, { isInDoubt: false });
  }

  /** Like `write`, for actions that the transaction which they meet will outdate: a conflict gives no refusals, `[]`. */
  writeUnlessBusy(actions: readonly Action[]): Promise<WriteResult> {
    return this.#write(actions, { stopsAtConflict: true, isInDoubt: false });
  }

  send<O extends Operation>(operation: O, input: Input<O>): Promise<Output<O>> {
    return this.#exchange(operation, input, { isInDoubt: false });
  }

  /** Waits a random time, up to a limit that doubles with each attempt. */
  backOff(attempt: number): Promise<void> {
    return this.wait(Math.random() * Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** (attempt - 1)));
  }

  /** Ends early with the signal or the budget. */
  async wait(ms: number): Promise<void> {
    const { signal, budget } = this.options;
    const delay = Math.min(ms, budget?.msLeft ?? ms);
    await pause(delay, signal);
  }

  async #write(actions: readonly Action[], sending: Sending): Promise<WriteResult> {
    const { operation, input } = writeRequest(this.tableName, actions);
    // Set here, so that our retries carry the same token as the SDK's own.
    if (operation === 'TransactWriteItems') input.ClientRequestToken = randomUUID();
    try {
      const output = await this.#exchange(operation, input as never, sending);
      return { row: 'Attributes' in output ? output.Attributes : undefined };
    } catch (error) {
      const refusals = isConflict(error) ? [] : refusalsOf(error);
      if (!refusals) throw error;
      // By its token, a transaction that had been applied would have been answered with success.
      return sending.isInDoubt && !input.ClientRequestToken ? { refusals, isInDoubt: true } : { refusals };
    }
  }

  async #exchange<O extends Operation>(operation: O, input: Input<O>, sending: Sending): Promise<Output<O>> {
    const { client, signal, beforeRequest, onCapacity, logger } = this.options;
    const budget = this.options.budget ?? new Budget(this.options.retrySeconds);
    const Command = COMMANDS[operation] as new (input: object) => Parameters<Delivery['run']>[0];
    const request =
      onCapacity && operation !== 'DescribeTable' ? { ...input, ReturnConsumedCapacity: 'TOTAL' } : input;
    const giveUp = (cause: unknown): Error =>
      unavailable(
        operation,
        cause,
        budget.seconds,
        READS.includes(operation) ? undefined : sending.isInDoubt,
      );

    for (let attempt = 1; ; attempt++) {
      signal?.throwIfAborted();
      if (budget.finalFailure) throw giveUp(budget.finalFailure);
      if (beforeRequest) await beforeRequest();
      logger?.debug('DynamoDB request', { operation, table: this.tableName, attempt });
      const command = new Command(request);
      const delivery = new Delivery(budget);
      let output: Output<O> | undefined;
      try {
        output = (await delivery.run(command, () =>
          client.send(command as never, (signal && { abortSignal: signal }) as never),
        )) as Output<O>;
      } catch (error) {
        signal?.throwIfAborted();
        sending.isInDoubt ||= delivery.isInDoubt;
        if (!isTransient(error)) {
          budget.progress();
          throw explained(error, this.tableName);
        }
        if (isThrottling(error)) this.options.onThrottle?.();
        if (sending.stopsAtConflict && isConflict(error) && !sending.isInDoubt) throw error;
        if (!budget.allowsMoreThan(attempt)) {
          // A conflict is about one item, and says nothing of the call's others.
          if (!isConflict(error) && !budget.msLeft) budget.finalFailure = error;
          throw giveUp(error);
        }
        await this.with({ budget }).backOff(attempt);
        continue;
      }
      budget.progress();
      onCapacity?.(capacityOf(operation, output));
      // A stubbed client answers undefined to a command that it was told nothing about.
      return output ?? ({} as Output<O>);
    }
  }
}

function capacityOf(operation: Operation, output: object | undefined): Capacity {
  const consumed = (output as { ConsumedCapacity?: ConsumedCapacity | ConsumedCapacity[] } | undefined)
    ?.ConsumedCapacity;
  const units = [consumed ?? []].flat().reduce((sum, { CapacityUnits = 0 }) => sum + CapacityUnits, 0);
  return READS.includes(operation) ? { read: units, write: 0 } : { read: 0, write: units };
}
