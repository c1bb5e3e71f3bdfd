// What a write needs from the items that it refers to: their values to copy, and that they are still there.
import { computeAll } from '../../../rows/computed.js';
import { fillCopies } from '../../../rows/copies.js';
import type { ReferenceDefinition } from '../../../rows/definition.js';
import { expiredBy, isExpired } from '../../../rows/derive.js';
import { RowkeeperError } from '../../../rows/errors.js';
import type { Key } from '../../../rows/keys.js';
import { parentKey } from '../../../rows/kinds/edge.js';
import { absent, allOf, exists, not } from '../../../rows/values/condition.js';
import { assign, own, sameRow, type Row } from '../../../rows/values/values.js';
import type { Action } from '../../../store/requests.js';
import { codeName } from '../../scope/names.js';
import { rowId } from '../write.js';
import { isPatched, type Draft, type Step } from './draft.js';

/**
 * The mark that a delete under `restrictDelete` puts on its item before it looks for children, and needs to find
 * again. A child that arrives afterwards takes the mark away, so one of the two always notices the other.
 */
export const CLOSING = '__z';

/** One reference that a write sets. */
export interface Link {
  readonly draft: Draft;
  readonly reference: ReferenceDefinition;
  /** `undefined` if it now refers to nothing. */
  readonly key: Key | undefined;
  readonly isNew: boolean;
}

/** The parent as the whole commit leaves it. */
export type ParentOf = (link: Link) => Row | undefined;

export function linksOf(draft: Draft): Link[] {
  const { write, change, entity } = draft;
  const { next } = change;
  const { references } = write.scope.definition;
  if (!next || !references.length) return [];
  return references.flatMap((reference) => {
    const { attribute } = reference;
    const key = parentKey(reference, next);
    const isNew = key?.pk !== own(entity, attribute)?.S;
    return isNew || (isPatched(draft, attribute) && reference.copies.size)
      ? { draft, reference, key, isNew }
      : [];
  });
}

/** `passes`: how often to go round at most, since a parent in the same commit may be getting copies of its own. */
export function copyFromParents(links: readonly Link[], parentOf: ParentOf, passes: number): void {
  for (let left = passes, isSettled = false; left > 0 && !isSettled; left--) {
    isSettled = true;
    for (const link of links) {
      const { draft, reference, isNew } = link;
      const next = draft.change.next!;
      const before = passes > 1 ? { ...next } : next;
      const parent = parentOf(link);
      // With no parent, `fillCopies` may leave copies alone: those are the stored ones, if they are this parent's.
      if (!parent) {
        for (const copy of reference.copies.keys()) {
          assign(next, copy, isNew ? undefined : own(draft.entity, copy));
        }
      }
      fillCopies(next, reference, parent);
      if (passes === 1) continue;
      computeAll(draft.write.scope.definition, next);
      if (!sameRow(before, next)) isSettled = false;
    }
  }
}

export function isDangling(link: Link, parentOf: ParentOf): boolean {
  const parent = parentOf(link);
  return !!link.key && (!parent || isExpired(link.reference.parent, parent, link.draft.now));
}

export function checkParent(link: Link, parentOf: ParentOf): void {
  const { draft, reference, key, isNew } = link;
  // A child outlives its parent, and must still be able to be read and written back.
  if (!isNew || draft.write.loaded || !isDangling(link, parentOf)) return;
  const { entity } = reference.parent;
  throw new RowkeeperError(
    'NOT_FOUND',
    `${codeName(draft.write.scope.shape, reference.attribute)} refers to no existing ${entity}. Create it first.`,
    { entity, id: key!.pk },
  );
}

/** Where a parent's deletion has consequences, it must not pass between the child's read and its write. */
export function parentStep(link: Link, parentOf: ParentOf): Step | undefined {
  const { draft, reference, key, isNew } = link;
  const { write, now } = draft;
  const { ttl, restrictDelete } = reference.parent;
  const isGuarded = restrictDelete || reference.onDelete === 'cascade' || reference.onDelete === 'unset';
  if (!key || !isNew || !isGuarded || isDangling(link, parentOf)) return undefined;

  const isThere = allOf(exists('pk'), ...(ttl ? [not(expiredBy(ttl, now))] : []));
  const action: Action = own(parentOf(link), CLOSING)
    ? { kind: 'update', key, edits: [{ kind: 'remove', path: [CLOSING] }], condition: isThere }
    : { kind: 'check', key, condition: restrictDelete ? allOf(isThere, absent(CLOSING)) : isThere };
  return { write, action, parent: key };
}

/** A transaction takes one action for each row, so a parent's test joins the parent's own action, or another test. */
export function mergeParents(steps: readonly Step[]): Step[] {
  const merged = steps.filter((step) => !step.parent);
  const places = new Map(merged.map((step, at) => [rowId(step.write, step.action.key), at]));
  for (const step of steps) {
    if (!step.parent) continue;
    const id = rowId(step.write, step.parent);
    const at = places.get(id);
    if (at === undefined) places.set(id, merged.push(step) - 1);
    else if (!merged[at]!.parent) {
      merged[at] = { ...merged[at]!, action: withTest(merged[at]!.action, step.action) };
    }
  }
  return merged;
}

function withTest(action: Action, test: Action): Action {
  // A put replaces the row, mark and all.
  if (action.kind === 'put') return action;
  const condition = allOf(action.condition!, test.condition!);
  if (test.kind !== 'update') return { ...action, condition };
  const edits = action.kind === 'update' ? action.edits.filter(({ path }) => path[0] !== CLOSING) : [];
  return { ...action, kind: 'update', edits: [...edits, ...test.edits], condition };
}
