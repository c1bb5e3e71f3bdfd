// Turns writes, and the rows that they found, into one attempt at them. It sends nothing.
import { isExpired } from '../../../rows/derive.js';
import { RowkeeperError } from '../../../rows/errors.js';
import { wholeRow } from '../../../rows/older.js';
import { revisionOf } from '../../../rows/records/provenance.js';
import { holds } from '../../../rows/values/condition.js';
import type { Row } from '../../../rows/values/values.js';
import { checkItem } from '../../values/check.js';
import { toFound } from '../../values/present.js';
import { rowId, ValueMoved, type Result, type Write } from '../write.js';
import { checkAction, deleteAction, type Marking } from './delete-action.js';
import { derivedSteps, isExclusive, mergeClaims, splitOverflow, uniqueViolation } from './derived-actions.js';
import type { Draft, History, Step } from './draft.js';
import { mainAction, type Narrow } from './main-action.js';
import { finishRow, stampRow } from './next-row.js';
import {
  checkParent,
  copyFromParents,
  isDangling,
  linksOf,
  mergeParents,
  parentStep,
  type Link,
  type ParentOf,
} from './parents.js';

/** Adds to an error which write it is about. */
export type Blame = (error: unknown, write: Write) => unknown;

export interface Attempt {
  /** By `rowId`, in the order of the writes. */
  readonly drafts: ReadonlyMap<string, Draft>;
  /** Applied together. */
  readonly steps: readonly Step[];
  /** Applied before them, and `overflow` after them. */
  readonly markings: ReadonlyMap<Write, Marking>;
  readonly overflow: readonly Step[];
  /** The references to parents that are not there. */
  readonly dangling: readonly Link[];
  /** What each write returns, unless it is narrow and another write has passed. */
  readonly results: readonly Result[];
  readonly narrowed: ReadonlyMap<Write, Narrow>;
}

/** What an attempt is planned from, apart from the main rows. */
export interface Surroundings {
  /** The rows that the links lead to. */
  readonly readParents: (links: readonly Link[]) => Promise<ParentOf>;
  /** By `rowId`: claims that turned out to be someone else's. */
  readonly skipped: ReadonlySet<string>;
  readonly blame: Blame;
}

/** Decides one write from its row. Throws if the row refuses it. */
export async function draftOf(
  write: Write,
  stored: Row | undefined,
  history: History,
  now: Date,
): Promise<Draft> {
  const { definition } = write.scope;
  const entity = stored && !isExpired(definition, stored, now) ? wholeRow(stored, definition) : undefined;
  if (write.holder && !(entity && holds(write.holder.condition, stored!))) throw new ValueMoved();
  try {
    const change = await write.decide(entity, stored);
    const after = change.kind === 'check' ? stored : change.next;
    const draft: Draft = {
      write,
      history,
      now,
      stored,
      entity,
      change,
      after,
      judged: [...(change.restsOn ?? [])],
    };
    if (change.next) stampRow(draft, change.next);
    return draft;
  } catch (error) {
    throw await withOld(error, write, entity);
  }
}

/** Gives a failed condition the item that failed it, if the caller asked for that. */
export async function withOld(error: unknown, write: Write, entity: Row | undefined): Promise<unknown> {
  if (entity && write.returnOld && error instanceof RowkeeperError && error.code === 'CONDITION_FAILED') {
    Object.assign(error.details, { old: (await toFound(write.scope, entity, write)).item });
  }
  return error;
}

/** Completes the new main rows, each with its parents as the whole commit leaves them. */
export async function completeRows(
  drafts: ReadonlyMap<string, Draft>,
  { readParents, blame }: Omit<Surroundings, 'skipped'>,
): Promise<{ links: Link[]; parentOf: ParentOf }> {
  const links: Link[] = [];
  for (const draft of drafts.values()) links.push(...linksOf(draft));
  const draftAt = ({ draft, key }: Link): Draft | undefined => key && drafts.get(rowId(draft.write, key));
  const outside = links.filter((link) => link.key && !draftAt(link));
  const storedParent = outside.length ? await readParents(outside) : undefined;
  const parentOf: ParentOf = (link) =>
    link.key && (draftAt(link) ? draftAt(link)!.after : storedParent!(link));
  copyFromParents(links, parentOf, links.some(draftAt) ? links.length + 1 : 1);

  for (const draft of drafts.values()) {
    const { write, change, entity } = draft;
    if (!change.next) continue;
    try {
      for (const link of links) if (link.draft === draft) checkParent(link, parentOf);
      finishRow(draft, change.next);
      // Only a patch may leave a stored fault as it is.
      const patched = change.kind === 'update' ? entity : undefined;
      draft.judged.push(...(await checkItem(write.scope, change.next, patched, write.signal)));
      if (write.ensure && !holds(write.ensure, change.next)) {
        const details = { reason: 'ensure', revision: revisionOf(entity) };
        throw new RowkeeperError(
          'CONDITION_FAILED',
          'the item would not meet the ensure condition.',
          details,
        );
      }
    } catch (error) {
      throw blame(await withOld(error, write, entity), write);
    }
  }
  return { links, parentOf };
}

export async function planAttempt(
  drafts: ReadonlyMap<string, Draft>,
  surroundings: Surroundings,
): Promise<Attempt> {
  const { skipped, blame } = surroundings;
  const { links, parentOf } = await completeRows(drafts, surroundings);
  const tests = links.map((link) => parentStep(link, parentOf)).filter((step) => !!step);
  const steps: Step[] = [];
  const results: Result[] = [];
  const markings = new Map<Write, Marking>();
  const narrowed = new Map<Write, Narrow>();

  for (const draft of drafts.values()) {
    const { write, change } = draft;
    try {
      const derived = derivedSteps(draft).filter(
        ({ isOptional, action }) => !isOptional || !skipped.has(rowId(write, action.key)),
      );
      draft.movesRows = derived.some(({ slot, action }) => action.kind === 'delete' || isExclusive(slot));
      const isAlone = drafts.size === 1 && !derived.length && !tests.length;
      if (change.next) {
        const { action, narrow } = mainAction(draft, isAlone);
        steps.push({ write, action });
        if (narrow) narrowed.set(write, narrow);
      } else if (change.kind === 'delete') {
        const { action, marking } = deleteAction(draft, isAlone);
        steps.push({ write, action });
        if (marking) markings.set(write, marking);
      } else if (change.kind === 'check' || !isAlone) steps.push({ write, action: checkAction(draft) });
      steps.push(...derived);
      // Before the write, so that a failure to decrypt leaves nothing written.
      results.push(await resultOf(write, draft.entity, draft.after));
    } catch (error) {
      throw blame(error, write);
    }
  }

  const merged = drafts.size === 1 ? steps : mergeClaims(steps);
  if ('clash' in merged) throw blame(uniqueViolation(merged.clash.slot!), merged.clash.write);
  const split = splitOverflow(tests.length ? mergeParents([...merged, ...tests]) : merged);
  const dangling = links.filter((link) => isDangling(link, parentOf));
  return { drafts, steps: split.steps, overflow: split.overflow, markings, dangling, results, narrowed };
}

/** `entity` is the item before the write, and `after` the row after it. */
export async function resultOf(
  write: Write,
  entity: Row | undefined,
  after: Row | undefined,
): Promise<Result> {
  const { scope, kind, returnOld, loaded } = write;
  if (kind === 'check' || loaded) return undefined;
  let result: Result = after && (await toFound(scope, after, write));
  if (kind === 'upsert') result!.created = !entity;
  if (returnOld) result = { ...result, old: entity && (await toFound(scope, entity, write)).item };
  return result;
}
