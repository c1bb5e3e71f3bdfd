// Reads for the hook and repair, in memory that does not grow with the rows' size or number.
import { keyId, type Key } from '../rows/keys.js';
import type { Row } from '../rows/values/values.js';
import { MAX_BATCH_GET, readInParts } from '../store/batch.js';
import type { Store } from '../store/store.js';
import type { Entity } from './job.js';

/** How many rows to ask for at first where nothing hints at their size. */
export const CAUTIOUS_COUNT = 20;
const LARGE_ROWS_COUNT = 10;

// A reply of 16 MB takes several times that to parse. So a job with several replies to read first learns how large
// its rows are, and one that has met large rows asks for few from then on. Each batch and each scan has a Store of
// its own, so what is learnt ends with it.
const hasLargeRows = new WeakMap<Store, boolean>();

/** The entities with their main rows, a few megabytes at a time. An entity may be listed more than once. */
export async function* withMainRows<T extends Entity>(
  store: Store,
  entities: readonly T[],
  first?: number,
): AsyncGenerator<[T, Row | undefined][], void> {
  const keys = entities.map(({ key }) => key);
  const isCautious = hasLargeRows.get(store) ?? keys.length > MAX_BATCH_GET;
  const options = { first: isCautious ? LARGE_ROWS_COUNT : first };
  for await (const part of readInParts(store, keys, options)) {
    const found = entities.flatMap((entity): [T, Row | undefined][] =>
      part.has(keyId(entity.key)) ? [[entity, part.get(keyId(entity.key))]] : [],
    );
    if (!hasLargeRows.get(store)) hasLargeRows.set(store, found.length < entities.length);
    yield found;
  }
}

/** The rows of one partition whose sort keys start so, strongly consistent, a page at a time. */
export async function* rowsUnder(
  store: Store,
  { pk: partition, sk: prefix }: Key,
  limit?: number,
): AsyncGenerator<Row[], void> {
  let after: Row | undefined;
  do {
    const page = await store.query({
      partition,
      range: prefix ? { prefix } : {},
      after,
      limit,
      consistent: true,
    });
    yield page.rows;
    after = page.last;
  } while (after);
}
