import type { Definition } from '../../rows/definition.js';
import { RowkeeperError } from '../../rows/errors.js';
import type { Store } from '../../store/store.js';
import { CatalogCache } from './cache.js';
import { findPart, isSamePart, partLabel, describedParts, type PartId, type PartKind } from './parts.js';
import { entryOf, readCatalog, type Catalog } from './stored.js';

/** What this needs of a Table. */
interface Reader {
  readonly options: { readonly requireReady?: boolean | undefined };
  readonly store: () => Store;
  readonly now: () => Date;
}

const caches = new WeakMap<Store, CatalogCache>();

/** Under `requireReady`, refuses to read a part that the catalog does not have as this model has it, and ready. */
export async function requireReady(
  table: Reader,
  definition: Definition,
  part: PartKind,
  name: string,
  signal?: AbortSignal,
): Promise<void> {
  if (!table.options.requireReady) return;
  const store = table.store();
  let cache = caches.get(store);
  if (!cache) caches.set(store, (cache = new CatalogCache(table.now)));
  const id = { entity: definition.entity, part, name };
  const cached = cache.current;
  if (cached && !whyNotReady(cached, definition, id)) return;

  // A request that callers share must not end with one caller's signal.
  const fresh = signal ? cache.renew(() => readCatalog(store.with({ signal }))) : cache.refresh(store);
  const why = whyNotReady(await fresh, definition, id);
  if (!why) return;
  throw new RowkeeperError(
    'UNAVAILABLE',
    `${partLabel(id)} ${why}, so a read could miss items. Try again once "rowkeeper apply" has finished.`,
    { entity: id.entity, reason: 'building', ...(part === 'index' && { index: name }) },
  );
}

function whyNotReady(catalog: Catalog, definition: Definition, id: PartId): string | undefined {
  const entry = entryOf(catalog, id.entity);
  if (!entry) return undefined;
  const recorded = findPart(entry.parts, id);
  if (!recorded) return 'is not in the catalog';
  if (!isSamePart(recorded, findPart(describedParts(definition), id))) {
    return 'is defined otherwise in the catalog';
  }
  return recorded.state === 'ready' ? undefined : `is ${recorded.state}`;
}
