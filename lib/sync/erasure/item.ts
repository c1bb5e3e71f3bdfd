import { deriveRows } from '../../rows/derive.js';
import { RowkeeperError } from '../../rows/errors.js';
import { auditPartitionKey, keyId, keyOf, parseSortKey } from '../../rows/keys.js';
import { edgePrefix } from '../../rows/kinds/edge.js';
import { ownerOf } from '../../rows/kinds/index.js';
import type { Slot } from '../../rows/slots.js';
import { readRows } from '../../store/batch.js';
import type { Entity } from '../job.js';
import { rowsUnder } from '../reading.js';
import { bury, deleteRows, nothingErased, settleSlots, type Erased, type Eraser } from './eraser.js';
import { findChildren, removeCopies } from './live-copies.js';
import { censorEntries, findFormerChildren } from './logged-copies.js';
import { Spread } from './spread.js';

// A round is needed for each step in a chain of copies, and one more after a writer has got in the way.
const MAX_ROUNDS = 20;

/** Each step works from what the tables hold, so a run that was cut short is finished by another. */
export async function eraseItem(eraser: Eraser, origin: Entity): Promise<Erased> {
  const { auditStore: audit } = eraser;
  const spread = new Spread(origin, eraser.definitions);
  // Before the delete, after which the hook may cascade, and take the edges with it.
  await findChildren(eraser, spread);
  const erased = { ...nothingErased(), ...(await deleteItem(eraser, origin)) };
  await removeCopies(eraser, spread);

  for (let round = 0, isDone = false; !isDone; round++) {
    if (round === MAX_ROUNDS) {
      throw new RowkeeperError(
        'UNAVAILABLE',
        'new copies kept appearing while they were erased. Run this again.',
        {},
      );
    }
    const marks = spread.marks();
    await bury(eraser, marks);
    // A writer may have read the item just before its delete.
    await findChildren(eraser, spread);
    if (audit) await findFormerChildren(audit, spread);
    const hasChanged = await removeCopies(eraser, spread);
    if (audit) await censorEntries(eraser, audit, spread);
    isDone = !hasChanged && spread.marks().length === marks.length;
  }

  if (audit) {
    for await (const entries of rowsUnder(audit, { pk: auditPartitionKey(origin.key), sk: '' })) {
      await deleteRows(eraser, audit, entries.map(keyOf));
      erased.auditEntries += entries.length;
    }
  }
  erased.copies = spread.holders
    .filter(({ inItem, entries }) => inItem || entries.size)
    .map(({ definition, key, copies, inItem, entries }) => ({
      entity: definition.entity,
      id: key.pk,
      attributes: [...copies],
      inItem,
      auditEntries: entries.size,
    }));
  return erased;
}

async function deleteItem(
  eraser: Eraser,
  { definition, key }: Entity,
): Promise<Pick<Erased, 'items' | 'derivedRows' | 'unknownEntities'>> {
  const { store } = eraser;
  const main = await store.get(key, true);
  const derived = [...deriveRows(definition, main).rows.values()];
  const stored = await readRows(
    store,
    derived.map((slot) => slot.key),
  );
  const slots = new Map<string, Slot>(derived.map((slot) => [keyId(slot.key), slot]));
  const children = new Set<string>();
  // Rows that the item no longer calls for, such as those of a dropped index, lie beside it.
  for await (const rows of rowsUnder(store, { pk: key.pk, sk: '' })) {
    for (const row of rows) {
      const slot = ownerOf(row);
      if (slot?.key.sk.startsWith(edgePrefix(key))) children.add(parseSortKey(slot.main.sk)?.entity ?? '');
      if (!slot || keyId(slot.main) !== keyId(key)) continue;
      slots.set(keyId(slot.key), slot);
      stored.set(keyId(slot.key), row);
    }
  }
  if (main) await deleteRows(eraser, store, [key]);
  await settleSlots(eraser, [{ definition, key, slots: slots.values() }]);
  const unknownEntities = [...children].filter((entity) => !eraser.definitions.has(entity)).sort();
  return { items: main ? 1 : 0, derivedRows: stored.size, unknownEntities };
}
