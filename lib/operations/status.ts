import type { AnyModel } from '../model/define/internals.js';
import { capitalisedLabel, changeOf, idOf, type PartChange, type PartId } from '../sync/catalog/parts.js';
import { changesTo } from '../sync/catalog/states.js';
import {
  readCatalog,
  recordedParts,
  type Catalog,
  type Obstacle,
  type PartState,
} from '../sync/catalog/stored.js';
import type { Definitions } from '../sync/job.js';
import { targetOf, type CatalogOptions } from './target.js';

export interface PartStatus extends PartId {
  readonly state: PartState;
  /** Why a part is still `building` after a whole scan. */
  readonly obstacle?: Obstacle;
}

export interface Status {
  /** The catalog's parts of these models' entities. */
  readonly parts: readonly PartStatus[];
  /** How the models differ from the catalog, as `plan` lists it. */
  readonly changes: readonly PartChange[];
}

/** Says which parts are ready, with one read. */
export async function status(models: readonly AnyModel[], options: CatalogOptions = {}): Promise<Status> {
  const { openStore, definitions } = targetOf('status', models, options, []);
  const catalog = await readCatalog(openStore());
  return {
    parts: partStates(catalog, definitions),
    changes: changesTo(catalog, definitions, {}).map(changeOf),
  };
}

export function partStates(catalog: Catalog, definitions: Definitions): PartStatus[] {
  return recordedParts(catalog, definitions).map((part) => ({
    ...idOf(part),
    state: part.state,
    ...(part.obstacle && { obstacle: part.obstacle }),
  }));
}

const WAYS_OUT: Record<Obstacle, string> = {
  reencrypt: 'it needs the key. Run "rowkeeper reencrypt".',
  duplicates: 'some items share a value. Change all but one of each, then apply again.',
  findings: 'some rows could not be put right. See to the findings, then apply again.',
};

/** Why a part is not ready, and what to do. */
export function adviceOn(part: PartStatus): string {
  const advice =
    part.state === 'stale'
      ? 'something with other models has written since its backfill began. Deploy these everywhere, then apply again.'
      : part.obstacle
        ? WAYS_OUT[part.obstacle]
        : 'its backfill has not finished. If none is running, apply again.';
  return `${capitalisedLabel(part)} is ${part.state}: ${advice}`;
}
