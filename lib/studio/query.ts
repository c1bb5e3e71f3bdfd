// From a place to the Model's call.
import type { Entity } from './protocol.js';
import { deserialize } from '../client/index.js';
import type { Place } from './place.js';
import { literal } from './values.js';

const PAGE_SIZE = 50;

export type Tests = Record<string, unknown>;

export interface Listing {
  readonly index: Entity['indexes'][number] | undefined;
  readonly key: NonNullable<Entity['mainKey']>;
  readonly method: 'query' | 'search';
  readonly options: { readonly where?: Tests; readonly filter?: Tests } & Record<string, unknown>;
  /** What must be given before anything can be read. */
  readonly needs: string | undefined;
}

function testsIn(text: string | undefined, name: string): Tests | undefined {
  try {
    const tests = text === undefined ? undefined : deserialize<Tests>(text);
    if (tests === undefined || Object.getPrototypeOf(tests) === Object.prototype) return tests;
  } catch {
    // Reported below.
  }
  throw new Error(`The address has a damaged “${name}”.`);
}

export function listingAt(entity: Entity, place: Place): Listing {
  const usable = entity.indexes.filter((one) => one.isOpen);
  const name = place.index ?? (entity.mainKey ? undefined : usable[0]?.name);
  const index = usable.find((one) => one.name === name);
  if (name !== undefined && !index) throw new Error(`There is no index “${name}” to read.`);
  const key = index?.key ?? entity.mainKey ?? [];
  const [where, filter] = [testsIn(place.where, 'where'), testsIn(place.filter, 'filter')];
  const lacking = key.find(
    (part, at) => (part.each || at < (index?.partitionBy ?? 0)) && !(part.name in (where ?? {})),
  );
  let needs =
    lacking && `This index is read for one “${lacking.name}” at a time. Enter one above, and press Run.`;
  if (index?.search && !place.search?.trim()) {
    needs = `Enter the beginnings of words from ${index.search.join(' or ')}, and press Run.`;
  }
  if (!index && !entity.mainKey) {
    needs = 'This model has gsik: false and no index to list it by. Open an item by its id.';
  }
  return {
    index,
    key,
    method: index?.search ? 'search' : 'query',
    options: {
      index: index?.name,
      text: index?.search && place.search,
      where,
      filter,
      unwrapIndexItems: (index && !place.projected) || undefined,
      scanIndexForward: place.sort === 'desc' ? false : undefined,
      limit: PAGE_SIZE,
    },
    needs,
  };
}

export function asTypeScript({ name }: Entity, tenant: string, { method, options }: Listing): string {
  const model = name.replace(/(?:^|[^\p{L}\d]+)(.?)/gu, (_, first: string) => first.toUpperCase());
  return `await ${model}${tenant ? `.forTenant(${literal(tenant)})` : ''}.${method}(${literal(options)});`;
}
