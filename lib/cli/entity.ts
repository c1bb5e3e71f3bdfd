// For the commands that are about one entity: which model, and in which tenant.
import { internalsOf, type AnyModel } from '../model/define/internals.js';
import type { Model } from '../model/model.js';
import type { Cipher } from '../model/scope/encryption.js';
import { codeName } from '../model/scope/names.js';
import type { TableOptions } from '../model/scope/runtime.js';
import { runtimeOf, Table } from '../model/table.js';
import { UsageError } from './command.js';
import type { Connection } from './connect.js';
import type { LoadedModels } from './models.js';

export const TENANT_FLAG = {
  tenant: { value: 'NAME', help: "Default: the tenant of the models' Table" },
} as const;

export function modelNamed({ models, definitions }: LoadedModels, entity: string): AnyModel {
  const model = models.find((other) => other.entity === entity);
  if (model) return model;
  throw new UsageError(
    `no model is named "${entity}". The models are ${[...definitions.keys()].join(', ')}.`,
  );
}

export function needAuditTable({ options }: Connection, reader: string): void {
  if (options.auditTableName) return;
  throw new UsageError(`${reader} reads the audit table. Pass --audit-table NAME, or set AUDIT_TABLE_NAME.`);
}

/** In place of a Table's encryption: reads give the ciphertext, and make no KMS call. */
export const LEAVE_ENCRYPTED: Pick<Cipher, 'kind' | 'decrypt'> = {
  kind: 'rowkeeper.encryption',
  decrypt: (stored) => Promise.resolve(stored),
};

/** As reads name them, which with `storedAs` is not as the table does. */
export function encryptedNames(model: AnyModel): string[] {
  const { definition, shape } = internalsOf(model);
  return [...definition.encrypted].map((stored) => codeName(shape, stored));
}

export function tenantOf(model: AnyModel, given: string | undefined): string | undefined {
  const { options } = runtimeOf(model.table);
  const bound = internalsOf(model).tenant;
  if (given === '' && bound) {
    throw new UsageError(
      `--tenant '': the module exports ${model.entity} only for the tenant "${bound}". Export it without forTenant() too.`,
    );
  }
  const tenant = given ?? bound ?? options.tenant;
  if (options.requireTenant && !tenant && given === undefined) {
    throw new UsageError('these models require a tenant. Pass --tenant NAME.');
  }
  return tenant;
}

/** The same model, with its own keys unless `encryption` is given, on the command's table and in this tenant. */
export function inTenant(
  model: AnyModel,
  table: TableOptions,
  tenant: string | undefined,
  encryption = runtimeOf(model.table).options.encryption,
): Model {
  const moved = (model as Model).forTable(new Table({ ...table, encryption }));
  return tenant ? moved.forTenant(tenant) : moved;
}
