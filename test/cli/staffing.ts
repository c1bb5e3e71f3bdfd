import { kmsEncryption } from 'rowkeeper/kms';
import { Employee, Job, Store } from '../../functions/models.js';
import type { Kms } from '../support/kms.js';
import { setUp } from '../support/tables.js';
import { EXAMPLE } from './run.js';

export const models = [Employee, Job, Store];

/** Tables for the example's models, and the flags that point a command at them. */
export async function staffTables(kms: Kms) {
  const t = await setUp(models, { encryption: kmsEncryption({ keyId: kms.keyId, client: kms.client }) });
  const names = ['--table', t.tableName, '--audit-table', t.auditTableName];
  return { ...t, flags: [...EXAMPLE, ...names, '--endpoint', t.endpoint] };
}
