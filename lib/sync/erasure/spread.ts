// How far an item's values have spread: to the items that copied them, and on to those that copied the copies.
// It holds keys and the names of attributes, and does no I/O.
import { withComputed } from '../../rows/computed.js';
import type { Definition, ReferenceDefinition } from '../../rows/definition.js';
import { keyId, siblingKey, type Key } from '../../rows/keys.js';
import type { Entity } from '../job.js';
import { copiedMark, heldMark, itemTombstone, WHOLE } from './tombstones.js';

/** An item that has, or had, copies of erased values. */
export interface Holder extends Entity {
  /** With the attributes that it computes from them. */
  readonly copies: Set<string>;
  /** Those that it still had when it no longer referred to their source. */
  readonly held: Set<string>;
  inItem: boolean;
  /** The sort keys of its audit entries that had one. */
  readonly entries: Set<string>;
}

/** A reference through which erased values may have passed. */
export interface Route {
  readonly child: Definition;
  readonly reference: ReferenceDefinition;
  /** The parents that had such values. */
  readonly parents: readonly Key[];
}

export class Spread {
  readonly #holders = new Map<string, Holder>();

  constructor(
    readonly origin: Entity,
    private readonly definitions: ReadonlyMap<string, Definition>,
  ) {}

  get holders(): Holder[] {
    return [...this.#holders.values()];
  }

  /** Which of a reference's copies are erased, in a child whose parent has this id. */
  erasedCopies(reference: ReferenceDefinition, parentId: string | undefined): string[] {
    if (!parentId) return [];
    const parent = keyId(siblingKey(this.origin.key, reference.parent.entity, parentId));
    const isOrigin = parent === keyId(this.origin.key);
    return [...reference.copies]
      .filter(([, original]) => isOrigin || this.#holders.get(parent)?.copies.has(original))
      .map(([copy]) => copy);
  }

  /** Notes that a child refers, or referred, to this parent. */
  add(child: Definition, id: string, reference: ReferenceDefinition, parentId: string | undefined): void {
    const key = siblingKey(this.origin.key, child.entity, id);
    const copies = this.erasedCopies(reference, parentId);
    if (!copies.length || keyId(key) === keyId(this.origin.key)) return;
    const holder = this.#holders.get(keyId(key)) ?? {
      definition: child,
      key,
      copies: new Set(),
      held: new Set(),
      inItem: false,
      entries: new Set(),
    };
    for (const copy of withComputed(child, copies)) holder.copies.add(copy);
    this.#holders.set(keyId(key), holder);
  }

  routes(): Route[] {
    const sources = [this.origin, ...this.#holders.values()];
    return [...this.definitions.values()].flatMap((child) =>
      child.references.flatMap((reference) => {
        const parents = sources
          .filter(({ definition }) => definition.entity === reference.parent.entity)
          .map(({ key }) => key)
          .filter(({ pk }) => this.erasedCopies(reference, pk).length);
        return parents.length ? [{ child, reference, parents }] : [];
      }),
    );
  }

  /** What the hook must be told. A child that only copied from a marked parent needs no mark of its own. */
  marks(): [tombstone: Key, mark: string][] {
    const references = [...this.definitions.values()].flatMap((definition) => definition.references);
    const isCopied = ({ entity }: Definition, name: string): boolean =>
      references.some(
        ({ parent, copies }) => parent.entity === entity && [...copies.values()].includes(name),
      );
    const ofHolders = this.holders.flatMap(({ definition, key, copies, held }) =>
      [
        ...[...copies].filter((name) => isCopied(definition, name)).map(copiedMark),
        ...[...held].map(heldMark),
      ].map((mark): [Key, string] => [itemTombstone(key), mark]),
    );
    return [[itemTombstone(this.origin.key), WHOLE], ...ofHolders];
  }
}
