import { randomUUID } from 'node:crypto';
import {
  DeleteTableCommand,
  paginateScan,
  type AttributeValue,
  type DynamoDBClient,
} from '@aws-sdk/client-dynamodb';
import { DynamoDBStreamsClient } from '@aws-sdk/client-dynamodb-streams';
import type { DynamoDBRecord } from 'aws-lambda';
import type { AnyModel } from '../model/define/internals.js';
import { definitionsOf } from '../model/define/model-set.js';
import type { TableOptions } from '../model/scope/runtime.js';
import { runtimeOf, Table } from '../model/table.js';
import { configError, RowkeeperError, unknownOption } from '../rows/errors.js';
import { keyOf } from '../rows/keys.js';
import { compareText } from '../rows/values/values.js';
import { writeRows } from '../store/batch.js';
import { silentLogger } from '../store/logger.js';
import { throwFirst } from '../store/pool.js';
import type { Store } from '../store/store.js';
import { createStreamHandler, type StreamHandler } from '../stream/handler.js';
import { startDynamoDBLocal } from './dynamodb-local.js';
import {
  createTables,
  explainRefusal,
  hideEngineTime,
  isHttpUrl,
  localClient,
  localEnvironment,
  localSettings,
} from './local-tables.js';
import { redirectTables } from './redirect.js';
import { StreamReader } from './stream-reader.js';

export interface TestTableOptions extends Pick<
  TableOptions,
  'tenant' | 'requireTenant' | 'clock' | 'logger' | 'encryption'
> {
  /** A running DynamoDB Local. Default: `DYNAMODB_ENDPOINT`, or else one is started, and stopped by `close`. */
  readonly endpoint?: string | undefined;
  /** Until `close`, the models themselves use the test table, so code that imports them needs no change. */
  readonly redirect?: boolean | undefined;
}

export interface TestTable {
  /** Has the options of the first model's Table, apart from its names and client. */
  readonly table: Table;
  readonly tableName: string;
  readonly auditTableName: string;
  readonly endpoint: string;
  /** The variables that point another process's models at these tables. */
  readonly environment: Readonly<Record<string, string>>;
  /** For writes that bypass the models. */
  readonly client: DynamoDBClient;
  /** The same model, on this table. */
  use<M extends AnyModel & { forTable(table: Table): unknown }>(model: M): M;
  /**
   * Runs the hook until the stream is quiet, and returns the records that it was given. If the hook fails, this
   * throws its error, and the next call starts with that batch again.
   */
  settle(): Promise<DynamoDBRecord[]>;
  /** The stream's new records, without running the hook. `settle` will not see them again. */
  takeRecords(): Promise<DynamoDBRecord[]>;
  /** Every row of the table as it is stored, by `pk` and `sk`. */
  rows(): Promise<Record<string, AttributeValue>[]>;
  auditRows(): Promise<Record<string, AttributeValue>[]>;
  /** Empties both tables and forgets the stream's records. */
  reset(): Promise<void>;
  /** Deletes the tables, and ends a redirect. */
  close(): Promise<void>;
}

const BATCH_SIZE = 100;
const MAX_SETTLE_ROUNDS = 1000;
const OPTIONS = ['endpoint', 'redirect', 'tenant', 'requireTenant', 'clock', 'logger', 'encryption'];

/** Creates throwaway tables for these models on DynamoDB Local. */
export async function createTestTable(
  models: readonly AnyModel[],
  options: TestTableOptions = {},
): Promise<TestTable> {
  definitionsOf(models);
  const { endpoint: given = process.env.DYNAMODB_ENDPOINT, redirect, ...overrides } = options;
  const changesTenancy = 'tenant' in overrides || 'requireTenant' in overrides;
  checkOptions(options, given, changesTenancy);

  const engine = given ? undefined : await startDynamoDBLocal();
  const endpoint = engine?.endpoint ?? given!;
  const client = localClient(endpoint);
  const streams = new DynamoDBStreamsClient(localSettings(endpoint));
  streams.middlewareStack.add(hideEngineTime, { step: 'deserialize', priority: 'low' });
  const tableName = `test-${randomUUID()}`;
  const auditTableName = `${tableName}-audit`;
  const names = { tableName, auditTableName, indexName: runtimeOf(models[0]!.table).indexName() };
  const standInFor = (original: Table): Table =>
    new Table({
      ...runtimeOf(original).options,
      ...(changesTenancy && { tenant: undefined, requireTenant: undefined }),
      ...overrides,
      ...names,
      client,
    });

  let endRedirect: (() => void) | undefined;
  let hasTables = false;
  const release = async (): Promise<void> => {
    endRedirect?.();
    try {
      if (hasTables && !engine) await deleteTables(client, [tableName, auditTableName]);
    } finally {
      client.destroy();
      streams.destroy();
      await engine?.stop();
    }
  };

  try {
    // Models that share a table may each have their own tenant or keys.
    const standIns = new Map(models.map((model) => [model.table, standInFor(model.table)]));
    const table = standIns.get(models[0]!.table)!;
    const logger = options.logger ?? silentLogger;
    const handler = createStreamHandler(models, {
      table,
      logger,
      metrics: false,
      reportBatchItemFailures: false,
    });
    const streamArn = await createTables(client, names);
    hasTables = true;
    if (!streamArn) throw configError(`the engine at ${endpoint} has no streams. Use DynamoDB Local.`);
    const reader = new StreamReader(streams, streamArn);
    if (redirect) endRedirect = redirectTables(standIns);

    let closing: Promise<void> | undefined;
    return {
      table,
      tableName,
      auditTableName,
      endpoint,
      environment: localEnvironment(endpoint, names),
      client,
      use: (model) => model.forTable(standIns.get(model.table) ?? table) as typeof model,
      takeRecords: () => reader.read(),
      settle: () => settle(reader, handler),
      rows: () => scanAll(client, tableName),
      auditRows: () => scanAll(client, auditTableName),
      async reset() {
        const { store, auditStore } = runtimeOf(table);
        await Promise.all([store(), auditStore()].map((each) => empty(client, each)));
        await reader.read();
      },
      close: () => (closing ??= release()),
    };
  } catch (error) {
    await release();
    throw explainRefusal(error, endpoint);
  }
}

function checkOptions(
  options: TestTableOptions,
  endpoint: string | undefined,
  changesTenancy: boolean,
): void {
  const refuse = (message: string): never => {
    throw configError(`createTestTable: ${message}`);
  };
  const mistake = unknownOption(options, OPTIONS);
  if (mistake) refuse(mistake);
  if (endpoint && !isHttpUrl(endpoint)) {
    refuse(`the endpoint "${endpoint}" is not a URL such as http://127.0.0.1:8000.`);
  }
  // A model settles on its tenant at its first call.
  if (options.redirect && changesTenancy) {
    refuse('redirected models keep their own tenant. Leave that option out.');
  }
}

async function settle(reader: StreamReader, handler: StreamHandler): Promise<DynamoDBRecord[]> {
  const rounds: DynamoDBRecord[][] = [];
  while (rounds.length < MAX_SETTLE_ROUNDS) {
    const records = await reader.read();
    if (!records.length) return rounds.flat();
    rounds.push(records);
    for (let start = 0; start < records.length; start += BATCH_SIZE) {
      await handler({ Records: records.slice(start, start + BATCH_SIZE) }).catch((error: unknown) => {
        reader.unread(records.slice(start));
        throw error;
      });
    }
  }
  throw new RowkeeperError(
    'UNAVAILABLE',
    `the stream was not quiet after ${MAX_SETTLE_ROUNDS} rounds. Is something still writing?`,
    {},
  );
}

async function empty(client: DynamoDBClient, store: Store): Promise<void> {
  const rows = await scanAll(client, store.tableName);
  const deletes = rows.map((row) => ({ key: keyOf(row), row: undefined }));
  throwFirst(await writeRows(store, deletes));
}

async function deleteTables(client: DynamoDBClient, names: readonly string[]): Promise<void> {
  await Promise.all(names.map((TableName) => client.send(new DeleteTableCommand({ TableName }))));
}

async function scanAll(client: DynamoDBClient, TableName: string): Promise<Record<string, AttributeValue>[]> {
  const pages = [];
  for await (const page of paginateScan({ client }, { TableName, ConsistentRead: true })) {
    pages.push(page.Items ?? []);
  }
  return pages
    .flat()
    .sort((a, b) => compareText(keyOf(a).pk, keyOf(b).pk) || compareText(keyOf(a).sk, keyOf(b).sk));
}
