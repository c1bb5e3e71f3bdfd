// The bookkeeping of a main row that a Model writes.
import { computeAll, fillComputed } from '../../../rows/computed.js';
import {
  keySources,
  type Definition,
  type IndexDefinition,
  type KeyDefinition,
} from '../../../rows/definition.js';
import { checkRowLimits } from '../../../rows/derive.js';
import { mainSortValue } from '../../../rows/key-parts.js';
import { partsOf } from '../../../rows/kinds/index.js';
import { memoized } from '../../../rows/memo.js';
import { actorMark, revisionOf } from '../../../rows/records/provenance.js';
import { timeOf } from '../../../rows/stamp.js';
import { assign, own, sameValue, type Row, type Value } from '../../../rows/values/values.js';
import { codeName } from '../../scope/names.js';
import type { Scope } from '../../scope/scope.js';
import { namedInCode } from '../../values/attributes.js';
import type { Intent } from '../write.js';
import type { Draft } from './draft.js';
import { keepOpenReceipts } from './receipts.js';

const DAY_SECONDS = 86_400;
// DynamoDB never deletes a row whose TTL is over five years past, and may take days to get to one.
const OLDEST_EXPIRY_SECONDS = (5 * 365 - 30) * DAY_SECONDS;

/** What every Model write sets, apart from the revision and the time. `undefined` removes. */
export function signature({ scope, key, token, actor }: Intent): [string, Value | undefined][] {
  const entries: [string, Value | undefined][] = [
    ['__w', token],
    ['__a', actor === undefined ? undefined : actorMark(actor, key.pk)],
  ];
  if (scope.definition.audit) entries.push(['__x', undefined]);
  return entries;
}

/** The TTL as given, or yesterday in place of one so old that DynamoDB would keep the row for ever. */
export function deletableExpiry(expiry: Value, now: Date): Value {
  const seconds = Math.floor(now.getTime() / 1000);
  return Number(expiry.N) < seconds - OLDEST_EXPIRY_SECONDS ? { N: String(seconds - DAY_SECONDS) } : expiry;
}

/** Fills in all that a child may copy from the row. Its own copies and `gk` come later. */
export function stampRow(draft: Draft, next: Row): void {
  const { write, stored, now } = draft;
  const { definition } = write.scope;
  for (const [name, value] of signature(write)) assign(next, name, value);
  // It counts on across an expiry, so that a revision read before then cannot match by chance.
  next.__r = { N: String(revisionOf(stored) + 1) };
  if (definition.trackDates) stampDates(draft, next);
  const expiry = definition.ttl === undefined ? undefined : own(next, definition.ttl);
  if (expiry) next[definition.ttl!] = deletableExpiry(expiry, now);
  if (stored) keepOpenReceipts(stored, next);
  if (definition.computed?.length) computeAll(definition, next);
}

function stampDates(draft: Draft, next: Row): void {
  const { write, history, entity, change, now } = draft;
  const latest = timeOf(entity?.updatedAt);
  // On a busy item, a later time is always about to land. Racing to set ours would gain nothing.
  draft.keepsTime =
    history.isContended && latest >= history.startedAt.getTime() && !feedsOnTime(write.scope.definition);
  const time = { S: now.toISOString() };
  next.updatedAt = draft.keepsTime || latest > now.getTime() ? entity!.updatedAt! : time;
  if (change.kind === 'put') next.createdAt = entity?.createdAt ?? write.loaded?.updatedAt ?? time;
  if (!write.loaded) return;
  Object.assign(next, write.loaded);
  if (!write.loaded.updatedAt && timeOf(next.createdAt) > timeOf(next.updatedAt)) {
    next.updatedAt = next.createdAt!;
  }
}

function feedsOnTime(definition: Definition): boolean {
  return (
    keySources(definition.mainKey).includes('updatedAt') ||
    partsOf(definition).some((part) => part.isWrittenByModel && part.sources.includes('updatedAt'))
  );
}

/** Completes a main row whose data and copies are in place. */
export function finishRow({ write, entity }: Draft, next: Row): void {
  const { definition } = write.scope;
  try {
    fillComputed(definition, next, entity);
  } catch (error) {
    throw namedInCode(error, write.scope.shape);
  }
  if (definition.unlisted) {
    delete next.gk;
    delete next.__v;
  } else {
    const { gk, problems } = mainSortValue(definition, next);
    // What an outside writer left unusable must not stop a write that has nothing to do with it.
    if (problems[0] && !(entity && isSameKey(definition.mainKey, entity, next))) {
      throw namedInCode(problems[0].error, write.scope.shape);
    }
    next.gk = { S: gk };
    next.__v = { S: definition.mainKey.name };
  }
  checkRowLimits(next, 'the item');
}

/** The attributes that decide which rows a key has, as opposed to what those rows hold. */
export const keyInputs = memoized((key: KeyDefinition | IndexDefinition): readonly string[] => {
  const searched = 'search' in key && key.search ? key.search : [];
  return [...keySources(key), ...searched.map(({ attribute }) => attribute)];
});

export function isSameKey(key: KeyDefinition, before: Row, after: Row): boolean {
  return keyInputs(key).every((name) => sameValue(own(before, name), own(after, name)));
}

/** The encrypted attributes that a write's result shows. */
export function shownSecrets({ definition, shape }: Scope): string[] {
  if (!definition.encrypted.size) return [];
  return [...definition.encrypted].filter((name) => !shape.hidden.has(codeName(shape, name)));
}
