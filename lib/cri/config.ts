import { configError } from '../rows/errors.js';
import { Store } from '../store/store.js';
import type { Layout } from './layout.js';
import type { IDynamoDBCRIGlobalConfig, IDynamoDBCRIModelConfig } from './types.js';

let globalConfig: IDynamoDBCRIGlobalConfig = {};

/** Adds to the options that every model falls back on, and returns them. */
export function config(options: IDynamoDBCRIGlobalConfig = {}): IDynamoDBCRIGlobalConfig {
  checkClient(options);
  globalConfig = { ...globalConfig, ...options };
  return getConfig();
}

export function getConfig(): IDynamoDBCRIGlobalConfig {
  return { ...globalConfig };
}

/** A model's options, over the global ones as they are now. */
export function withGlobals(options: IDynamoDBCRIModelConfig): IDynamoDBCRIModelConfig {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...globalConfig, ...Object.fromEntries(given) } as IDynamoDBCRIModelConfig;
}

export function checkModelConfig(options: IDynamoDBCRIModelConfig | undefined): void {
  const isName = (name: unknown): boolean => typeof name === 'string' && name !== '';
  if (!options || !isName(options.entity)) throw configError('a model needs an entity, which is a string.');
  const { entity, gsik, indexes = [] } = options;
  if (!isName(gsik)) throw configError(`${entity}: gsik must name the attribute that sorts its rows.`);
  const isIndex = (index: (typeof indexes)[number] | undefined): boolean =>
    isName(index?.indexName) && Array.isArray(index?.projections ?? index?.proyections ?? []);
  if (!Array.isArray(indexes) || !indexes.every(isIndex)) {
    throw configError(`${entity}: indexes must be a list of { indexName, projections }.`);
  }
  checkClient(options);
}

function checkClient({ documentClient }: IDynamoDBCRIGlobalConfig): void {
  if (documentClient === undefined || typeof documentClient?.send === 'function') return;
  throw configError(
    'documentClient must come from version 3 of the AWS SDK. In place of new AWS.DynamoDB.DocumentClient(), pass new DynamoDBClient({}) from @aws-sdk/client-dynamodb, or a DynamoDBDocumentClient.',
  );
}

export function storeOf(options: IDynamoDBCRIModelConfig): Store {
  return new Store({
    client: required(options, 'documentClient'),
    tableName: required(options, 'tableName'),
  });
}

export function required<Name extends keyof IDynamoDBCRIGlobalConfig>(
  options: IDynamoDBCRIModelConfig,
  name: Name,
): NonNullable<IDynamoDBCRIModelConfig[Name]> {
  const value = options[name];
  if (value) return value;
  throw configError(`${options.entity} has no ${name}. Give one to DynamoDBCRI.config() or to the model.`);
}

export function layoutOf({ entity, gsik, indexes = [], trackIndexes }: IDynamoDBCRIModelConfig): Layout {
  const projections = indexes.map(
    (index) => [index.indexName, index.projections ?? index.proyections] as const,
  );
  return { entity, gsik, indexes: new Map(projections), trackIndexes: !!trackIndexes };
}

/** The tenant is not escaped. */
export function sortKeyOf({ tenant, entity }: IDynamoDBCRIModelConfig, index?: string): string {
  return `${tenant || ''}|${entity}${index === undefined ? '' : `|${index}`}`;
}
