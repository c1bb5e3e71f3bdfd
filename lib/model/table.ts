import { hasBrand } from '../rows/brand.js';
import { configError } from '../rows/errors.js';
import { loggerMistake, type Logger } from '../store/logger.js';
import type { WriteRequest } from '../store/requests.js';
import { defaultClient, Store, type DynamoClient } from '../store/store.js';
import { isCipher, type Encryption } from './encryption.js';
import { optionsMistake, type CallOptions } from './options.js';
import { explain, transact, type Operation, type OperationResults } from './transact.js';

export interface TableOptions {
  /** Default: `TABLE_NAME`, read at first use. */
  readonly tableName?: string | undefined;
  /** Default: `AUDIT_TABLE_NAME`, read at first use. */
  readonly auditTableName?: string | undefined;
  /** The GSI. Default: `ROWKEEPER_INDEX_NAME`, or else `gsik`. */
  readonly indexName?: string | undefined;
  readonly tenant?: string | undefined;
  /** Refuse calls that are made without `forTenant()`. */
  readonly requireTenant?: boolean | undefined;
  /** A `DynamoDBClient` or `DynamoDBDocumentClient`. Default: a new client, made at first use. */
  readonly client?: DynamoClient | undefined;
  readonly clock?: (() => Date | number) | undefined;
  /** Gets a debug line for each request. */
  readonly logger?: Logger | undefined;
  readonly encryption?: Encryption | undefined;
}

/** A Table as the library sees it. */
export interface TableRuntime {
  readonly options: TableOptions;
  readonly store: () => Store;
  readonly auditStore: () => Store;
  readonly indexName: () => string;
  readonly now: () => Date;
}

const RUNTIME = Symbol.for('rowkeeper.table');
const OPTIONS = [
  'tableName',
  'auditTableName',
  'indexName',
  'tenant',
  'requireTenant',
  'client',
  'clock',
  'logger',
  'encryption',
];

/** A DynamoDB table that models share. Making one does no I/O. */
export class Table {
  constructor(options: TableOptions = {}) {
    checkOptions(options);
    Object.defineProperty(this, RUNTIME, { value: createRuntime(options) });
  }

  /** Applies operations from any of this table's models, all or none. */
  transact<const Operations extends readonly Operation[]>(
    operations: Operations,
    options?: CallOptions,
  ): Promise<OperationResults<Operations>> {
    return transact(runtimeOf(this), operations, options) as Promise<OperationResults<Operations>>;
  }

  /**
   * The write requests that one operation would send as a single call, or a list of them as a transaction.
   * It makes the reads that they depend on, and writes nothing.
   */
  explain(operations: Operation | readonly Operation[], options?: CallOptions): Promise<WriteRequest[]> {
    return explain(runtimeOf(this), operations, options);
  }
}

export function isTable(value: unknown): value is Table {
  return hasBrand(value, RUNTIME);
}

export function runtimeOf(table: Table): TableRuntime {
  return (table as unknown as { [RUNTIME]: TableRuntime })[RUNTIME];
}

function checkOptions(options: TableOptions): void {
  const refuse = (message: string): never => {
    throw configError(`Table: ${message}`);
  };
  const mistake = optionsMistake(options, OPTIONS) ?? loggerMistake(options.logger);
  if (mistake) refuse(mistake);
  for (const name of ['tableName', 'auditTableName', 'indexName', 'tenant'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'string') refuse(`${name} must be a string.`);
  }
  if (options.requireTenant !== undefined && typeof options.requireTenant !== 'boolean') {
    refuse('requireTenant must be true or false.');
  }
  if (options.requireTenant && options.tenant !== undefined) {
    refuse('give tenant or requireTenant, not both.');
  }
  if (options.client && typeof options.client.send !== 'function') {
    refuse('client must be a DynamoDBClient or DynamoDBDocumentClient from version 3 of the AWS SDK.');
  }
  if (options.clock && typeof options.clock !== 'function') {
    refuse('clock must be a function that returns a Date.');
  }
  if (options.encryption && !isCipher(options.encryption)) {
    refuse('encryption must come from kmsEncryption() in rowkeeper/kms.');
  }
}

function createRuntime(options: TableOptions): TableRuntime {
  const { clock, logger } = options;
  let client = options.client;
  const lazyStore = (option: 'tableName' | 'auditTableName', variable: string): (() => Store) => {
    let store: Store | undefined;
    return () => {
      if (store) return store;
      const tableName = options[option] ?? process.env[variable];
      if (!tableName) {
        throw configError(`the table has no ${option}. Pass it to new Table(), or set ${variable}.`);
      }
      return (store = new Store({ client: (client ??= defaultClient()), tableName, logger }));
    };
  };
  return {
    options,
    store: lazyStore('tableName', 'TABLE_NAME'),
    auditStore: lazyStore('auditTableName', 'AUDIT_TABLE_NAME'),
    indexName: () => options.indexName ?? (process.env.ROWKEEPER_INDEX_NAME || 'gsik'),
    now: clock ? () => new Date(clock()) : () => new Date(),
  };
}
