// The copies of erased values in other items' audit entries.
import { withComputed } from '../../rows/computed.js';
import type { ReferenceDefinition } from '../../rows/definition.js';
import { auditPartitionKey, keyOf, siblingKey } from '../../rows/keys.js';
import { wholeRow } from '../../rows/older.js';
import { anyOf, compare, exists } from '../../rows/values/condition.js';
import { own, type Row } from '../../rows/values/values.js';
import { inParallel } from '../../store/pool.js';
import type { Store } from '../../store/store.js';
import { rowsUnder } from '../reading.js';
import { SIDES, withoutValues, type Place } from './censor.js';
import { scanAll, type Eraser } from './eraser.js';
import type { Holder, Spread } from './spread.js';

/** Adds the children that once referred to an erased source. Nothing else leads to those that were moved or deleted. */
export async function findFormerChildren(audit: Store, spread: Spread): Promise<void> {
  const routes = spread.routes().map((route) => ({
    ...route,
    prefix: auditPartitionKey(siblingKey(spread.origin.key, route.child.entity, '')),
  }));
  if (!routes.length) return;
  const prefixes = [...new Set(routes.map(({ prefix }) => prefix))];
  await scanAll(audit, anyOf(...prefixes.map((S) => compare('pk', 'beginsWith', { S }))), (entries) => {
    for (const entry of entries) {
      const { pk } = keyOf(entry);
      for (const { child, reference, prefix } of routes) {
        if (!pk.startsWith(prefix)) continue;
        const ids = [...(parentChange(entry, reference) ?? []), causingParent(entry, reference)];
        for (const parentId of ids) spread.add(child, pk.slice(prefix.length), reference, parentId);
      }
    }
  });
}

/** Takes the erased values out of the holders' entries, and leaves the rest of each. */
export async function censorEntries(eraser: Eraser, audit: Store, spread: Spread): Promise<void> {
  await inParallel(spread.holders, audit.concurrency, async (holder) => {
    const trails = await startTrails(eraser.store, audit, spread, holder);
    for await (const entries of rowsUnder(audit, { pk: auditPartitionKey(holder.key), sk: '' })) {
      for (const entry of entries) {
        const row = withoutValues(
          entry,
          trails.flatMap((trail) => trail.erasedIn(entry)),
        );
        if (row === entry) continue;
        const key = keyOf(row);
        holder.entries.add(key.sk);
        if (!eraser.dryRun) await audit.write({ kind: 'put', key, row, condition: exists('pk') });
      }
    }
  });
}

/** An entry names a parent only where that changed, so the first parent is learnt from a later entry, or the item. */
async function startTrails(store: Store, audit: Store, spread: Spread, holder: Holder): Promise<Trail[]> {
  const references = holder.definition.references.filter(({ copies }) =>
    [...holder.copies].some((copy) => copies.has(copy)),
  );
  const first = new Map<ReferenceDefinition, string | undefined>();
  for await (const entries of rowsUnder(audit, { pk: auditPartitionKey(holder.key), sk: '' })) {
    for (const reference of references.filter((other) => !first.has(other))) {
      const change = entries.map((entry) => parentChange(entry, reference)).find(Boolean);
      if (change) first.set(reference, change[0]);
    }
    if (first.size === references.length) break;
  }
  const main = first.size < references.length ? await store.get(holder.key, true) : undefined;
  const whole = main && wholeRow(main, holder.definition);
  return references.map(
    (reference) =>
      new Trail(
        spread,
        holder,
        reference,
        first.has(reference) ? first.get(reference) : own(whole, reference.attribute)?.S,
      ),
  );
}

/** Follows one reference of one item through its entries, oldest first. */
class Trail {
  /** The attributes whose present value came from an erased source. */
  readonly #tainted = new Set<string>();

  constructor(
    private readonly spread: Spread,
    private readonly holder: Holder,
    private readonly reference: ReferenceDefinition,
    private parentId: string | undefined,
  ) {}

  erasedIn(entry: Row): Place[] {
    const { spread, reference } = this;
    const unchanged = this.parentId ?? causingParent(entry, reference);
    const ids = parentChange(entry, reference) ?? [unchanged, unchanged];
    const [before, after] = ids.map((id) => spread.erasedCopies(reference, id)) as [string[], string[]];
    this.parentId = ids[1];

    const { definition } = this.holder;
    for (const name of withComputed(definition, [...before, ...this.#tainted])) this.#tainted.add(name);
    const copies = [...reference.copies.keys()];
    const places = this.#follow(entry, copies, after);
    // What is computed follows the copies as they are, even one that lags behind the reference.
    const computed = withComputed(definition, copies).slice(copies.length);
    const sources = copies.filter((copy) => after.includes(copy) || this.#tainted.has(copy));
    return [...places, ...this.#follow(entry, computed, withComputed(definition, sources))];
  }

  /** `after` names the attributes whose new value, if the entry gives them one, is erased. */
  #follow(entry: Row, names: readonly string[], after: readonly string[]): Place[] {
    const places: Place[] = [];
    for (const name of names) {
      if (own(entry.changes?.M, name)) {
        if (this.#tainted.delete(name)) places.push([name, 'before']);
        if (after.includes(name)) {
          places.push([name, 'after']);
          this.#tainted.add(name);
        }
      }
      // An outside writer changed the parent, and the copy follows in a later entry, whose record names only the new one.
      if (this.#tainted.has(name) && !after.includes(name)) this.holder.held.add(name);
    }
    return places;
  }
}

/** The parent's id on each side, if the entry changed it. */
function parentChange(entry: Row, { attribute }: ReferenceDefinition): (string | undefined)[] | undefined {
  const change = own(entry.changes?.M, attribute)?.M;
  return change && SIDES.map((side) => change[side]?.S);
}

function causingParent({ cause }: Row, { parent }: ReferenceDefinition): string | undefined {
  return cause?.M?.entity?.S === parent.entity ? cause.M.id?.S : undefined;
}
