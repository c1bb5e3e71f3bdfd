// Sorts one page of the scan into what must be checked, with no I/O.
import { deriveRows, isExpired, type Slot } from '../../rows/derive.js';
import { edgeKey, keyId, keyOf, ownerOf, parentOfMarker, parseSortKey, type Key } from '../../rows/keys.js';
import type { Row } from '../../rows/values.js';
import { derivedPart } from '../claims.js';
import type { Definitions } from '../fan-out.js';
import type { Entity } from '../job.js';
import { copiesHeld, copiesOffered, digestOf, parentOfEdge, referenceOf, type RowAt } from './compare.js';
import type { Side } from './ledger.js';
import { hasNativeTenant } from './older-rows.js';
import type { Suspect } from './suspects.js';

/** One half of a claim or an edge. `key` is that of the main row that owns it. */
export interface Link extends Entity {
  readonly side: Side;
  readonly slot: Slot;
  /** As derived, or as found. */
  readonly row: Row;
}

export interface Survey {
  readonly mains: Entity[];
  /** Every entity that has a main row or an index row in the page. */
  readonly partitions: Suspect[];
  readonly links: Link[];
  readonly markers: Suspect[];
  /** Main rows of dynamodb-cri whose tenant has a |. */
  readonly unescaped: Entity[];
  otherRows: number;
}

export function survey(
  rows: readonly Row[],
  definitions: Definitions,
  isChosen: (entity: Entity) => boolean,
  now: Date,
): Survey {
  const found: Survey = { mains: [], partitions: [], links: [], markers: [], unescaped: [], otherRows: 0 };
  const droppedBeside = new Map<string, string[]>();

  for (const row of rows) {
    const place = placeOf(row, definitions);
    if (!place) found.otherRows++;
    if (!place || !isChosen(place)) continue;
    const { definition, key, role } = place;
    const { entity } = definition;
    if (role === 'marker') found.markers.push({ entity, key, about: 'marker' });
    else if (role === 'unescaped') found.unescaped.push(place);
    else if (role !== 'main' && role.kind !== 'index') {
      if (!isExpired(definition, row, now)) {
        found.links.push({ definition, key, side: 'found', slot: role, row });
      }
    } else {
      let dropped = droppedBeside.get(keyId(key));
      if (!dropped) {
        droppedBeside.set(keyId(key), (dropped = []));
        found.partitions.push({ entity, key, about: 'partition', dropped });
      }
      if (role === 'main') {
        found.mains.push(place);
        found.links.push(...wantedLinks(place, row, now));
      } else if (!definition.indexes.some(({ name }) => name === role.name)) dropped.push(role.name);
    }
  }
  return found;
}

/** The entity that a row belongs to, and what the row is to it. */
export function placeOf(
  row: Row,
  definitions: Definitions,
): (Entity & { readonly role: 'main' | 'marker' | 'unescaped' | Slot }) | undefined {
  const rowKey = keyOf(row);
  const owner = ownerOf(row);
  const parent = parentOfMarker(rowKey);
  const key = owner?.main ?? parent ?? rowKey;
  const parsed = parseSortKey(key.sk);
  const definition = parsed && definitions.get(parsed.entity);
  if (!definition) {
    const last = key.sk.slice(key.sk.lastIndexOf('|') + 1);
    const isOlderMain = !owner && !parent && !row.__d && !row.__r && row.__v?.S !== last;
    const named = isOlderMain && key.sk.split('|').length > 2 ? definitions.get(last) : undefined;
    return named && { definition: named, key, role: 'unescaped' };
  }
  if (parent) return { definition, key, role: 'marker' };
  if (owner) {
    const slot = { kind: owner.kind, name: owner.name, key: rowKey };
    return isOwnedBy(key, definition.entity, slot) ? { definition, key, role: slot } : undefined;
  }
  if (parsed.index === undefined) return { definition, key, role: 'main' };
  const main = { pk: key.pk, sk: key.sk.slice(0, key.sk.lastIndexOf('|')) };
  return { definition, key: main, role: { kind: 'index', name: parsed.index, key } };
}

/** An edge's key names its child too. If `__o` disagrees, the edge must not be deleted as that other child's orphan. */
function isOwnedBy(owner: Key, entity: string, { kind, name, key }: Slot): boolean {
  if (!owner.pk || kind !== 'edge') return !!owner.pk;
  const parent = { pk: key.pk, sk: key.sk.split('|').slice(1, 3).join('|') };
  return edgeKey(parent, entity, name, owner.pk).sk === key.sk;
}

function wantedLinks({ definition, key }: Entity, main: Row, now: Date): Link[] {
  const hasLinks = definition.references.length || definition.indexes.some(({ unique }) => unique);
  if (!hasLinks || isExpired(definition, main, now) || !hasNativeTenant(key)) return [];
  return [...deriveRows(definition, main).rows.values()]
    .filter(({ kind }) => kind !== 'index')
    .map(({ row, ...slot }) => ({ definition, key, side: 'wanted', slot, row }));
}

export function suspectOf({ definition, key, side, slot }: Omit<Link, 'row'>): Suspect {
  return { entity: definition.entity, key, about: side, slot };
}

/** The parent whose values a found edge's entry holds. */
export function parentOf({ definition, key, side, slot }: Link): Key | undefined {
  const reference = side === 'found' ? referenceOf(definition, slot) : undefined;
  return reference && parentOfEdge(reference, key, slot);
}

/**
 * The ledger's entry for a link. An edge's includes the copies: as the child has them on the wanted side, and as the
 * parent has them on the found side. So the halves cancel out only if the copies are right too.
 */
export function ledgerEntry(link: Link, rowAt: RowAt): string {
  const { definition, key, slot } = link;
  const reference = referenceOf(definition, slot);
  const parent = parentOf(link);
  const copies =
    reference &&
    (parent ? copiesOffered(reference, rowAt(parent)) : copiesHeld(definition, reference, rowAt(key)!));
  const row = reference ? link.row : derivedPart(link.row);
  return JSON.stringify([slot.key.pk, slot.key.sk, key.pk, digestOf(row, copies)]);
}

export function suspectOfEntry(side: Side, text: string, definitions: Definitions): Suspect {
  const [pk, sk, owner] = JSON.parse(text) as [string, string, string];
  const { role, ...entity } = placeOf({ pk: { S: pk }, sk: { S: sk }, __o: { S: owner } }, definitions)!;
  return suspectOf({ ...entity, side, slot: role as Slot });
}
