// The copies of erased values that other items have now.
import { withComputed } from '../../rows/computed.js';
import type { Definition } from '../../rows/definition.js';
import { deriveRows, differingSlots } from '../../rows/derive.js';
import { keyId, keyOf, siblingKey } from '../../rows/keys.js';
import { edgePrefix } from '../../rows/kinds/edge.js';
import { ownerOf } from '../../rows/kinds/index.js';
import { wholeRow } from '../../rows/older.js';
import { compare } from '../../rows/values/condition.js';
import { own, sameValue, type Row } from '../../rows/values/values.js';
import { readRows } from '../../store/batch.js';
import { chunked, inParallel, throwFirst } from '../../store/pool.js';
import { refreshCopies } from '../main-rows.js';
import { rowsUnder } from '../reading.js';
import { scanAll, settleSlots, type Eraser } from './eraser.js';
import type { Holder, Route, Spread } from './spread.js';

const ITEMS_AT_ONCE = 100;

/** Adds the children that refer to an erased source now, and theirs in turn. */
export async function findChildren(eraser: Eraser, spread: Spread): Promise<void> {
  let known = 0;
  // It ends, since copies cannot form a cycle.
  while (known < (known = spread.marks().length)) {
    for (const route of spread.routes()) {
      // Where a Model leaves edges to the hook, a child may have copies and no edge yet.
      await (route.child.trackIndexes ? followEdges : scanChildren)(eraser, spread, route);
    }
  }
}

async function followEdges(
  { store }: Eraser,
  spread: Spread,
  { child, reference, parents }: Route,
): Promise<void> {
  await inParallel(parents, store.concurrency, async (parent) => {
    const prefix = edgePrefix(parent, { entity: child.entity, attribute: reference.attribute });
    for await (const edges of rowsUnder(store, { pk: parent.pk, sk: prefix })) {
      for (const owner of edges.map(ownerOf)) {
        if (owner) spread.add(child, owner.main.pk, reference, parent.pk);
      }
    }
  });
}

function scanChildren({ store }: Eraser, spread: Spread, { child, reference }: Route): Promise<void> {
  const { sk } = siblingKey(spread.origin.key, child.entity, '');
  return scanAll(store, compare('sk', 'eq', { S: sk }), (rows) => {
    for (const row of rows) {
      spread.add(child, keyOf(row).pk, reference, own(wholeRow(row, child), reference.attribute)?.S);
    }
  });
}

/** Removes the copies from the items and from their derived rows. Returns whether any item changed. */
export async function removeCopies(eraser: Eraser, spread: Spread): Promise<boolean> {
  let hasChanged = false;
  for (const holders of chunked(spread.holders, ITEMS_AT_ONCE)) {
    const keys = holders.map(({ key }) => key);
    const before = await readRows(eraser.store, keys);
    const having = holders.flatMap((holder) => {
      const row = before.get(keyId(holder.key));
      return row && [...holder.copies].some((copy) => own(wholeRow(row, holder.definition), copy))
        ? [{ holder, row }]
        : [];
    });
    if (eraser.dryRun) {
      for (const { holder, row } of having) holder.inItem = erasedIn(spread, holder, row).length > 0;
      continue;
    }
    const children = having.map(({ holder, row }) => ({
      key: holder.key,
      definition: thawed(spread, holder.definition, row),
    }));
    throwFirst(await refreshCopies(eraser, children));

    const after = await readRows(
      eraser.store,
      children.map(({ key }) => key),
    );
    const owners = having.map(({ holder, row }) => {
      const { definition, key } = holder;
      const next = after.get(keyId(key));
      const gone = [...holder.copies].filter((copy) => next && !sameValue(own(row, copy), own(next, copy)));
      const referred = withComputed(definition, erasedIn(spread, holder, row));
      for (const copy of gone) if (!referred.includes(copy)) holder.held.add(copy);
      if (gone.length) holder.inItem = hasChanged = true;
      return {
        definition,
        key,
        slots: differingSlots(deriveRows(definition, row), deriveRows(definition, next)),
      };
    });
    await settleSlots(eraser, owners);
  }
  return hasChanged;
}

/** The copies that are erased, going by what the item refers to now. */
function erasedIn(spread: Spread, { definition }: Holder, row: Row): string[] {
  const whole = wholeRow(row, definition);
  return definition.references.flatMap((reference) =>
    spread.erasedCopies(reference, own(whole, reference.attribute)?.S),
  );
}

/** The definition, but that erased copies follow their parent whatever `onDelete` says. Other frozen copies stay. */
function thawed(spread: Spread, definition: Definition, row: Row): Definition {
  const whole = wholeRow(row, definition);
  const references = definition.references.flatMap((reference) => {
    const erased = spread.erasedCopies(reference, own(whole, reference.attribute)?.S);
    const copies = (areErased: boolean): Map<string, string> =>
      new Map([...reference.copies].filter(([copy]) => erased.includes(copy) === areErased));
    return [
      { ...reference, copies: copies(true), onDelete: 'keep' as const },
      { ...reference, copies: copies(false) },
    ];
  });
  return { ...definition, references };
}
