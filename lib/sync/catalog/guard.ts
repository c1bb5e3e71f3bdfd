// What keeps a scan with other models than the catalog's from undoing their work.
import { RowkeeperError } from '../../rows/errors.js';
import type { Store } from '../../store/store.js';
import type { Definitions } from '../job.js';
import type { ScanOptions } from '../scan-options.js';
import { CACHE_MS, CatalogCache } from './cache.js';
import { partLabel, type PartChange } from './parts.js';
import { reencrypted } from './states.js';
import { changeCatalog, entryOf, mismatches, readCatalog, recordedParts, type Catalog } from './stored.js';

const MAX_NAMED = 20;

const HOW_IT_DIFFERS: Record<PartChange['change'], string> = {
  add: 'is not in the catalog',
  alter: 'is defined otherwise in the catalog',
  drop: 'is in the catalog, and not in the models',
};

function describeMismatches(found: readonly PartChange[]): string {
  const named = found.slice(0, MAX_NAMED).map((part) => `${partLabel(part)} ${HOW_IT_DIFFERS[part.change]}`);
  return [...named, ...(found.length > MAX_NAMED ? [`and ${found.length - MAX_NAMED} more`] : [])].join('; ');
}

/** A store that sends no request without having put a recent catalog to `check`, which throws to stop the run. */
export async function watchedStore(
  store: Store,
  check: (catalog: Catalog) => void,
  lifetimeMs = CACHE_MS,
): Promise<Store> {
  const cache = new CatalogCache(undefined, lifetimeMs);
  let passed: Catalog | undefined;
  const checkRecent = async (): Promise<void> => {
    const catalog = cache.current ?? (await cache.refresh(store));
    if (catalog !== passed) check(catalog);
    passed = catalog;
  };
  await checkRecent();
  return store.with({
    beforeRequest: async () => {
      await store.options.beforeRequest?.();
      await checkRecent();
    },
  });
}

/** Refuses models that differ from the catalog: at once, and through the store that it returns, as soon as they do. */
export function guardedStore(store: Store, definitions: Definitions, operation: string): Promise<Store> {
  return watchedStore(store, (catalog) => refuseMismatches(catalog, definitions, operation));
}

export function refuseMismatches(catalog: Catalog, definitions: Definitions, operation: string): void {
  const found = mismatches(catalog, definitions);
  if (found.length) {
    throw new RowkeeperError(
      'CONFIG',
      `${operation}: the models differ from the table's catalog: ${describeMismatches(found)}. Use the models that are deployed, or record these with "rowkeeper apply".`,
      { reason: 'mismatch' },
    );
  }
}

/** For `verify`. */
export async function catalogWarnings(store: Store, definitions: Definitions): Promise<string[]> {
  const catalog = await readCatalog(store);
  const found = mismatches(catalog, definitions);
  if (found.length) {
    return [
      `The models differ from the table's catalog, so findings about these parts may be false: ${describeMismatches(found)}.`,
    ];
  }
  return recordedParts(catalog, definitions)
    .filter(({ state }) => state !== 'ready')
    .map((part) => `The catalog says that ${partLabel(part)} is ${part.state}. See "rowkeeper status".`);
}

/** Call what it returns once every item of these entities, in the whole table or in one segment, is under the keys. */
export async function beginReencrypt(
  store: Store,
  entities: readonly string[],
): Promise<(segment: ScanOptions['segment']) => Promise<void>> {
  const atStart = await readCatalog(store);
  return async (segment) => {
    if (!atStart.length) return;
    await changeCatalog(store, (catalog) =>
      catalog.map((entry) =>
        entities.includes(entry.entity) ? reencrypted(entry, entryOf(atStart, entry.entity), segment) : entry,
      ),
    );
  };
}
