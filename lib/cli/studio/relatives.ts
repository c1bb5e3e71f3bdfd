// The items that refer to an item, and what deleting it would do to them.
import { shown, type Resource } from '../../http/resource.js';
import type { Model } from '../../model/model.js';
import type { Page } from '../../model/read/query.js';
import { invalid } from '../../rows/errors.js';
import type { Data } from '../../rows/values/codec.js';
import type { Children, Consequence, ItemName } from '../../studio/protocol.js';

type Item = Omit<ItemName, 'entity'>;

const PAGE_SIZE = 10;
/** For each parent, and for each reference: a preview must not read a whole table. */
const MAX_CHILDREN = 200;
const MAX_PARENTS = 50;
const MAX_STEPS = 30;

function inTenant({ model }: Resource, tenant: string): Model {
  return tenant ? model.forTenant(tenant) : model;
}

async function childPages(
  parent: Resource,
  tenant: string,
  ids: string[],
  child: Resource,
  attribute: string,
  options: Data,
): Promise<Page<Data>[]> {
  const include = { $children: inTenant(child, tenant).via(attribute as never, options as never) };
  const parents = (await inTenant(parent, tenant).getMany(ids, { include } as never)) as (Data | undefined)[];
  return parents.flatMap((item) => (item ? [item.$children as Page<Data>] : []));
}

export async function children(
  parent: Resource,
  { tenant, id }: Item,
  child: Resource,
  attribute: string,
  offset: string | undefined,
): Promise<Children> {
  if (!child.canRead(attribute)) {
    throw invalid(['attribute'], 'it is masked. Start the studio with --reveal.');
  }
  const [page] = await childPages(parent, tenant, [id], child, attribute, { limit: PAGE_SIZE, offset });
  return { items: page?.items.map((item) => shown(child, item)) ?? [], offset: page?.offset };
}

/** Follows cascades breadth first, and counts each item once. */
export async function consequences(
  resources: ReadonlyMap<string, Resource>,
  root: Resource,
  { tenant, id }: Item,
): Promise<Consequence[]> {
  const found: Consequence[] = [];
  const doomed = new Set([`${root.name} ${id}`]);
  const queue = [{ parent: root, ids: [id], isPartial: false }];
  for (const { parent, ids, isPartial } of queue) {
    for (const child of resources.values()) {
      for (const { attribute, entity, onDelete } of child.description.references) {
        if (entity !== parent.description.entity) continue;
        const options = { limit: MAX_CHILDREN, attributes: ['id'] };
        const pages = await childPages(parent, tenant, ids.slice(0, MAX_PARENTS), child, attribute, options);
        const childIds = pages
          .flatMap((page) => page.items.map((item) => item.id as string))
          .filter((childId) => !doomed.has(`${child.name} ${childId}`));
        const hasMore = isPartial || ids.length > MAX_PARENTS || pages.some((page) => page.offset);
        if (!childIds.length && !hasMore) continue;
        const effect =
          parent === root && ids[0] === id && parent.description.restrictDelete ? 'restrict' : onDelete;
        const goesOn = effect === 'cascade' && childIds.length > 0;
        const isCut = goesOn && queue.length >= MAX_STEPS;
        found.push({
          entity: child.description.entity,
          attribute,
          parent: entity,
          effect,
          count: childIds.length,
          hasMore: hasMore || isCut,
        });
        if (!goesOn || isCut) continue;
        for (const childId of childIds) doomed.add(`${child.name} ${childId}`);
        queue.push({ parent: child, ids: childIds, isPartial: hasMore });
      }
    }
  }
  return found;
}
