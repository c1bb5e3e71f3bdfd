// What the table should hold, worked out from the items that were written. It uses nothing of the library.
import { ruleOf, type Design, type Item, type Part } from './design.js';

export type Entity = 'team' | 'doc';

const compare = (a: any, b: any) => (a === b ? 0 : a === undefined || (b !== undefined && a < b) ? -1 : 1);

export const valueOf = (item: Item, name: string): any =>
  name.split('.').reduce((value, step) => value?.[step], item);

export const sortedBy = (items: Item[], ...names: string[]) =>
  items.toSorted(
    (a, b) => names.map((name) => compare(valueOf(a, name), valueOf(b, name))).find(Boolean) ?? 0,
  );

export function pick(item: Item, names: string[]) {
  const picked: Item = {};
  for (const name of names.filter((each) => valueOf(item, each) !== undefined)) {
    const [root, field] = name.split('.');
    picked[root] = field ? { ...picked[root], [field]: valueOf(item, name) } : item[root];
  }
  return picked;
}

/** The values under which a key lists the item. `null` stands for none, in an optional part. */
export function valuesUnder([first, ...rest]: Part[], item: Item): unknown[] {
  if (rest.some(({ attribute, optional }) => valueOf(item, attribute) === undefined && !optional)) return [];
  const value = valueOf(item, first.attribute);
  if (value === undefined) return first.optional ? [null] : [];
  return first.each ? [...new Set(value)] : [value];
}

export function groupsOf(key: Part[], items: Item[]) {
  const values = new Set(items.flatMap((item) => valuesUnder(key, item)));
  return [...values]
    .map((value) => ({ value, items: items.filter((item) => valuesUnder(key, item).includes(value)) }))
    .sort((a, b) => b.items.length - a.items.length);
}

export class Oracle {
  readonly #items = { team: new Map<string, Item>(), doc: new Map<string, Item>() };
  readonly #erased = new Set<string>();
  /** The docs that a parent's deletion took with it. */
  readonly cascaded = new Set<string>();

  constructor(
    private readonly design: Design,
    private readonly now: () => number,
  ) {}

  /** By id, with those that have expired. */
  stored(entity: Entity = 'doc') {
    return sortedBy([...this.#items[entity].values()], 'id');
  }

  live(entity: Entity = 'doc') {
    return this.stored(entity).filter(({ expiresAt = Infinity }) => expiresAt * 1000 > this.now());
  }

  get(entity: Entity, id: string | undefined) {
    return this.live(entity).find((item) => item.id === id);
  }

  put(entity: Entity, item: Item) {
    this.#items[entity].set(item.id, item);
    this.#follow();
  }

  patch(entity: Entity, changes: Item) {
    this.put(entity, { ...this.get(entity, changes.id), ...changes });
  }

  childrenOf(entity: Entity, id: string) {
    return this.#references()
      .filter(({ parent }) => parent === entity)
      .flatMap(({ name }) => this.stored().flatMap((doc) => (doc[name] === id ? [{ name, doc }] : [])));
  }

  erase(entity: Entity, id: string) {
    this.#erased.add(id);
    this.delete(entity, id);
  }

  delete(entity: Entity, id: string) {
    this.#items[entity].delete(id);
    for (const { name, doc } of this.childrenOf(entity, id)) {
      const onDelete = ruleOf(this.design, name);
      if (onDelete === 'unset') this.put('doc', { ...doc, [name]: undefined });
      if (onDelete === 'cascade') {
        this.cascaded.add(doc.id);
        this.delete('doc', doc.id);
      }
    }
    this.#follow();
  }

  #references() {
    return Object.entries(this.design.references).map(([name, { model, copy }]) => ({
      name,
      copy,
      parent: model === 'self' ? 'doc' : model,
    }));
  }

  /** Twice, since a doc copies what another has computed. */
  #follow() {
    for (const id of [...this.#items.doc.keys(), ...this.#items.doc.keys()]) {
      const doc = { ...this.#items.doc.get(id) };
      for (const { name, copy, parent } of this.#references()) {
        const source = this.#items[parent].get(doc[name]);
        const isFrozen = ruleOf(this.design, name) === 'freeze' && !this.#erased.has(doc[name]);
        if (!source && doc[name] && isFrozen) continue;
        for (const [own, original] of Object.entries(copy)) doc[own] = source?.[original];
      }
      for (const [name, { value }] of Object.entries(this.design.computed)) doc[name] = value(doc);
      this.#items.doc.set(id, doc);
    }
  }
}
