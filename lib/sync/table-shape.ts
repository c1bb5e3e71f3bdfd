import type { KeySchemaElement, TableDescription } from '@aws-sdk/client-dynamodb';
import type { Definition } from '../rows/definition.js';
import { configError } from '../rows/errors.js';
import { partsOf } from '../rows/kinds/index.js';
import type { Store } from '../store/store.js';

const TABLE_KEYS = 'partition key pk (S) and sort key sk (S)';
const GSI_KEYS = 'partition key sk (S) and sort key gk (S)';

/** Describes the store's table, and refuses one with other keys. */
export async function describeTable(store: Store): Promise<TableDescription> {
  const { Table: table = {} } = await store.send('DescribeTable', { TableName: store.tableName });
  checkKeys(table);
  return table;
}

/** With other keys, no row can be understood. */
export function checkKeys(table: TableDescription): void {
  const keys = describeKeys(table, table.KeySchema);
  if (keys !== TABLE_KEYS) {
    throw configError(`table "${table.TableName}" has ${keys}; it needs ${TABLE_KEYS}.`);
  }
}

/** How a table's GSI, stream and replicas differ from what rowkeeper needs. */
export function compareShape(
  table: TableDescription,
  indexName: string,
  definitions: ReadonlyMap<string, Definition> = new Map(),
): { tableProblems: string[]; warnings: string[] } {
  const tableProblems: string[] = [];
  const warnings: string[] = [];
  const indexes = table.GlobalSecondaryIndexes ?? [];
  const index = indexes.find(({ IndexName }) => IndexName === indexName);
  if (index) {
    const projection = index.Projection?.ProjectionType;
    if (describeKeys(table, index.KeySchema) !== GSI_KEYS) {
      tableProblems.push(
        `The GSI "${indexName}" has ${describeKeys(table, index.KeySchema)}; it needs ${GSI_KEYS}.`,
      );
    }
    if (projection !== 'ALL') {
      tableProblems.push(`The GSI "${indexName}" projects ${projection}; it needs ALL.`);
    }
    if (index.IndexStatus === 'CREATING') warnings.push(`The GSI "${indexName}" is still being built.`);
  } else {
    const fitting = indexes.find(({ KeySchema }) => describeKeys(table, KeySchema) === GSI_KEYS);
    const hint = fitting ? ` "${fitting.IndexName}" has those keys: set the Table's indexName to it.` : '';
    tableProblems.push(
      `The table has no GSI named "${indexName}"; it needs one with ${GSI_KEYS} that projects ALL.${hint}`,
    );
  }

  const { StreamEnabled, StreamViewType: view } = table.StreamSpecification ?? {};
  if (!StreamEnabled) warnings.push('The table has no stream; the hook needs one with NEW_AND_OLD_IMAGES.');
  else if (view !== 'NEW_AND_OLD_IMAGES') {
    tableProblems.push(`The stream's view type is ${view}; the hook needs NEW_AND_OLD_IMAGES.`);
  }

  const isStrong = table.MultiRegionConsistency === 'STRONG';
  const problem = isStrong && strongTableProblem([...definitions.values()]);
  if (problem) tableProblems.push(problem);
  const regions = (table.Replicas ?? []).flatMap(({ RegionName }) => RegionName ?? []);
  if (regions.length && !isStrong) warnings.push(replicaWarning(regions));
  return { tableProblems, warnings };
}

/** Why these models cannot live on a strongly consistent global table, if they cannot. */
export function strongTableProblem(definitions: readonly Definition[]): string | undefined {
  const needs = definitions.flatMap((definition) => {
    const { entity, ttl } = definition;
    // A row that is not written freely is written in a transaction, if not by the Model then by the hook.
    const part = partsOf(definition).find(
      ({ kind, isWrittenByModel }) => isWrittenByModel || kind.written !== 'freely',
    );
    return [
      ...(part ? [`${entity} needs transactions for "${part.name}"`] : []),
      ...(ttl ? [`${entity} needs TTL`] : []),
    ];
  });
  if (!needs.length) return undefined;
  return `A strongly consistent global table has no transactions and no TTL, and ${needs.join(', ')}. Use a table in one region.`;
}

export function replicaWarning(regions: readonly string[]): string {
  return `The table has replicas (${regions.join(', ')}). Each region tests conditions by itself and the last writer wins, so write in one region, and run the hook only there.`;
}

function describeKeys(table: TableDescription, schema: readonly KeySchemaElement[] = []): string {
  const part = (role: string, keyType: string): string => {
    // A GSI can have several attributes in each role, and leaves out every row that lacks one.
    const attributes = schema
      .filter(({ KeyType }) => KeyType === keyType)
      .map(({ AttributeName: name }) => {
        const type = table.AttributeDefinitions?.find(({ AttributeName }) => AttributeName === name);
        return `${name} (${type?.AttributeType})`;
      });
    return attributes.length ? `${role} ${attributes.join(' + ')}` : `no ${role}`;
  };
  return `${part('partition key', 'HASH')} and ${part('sort key', 'RANGE')}`;
}
