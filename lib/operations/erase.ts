import { internalsOf, type AnyModel } from '../model/define/internals.js';
import { runtimeOf, type Table } from '../model/table.js';
import { isWellFormed, mainSortKey, MAX_PARTITION_KEY_BYTES } from '../rows/keys.js';
import type { Store } from '../store/store.js';
import { metered } from '../sync/capacity.js';
import { guardedStore } from '../sync/catalog/guard.js';
import type { Erased, Eraser } from '../sync/erasure/eraser.js';
import { eraseItem } from '../sync/erasure/item.js';
import { eraseTenant } from '../sync/erasure/tenant.js';
import { SILENT_OBSERVER, type Entity } from '../sync/job.js';
import { checkScanOptions } from '../sync/scan-options.js';
import { refusalOf, targetOf } from './target.js';

interface CommonOptions {
  /** Default: the table that the models share. */
  readonly table?: Table | undefined;
  /** Only report what would be erased. */
  readonly dryRun?: boolean | undefined;
  /** Read and write units a second, in each of the two tables. Default: no cap. */
  readonly maxCapacity?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

export type EraseOptions = CommonOptions &
  (
    | {
        readonly entity: string;
        readonly id: string;
        /** Default: the tenant of that entity's model. */
        readonly tenant?: string | undefined;
        readonly all?: false | undefined;
      }
    | { readonly tenant: string; readonly all: true; readonly entity?: undefined; readonly id?: undefined }
  );

export interface EraseReport extends Readonly<Erased> {
  readonly dryRun: boolean;
  /** Where the data may still be, in words. */
  readonly outOfReach: readonly string[];
}

const OPTIONS = ['entity', 'id', 'tenant', 'all', 'dryRun', 'maxCapacity'];
const OUT_OF_REACH = [
  'backups and exports of both tables, point-in-time recovery included',
  'the stream, for 24 hours, and whatever else reads it',
  "records in the hook's failure bucket",
];

/**
 * Deletes an item, its audit entries, and its values wherever they were copied to; or with `all`, a whole tenant.
 * It cannot be undone. Pass every model of the table, as to the hook.
 */
export async function erase(models: readonly AnyModel[], options: EraseOptions): Promise<EraseReport> {
  const { definitions, runtime } = targetOf('erase', models, options, OPTIONS);
  checkOptions(options);
  const origin = options.all ? undefined : itemOf(models, options);
  const { dryRun = false, maxCapacity, signal } = options;
  const paced = (store: Store): Store => metered(store.with({ signal }), maxCapacity, () => {});
  const hasLog =
    [...definitions.values()].some(({ audit }) => audit) ||
    !!(runtime.options.auditTableName ?? process.env.AUDIT_TABLE_NAME);
  const eraser: Eraser = {
    store: await guardedStore(paced(runtime.store()), definitions, 'erase'),
    auditStore: hasLog ? paced(runtime.auditStore()) : undefined,
    definitions,
    dryRun,
    now: runtime.now,
    isLive: false,
    observer: SILENT_OBSERVER,
  };
  // A wrong name, or a role without the grant, must show before anything is gone.
  await eraser.auditStore?.send('Scan', { TableName: eraser.auditStore.tableName, Limit: 1 });

  const erased = await (origin ? eraseItem(eraser, origin) : eraseTenant(eraser, options.tenant!));
  return { dryRun, ...erased, outOfReach: OUT_OF_REACH };
}

const refuse: (message: string) => never = refusalOf('erase');

function checkOptions(options: EraseOptions): void {
  const { entity, id, tenant, all = false, dryRun = false, maxCapacity } = options;
  if (typeof all !== 'boolean' || typeof dryRun !== 'boolean') {
    refuse('all and dryRun must be true or false.');
  }
  if (tenant !== undefined && !(typeof tenant === 'string' && isWellFormed(tenant))) {
    refuse('tenant must be a string.');
  }
  checkScanOptions({ maxCapacity });
  if (all) {
    if (entity !== undefined || id !== undefined) {
      refuse('all erases a whole tenant, so it takes no entity or id.');
    }
    if (!tenant) refuse('all needs the name of a tenant.');
  } else if (
    typeof id !== 'string' ||
    !id ||
    !isWellFormed(id) ||
    Buffer.byteLength(id) > MAX_PARTITION_KEY_BYTES
  ) {
    refuse("give an entity and an item's id, or a tenant and all: true.");
  }
}

function itemOf(models: readonly AnyModel[], options: EraseOptions): Entity {
  const model =
    models.find(({ entity }) => entity === options.entity) ??
    refuse(
      `no model is named "${options.entity}". The entities are ${models.map(({ entity }) => entity).join(', ')}.`,
    );
  const { definition, tenant: bound } = internalsOf(model);
  const tables = [options.table ?? model.table, model.table].map((table) => runtimeOf(table).options);
  const tenant = options.tenant ?? bound ?? tables[0]!.tenant ?? tables[1]!.tenant;
  if (tenant === undefined && tables.some(({ requireTenant }) => requireTenant)) {
    refuse('these models require a tenant. Pass one.');
  }
  return { definition, key: { pk: options.id!, sk: mainSortKey(tenant ?? '', definition.entity) } };
}
