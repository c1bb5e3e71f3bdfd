// The hook's side of the catalog. It works only on the parts on which its models and the catalog agree, so two hooks
// never fight. What it skips is marked stale before the batch counts as done, so a later `apply` covers it.
import { RowkeeperError } from '../../rows/errors.js';
import type { StreamRecord } from '../../rows/records/stream-record.js';
import type { Row } from '../../rows/values/values.js';
import type { Store } from '../../store/store.js';
import type { Definitions } from '../job.js';
import { CatalogCache } from './cache.js';
import { idOf, type Difference, type PartId } from './parts.js';
import { skippedParts, storesUnsealed, touchesOf, without } from './skipped.js';
import { withStale } from './states.js';
import {
  changeCatalog,
  entryOf,
  mismatches,
  recordedParts,
  type Catalog,
  type RecordedPart,
} from './stored.js';
import { isByOtherModel } from './writer.js';

/** What the hook may do in one batch. */
export interface Pass {
  /** Its own, less the parts that differ from the catalog. */
  readonly definitions: Definitions;
  readonly mismatches: readonly PartId[];
  /** Of its own entities, whoever marked them. */
  readonly stale: readonly PartId[];
  /** Call it before each request. It throws if the batch has outlasted a change of the catalog that bears on it. */
  readonly confirm: () => void | Promise<void>;
  /** Whether a Model of another version wrote this, so that any of the item's derived rows may be wrong. */
  readonly isOtherWriter: (entity: string, before: Row | undefined, after: Row | undefined) => boolean;
}

const IDLE: Pass = {
  definitions: new Map(),
  mismatches: [],
  stale: [],
  confirm: () => undefined,
  isOtherWriter: () => false,
};

/** What follows from one reading of the catalog. */
interface View {
  readonly catalog: Catalog;
  readonly differing: readonly Difference[];
  readonly allowed: Definitions;
  readonly parts: readonly RecordedPart[];
}

export class Gate {
  readonly #cache: CatalogCache;
  #view: View | undefined;

  constructor(
    private readonly definitions: Definitions,
    now: () => Date,
  ) {
    this.#cache = new CatalogCache(now);
  }

  /** `store` must not be one that calls `confirm`. */
  async admit(store: Store, records: readonly StreamRecord[]): Promise<Pass> {
    // An empty batch, such as a smoke test's, needs no table.
    if (!records.length) return IDLE;
    const cached = this.#cache.current;
    // Skipping on the word of the cache would be unsafe: a backfill may have begun since.
    const isEnough =
      cached && !this.#viewOf(cached).differing.length && !this.#spoiled(cached, records).length;
    const view = this.#viewOf(
      isEnough
        ? cached
        : await this.#cache.renew(() =>
            changeCatalog(store, (catalog) => withStale(catalog, this.#spoiled(catalog, records))),
          ),
    );
    return {
      definitions: view.allowed,
      mismatches: view.differing.map(idOf),
      stale: view.parts.filter(({ state }) => state === 'stale').map(idOf),
      confirm: () => {
        const current = this.#cache.current;
        if (current) return this.#confirm(view, current);
        return this.#cache.refresh(store).then((catalog) => this.#confirm(view, catalog));
      },
      isOtherWriter: (entity, before, after) =>
        !!after &&
        !!entryOf(view.catalog, entity) &&
        isByOtherModel(this.definitions.get(entity)!, before, after),
    };
  }

  #spoiled(catalog: Catalog, records: readonly StreamRecord[]): PartId[] {
    const { differing, parts } = this.#viewOf(catalog);
    // What is still building has yet to be looked at with the key.
    const sealed = parts.filter(({ secrets, state }) => secrets && state === 'ready');
    if (!differing.length && !sealed.length) return [];
    const touches = touchesOf(records);
    const unsealed = sealed.filter((part) => touches.some((touch) => storesUnsealed(touch, part)));
    return [...skippedParts(differing, touches), ...unsealed];
  }

  #confirm(admitted: View, catalog: Catalog): void {
    const outline = ({ differing }: View): string => JSON.stringify(differing.map(idOf));
    if (catalog === admitted.catalog || outline(this.#viewOf(catalog)) === outline(admitted)) return;
    throw new RowkeeperError(
      'UNAVAILABLE',
      'the catalog changed during the batch, which will be retried.',
      {},
    );
  }

  #viewOf(catalog: Catalog): View {
    if (this.#view?.catalog !== catalog) {
      const { definitions } = this;
      const differing = mismatches(catalog, definitions);
      const parts = recordedParts(catalog, definitions);
      this.#view = { catalog, differing, allowed: without(definitions, differing), parts };
    }
    return this.#view;
  }
}
