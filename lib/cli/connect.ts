// The command's own table and client. Those of the models' module are never used.
import { DescribeTableCommand, DynamoDBClient, type DynamoDBClientConfig } from '@aws-sdk/client-dynamodb';
import type { TableOptions } from '../model/scope/runtime.js';
import { Table } from '../model/table.js';
import { isHttpUrl, localSettings } from '../testing/local-tables.js';
import { DEV_TABLE, UsageError } from './command.js';
import type { LoadedModels } from './models.js';

export const ENDPOINT_FLAGS = {
  endpoint: {
    value: 'URL',
    help: "Use this endpoint in place of AWS's; one on this machine needs no credentials",
  },
  region: { value: 'NAME', help: "Default: the AWS SDK's, from $AWS_REGION or the profile" },
} as const;

export const TABLE_FLAGS = {
  table: { value: 'NAME', required: true, help: 'The table' },
  ...ENDPOINT_FLAGS,
} as const;

export const AUDIT_TABLE_FLAG = {
  'audit-table': { value: 'NAME', help: 'The audit table. Default: $AUDIT_TABLE_NAME' },
} as const;

export interface TableFlags {
  readonly table?: string | undefined;
  readonly 'audit-table'?: string | undefined;
  readonly endpoint?: string | undefined;
  readonly region?: string | undefined;
}

export interface Connection {
  readonly client: DynamoDBClient;
  /** On that client, with the module's index name, no encryption and no tenant. */
  readonly table: Table;
  /** What `table` was made from. */
  readonly options: TableOptions;
  /** The URL that requests go to. */
  readonly endpoint: string;
  close(): void;
}

/** Sends no request to DynamoDB. */
export async function connect(flags: TableFlags, { indexName }: LoadedModels): Promise<Connection> {
  const tableName = checkedName('--table', flags.table);
  const auditTableName =
    checkedName('--audit-table', flags['audit-table']) ??
    checkedName('AUDIT_TABLE_NAME', process.env.AUDIT_TABLE_NAME || undefined);
  const settings = clientSettings(flags);
  const client = new DynamoDBClient(settings);
  await client.config.region().catch(() => {
    throw new UsageError(`no valid AWS region is set. Pass --region NAME, or set AWS_REGION. ${DEV_TABLE}`);
  });
  const options = { tableName, auditTableName, indexName, client };
  return {
    client,
    table: new Table(options),
    options,
    endpoint: settings.endpoint ?? (await resolvedEndpoint(client)),
    close: () => client.destroy(),
  };
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export function isLoopback(endpoint: string): boolean {
  return LOOPBACK.test(new URL(endpoint).hostname);
}

type Settings = Pick<DynamoDBClientConfig, 'region' | 'credentials'> & { readonly endpoint?: string };

function clientSettings(flags: TableFlags): Settings {
  const { env } = process;
  const endpoint = flags.endpoint ?? (env.AWS_ENDPOINT_URL_DYNAMODB || env.AWS_ENDPOINT_URL || undefined);
  if (endpoint === undefined) return { region: flags.region };
  checkEndpoint(endpoint);
  if (!isLoopback(endpoint)) return { endpoint, region: flags.region };
  // DynamoDB Local without -sharedDb keeps tables apart by access key and region, so those that are set count.
  const local = localSettings(endpoint);
  const hasOwnCredentials = (env.AWS_ACCESS_KEY_ID && env.AWS_SECRET_ACCESS_KEY) || env.AWS_PROFILE;
  return {
    endpoint,
    region: flags.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || local.region,
    credentials: hasOwnCredentials ? undefined : local.credentials,
  };
}

export function checkEndpoint(endpoint: string): void {
  if (!isHttpUrl(endpoint)) {
    throw new UsageError(`the endpoint "${endpoint}" is not a URL such as http://127.0.0.1:8000.`);
  }
}

function checkedName(flag: string, name: string | undefined): string | undefined {
  if (name === undefined || /^(arn:[\w:/.-]+|[\w.-]{3,255})$/.test(name)) return name;
  throw new UsageError(
    `${flag} "${name}" is not a table's name: 3 to 255 letters, digits, "_", "-" and ".".`,
  );
}

/** A profile can name an endpoint too, so this has the SDK build a request, and stops it before it is sent. */
async function resolvedEndpoint(client: DynamoDBClient): Promise<string> {
  let endpoint = '';
  const probe = new DescribeTableCommand({ TableName: 'probe' });
  probe.middlewareStack.add(
    () =>
      ({ request }) => {
        const { protocol, hostname, port } = request as { protocol: string; hostname: string; port?: number };
        endpoint = `${protocol}//${hostname}${port ? `:${port}` : ''}`;
        return Promise.resolve({ output: { $metadata: {} }, response: {} });
      },
    { step: 'build' },
  );
  await client.send(probe);
  return endpoint;
}
