// Replay on a real table. Only the hook writes: a record's image never becomes a main row.
import { asError } from '../../rows/errors.js';
import { Store } from '../../store/store.js';
import { describeTable } from '../../sync/table-shape.js';
import { UsageError } from '../command.js';
import { connect, type Connection, type TableFlags } from '../connect.js';
import { fingerprint, type SavedRecord } from '../events/records.js';
import type { LoadedModels } from '../models.js';
import { escapeText, type Terminal } from '../terminal.js';
import { TracedHook } from '../trace/traced-hook.js';
import { withFields } from './story.js';
import type { Target } from './target.js';

export async function startRedrive(
  flags: TableFlags,
  loaded: LoadedModels,
  terminal: Terminal,
): Promise<Target> {
  const connection = await connect(flags, loaded);
  const { tableName, auditTableName } = connection.options;
  const audited = [...loaded.definitions.values()].find(({ audit }) => audit);
  if (audited && !auditTableName) {
    throw new UsageError(
      `${audited.entity} keeps an audit log. Pass --audit-table NAME, or set AUDIT_TABLE_NAME.`,
    );
  }
  if (auditTableName === tableName) throw new UsageError('the table and the audit table must be two tables.');

  const audit = audited ? ` and audit table ${auditTableName}` : '';
  terminal.warn(escapeText(`Writing to table ${tableName}${audit} at ${connection.endpoint}`));
  const hasGsi = await checkTable(connection, tableName!);
  const auditHasGsi = audited && (await checkTable(connection, auditTableName!));
  // Both have the same keys, so the run would succeed, and put the audit entries where nothing reads them.
  if (hasGsi === false && auditHasGsi) {
    throw new UsageError(
      `the audit table "${auditTableName}" has the GSI on gk, and the table "${tableName}" has not. Swap --table and --audit-table.`,
    );
  }

  const hook = new TracedHook(loaded, connection.options, { redrive: true });
  const sources = new Set([undefined, tableName!.split('/').at(-1)]);
  return {
    batchSize: 100,
    get isStuck() {
      return hook.isStuck;
    },
    run(inputs) {
      for (const { record, file } of inputs) {
        const source = /:table\/([^/]+)\/stream\//.exec(record.eventSourceARN ?? '')?.[1];
        if (!sources.has(source)) {
          terminal.warn(escapeText(`Warning: ${file} has records from another table, ${source}.`));
        }
        sources.add(source);
      }
      return hook.run(inputs.map(({ record }) => numbered(record)));
    },
    close: () => connection.close(),
  };
}

/** The sequence number is part of an audit entry's key, so a missing one must come out the same on every run. */
function numbered(record: SavedRecord): SavedRecord {
  if (record.dynamodb.SequenceNumber) return record;
  return withFields(record, { SequenceNumber: String(BigInt(`0x${fingerprint(record).slice(0, 32)}`)) });
}

/** Refuses other keys than `pk` and `sk`. Returns whether an index is keyed by `gk`, if it may ask. */
async function checkTable({ client }: Connection, tableName: string): Promise<boolean | undefined> {
  try {
    const table = await describeTable(new Store({ client, tableName }));
    return table.AttributeDefinitions?.some(({ AttributeName }) => AttributeName === 'gk');
  } catch (error) {
    // The hook's own permissions are enough for a redrive.
    if (asError(error).name === 'AccessDeniedException') return undefined;
    throw error;
  }
}
