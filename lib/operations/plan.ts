import type { AnyModel } from '../model/define/internals.js';
import type { Capacity } from '../store/store.js';
import { sampleOf, scanUnits, workFor } from '../sync/catalog/estimate.js';
import {
  changeOf,
  findPart,
  idOf,
  describedParts,
  type Description,
  type PartChange,
  type PartId,
} from '../sync/catalog/parts.js';
import { risksOf } from '../sync/catalog/risks.js';
import { changesTo, othersIn, recorded } from '../sync/catalog/states.js';
import { readCatalog } from '../sync/catalog/stored.js';
import { partStates } from './status.js';
import { targetOf, type CatalogOptions, type ForgetOption } from './target.js';

export interface PlanOptions extends CatalogOptions, ForgetOption {}

export interface PlanStep extends PartId {
  /** `finish`: the part is unchanged, and not ready. */
  readonly action: PartChange['change'] | 'finish';
  /** The part's settings, in the catalog and in the models. */
  readonly before?: Description;
  readonly after?: Description;
  /** Estimates: the entity's items, and the rows that the step writes. A drop has neither. */
  readonly items?: number;
  readonly rows?: number;
}

export interface Plan {
  readonly changes: readonly PartChange[];
  /** All that `apply` would do. */
  readonly steps: readonly PlanStep[];
  /** What would lose data, or needs a further step. */
  readonly warnings: readonly string[];
  /** Entities that are in the catalog and not among these models. `apply` leaves them alone. */
  readonly otherEntities: readonly string[];
  /** The rows to scan, and the capacity units in all. Both are 0 if nothing needs a backfill. */
  readonly estimate: Capacity & { readonly rows: number; readonly isSampled: boolean };
}

/** Says how the models differ from the table's catalog, and what `apply` would cost. It writes nothing. */
export async function plan(models: readonly AnyModel[], options: PlanOptions = {}): Promise<Plan> {
  const { definitions, openStore, forget } = targetOf('plan', models, options, ['forget']);
  const store = openStore();
  const catalog = await readCatalog(store);
  const changes = changesTo(catalog, definitions, { forget });
  const otherEntities = othersIn(catalog, definitions, { forget }).map(({ entity }) => entity);
  const pending = partStates(recorded(catalog, definitions, { forget }), definitions).filter(
    ({ state }) => state !== 'ready',
  );
  const estimate = { rows: 0, read: 0, write: 0, isSampled: false };
  if (!changes.length && !pending.length) {
    return { changes: [], steps: [], warnings: [], otherEntities, estimate };
  }

  const sample = await sampleOf(store);
  if (pending.length) {
    const rows = Math.round(sample.rows.size * sample.scale);
    Object.assign(estimate, { rows, read: scanUnits(sample), isSampled: !sample.isWhole });
  }
  const steps = [...changes, ...pending.filter((part) => !findPart(changes, part))].map((id): PlanStep => {
    const { change: action = 'finish' as const, before } = findPart(changes, id) ?? {};
    const step = { ...idOf(id), action, ...(before && { before: before.description }) };
    if (action === 'drop') return step;
    const definition = definitions.get(id.entity)!;
    const part = findPart(describedParts(definition), id)!;
    const { items, rows, read, write } = workFor(part, definition, sample);
    estimate.read += read;
    estimate.write += write;
    return { ...step, after: part.description, items, rows };
  });
  return {
    changes: changes.map(changeOf),
    steps,
    warnings: changes.flatMap((change) => (definitions.has(change.entity) ? risksOf(change, sample) : [])),
    otherEntities,
    estimate,
  };
}
