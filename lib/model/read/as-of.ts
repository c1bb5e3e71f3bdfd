// An item as it was, from its audit log.
//
// An attribute's value at a moment has two witnesses: the last entry before it that changed the attribute, and the
// first one after it, or else the row as it is now. Where they disagree an entry is missing, and nothing is returned.
import { isData } from '../../rows/definition.js';
import { isExpired } from '../../rows/derive.js';
import { configError, invalid, RowkeeperError } from '../../rows/errors.js';
import { auditPartitionKey } from '../../rows/keys.js';
import { wholeRow } from '../../rows/older.js';
import { timeOf } from '../../rows/stamp.js';
import type { Data } from '../../rows/values/codec.js';
import { parseTime, startsWithDay } from '../../rows/values/time.js';
import { assign, own, sameValue, type Row, type Value } from '../../rows/values/values.js';
import type { Store } from '../../store/store.js';
import { codeName } from '../scope/names.js';
import { CALL_OPTIONS, storeForCall } from '../scope/options.js';
import { mainKey, type Scope } from '../scope/scope.js';
import { isAttribute } from '../scope/shape.js';
import { decrypt, toItem } from '../values/present.js';
import { checkReadOptions, type ReadOptions } from './options.js';

export interface AsOfQuery<Hidden extends boolean = boolean> extends ReadOptions<Hidden> {
  readonly id: string;
  /** A Date, an ISO string (UTC unless it names a zone), or epoch milliseconds. */
  readonly at: Date | string | number;
}

const OMITTED = 'omitted';
type Seen = Value | undefined | typeof OMITTED;

/** What the log says about a moment, from one side of it. */
interface Testimony {
  /** By the nearest entry; `undefined` if there is none. */
  exists: boolean | undefined;
  readonly values: Map<string, Seen>;
  /** Of the attributes that are not in `values`: that they were absent, that an entry left them out, or nothing. */
  others: 'absent' | typeof OMITTED | undefined;
  /** The time of the latest entry that was read. */
  latest: number;
}

const WHY = {
  expired:
    'the log does not reach back that far. Its entries have expired, or the item is older than the log.',
  truncated:
    'the log left out a value that the item had then, because it was too large, unencrypted or erased.',
  incomplete: 'the log lacks a change. If that was a moment ago, try again once the hook has caught up.',
  tooLong: 'its log is too long to read in one call. Page through history instead.',
};
const MAX_PAGES = 100;
// The stream rounds its times down.
const STREAM_PRECISION_MS = 1000;
const DAY_MS = 86_400_000;

export async function asOf(scope: Scope, options: AsOfQuery): Promise<{ item: Data } | undefined> {
  checkReadOptions(options, ['id', 'at', 'includeHidden', ...CALL_OPTIONS]);
  const { definition, table } = scope;
  const key = mainKey(scope, options.id);
  const at = momentOf(options.at);
  if (!definition.audit) throw configError('it keeps no history. Set audit: true on the model.');

  // Before the log, so that the log is as far along as it can be.
  const stored = await storeForCall(table.store(), options).get(key, true);
  const row = stored && wholeRow(stored, definition);
  const log = storeForCall(table.auditStore(), options);
  const [earlier, later] = await Promise.all([
    testimony(log, auditPartitionKey(key), at, 'after', table.now()),
    testimony(log, auditPartitionKey(key), at, 'before', table.now()),
  ]);

  const isBeyondLog = at.getTime() < table.now().getTime() - definition.audit.retainDays * DAY_MS;
  const exists = later.exists ?? !!row;
  if (earlier.exists !== undefined && earlier.exists !== exists) throw cannotKnow('incomplete');
  if (!exists) {
    if (earlier.exists === undefined && later.exists === undefined && isBeyondLog) {
      throw cannotKnow('expired');
    }
    return undefined;
  }

  // With no entry from before the moment, nothing shows that changes were being logged.
  const changedAt = definition.trackDates ? timeOf(row?.updatedAt) : NaN;
  const hidesChanges = isBeyondLog && definition.references.some(({ touch }) => !touch);
  const isUnchanged = later.exists === undefined && changedAt <= at.getTime() && !hidesChanges;
  if (earlier.exists === undefined && !isUnchanged) throw cannotKnow('expired');
  // Where the log does not reach the item's creation, the row alone vouches for some attributes.
  const isLogged = changedAt <= Math.max(at.getTime(), later.latest + STREAM_PRECISION_MS);
  if (!earlier.others && !later.others && !isLogged) throw cannotKnow('incomplete');

  const attributes = await agreedAttributes(scope, options, earlier, later, row);
  if (isExpired(definition, attributes, at)) return undefined;
  return { item: await toItem(scope, key.pk, attributes, options) };
}

function cannotKnow(reason: keyof typeof WHY): RowkeeperError {
  return new RowkeeperError('UNAVAILABLE', `cannot know what it was then: ${WHY[reason]}`, { reason });
}

function momentOf(at: unknown): Date {
  const isTime = typeof at === 'number' || typeof (at as Date | undefined)?.getTime === 'function';
  const date = new Date(startsWithDay(at) ? parseTime(at) : isTime ? (at as number) : NaN);
  if (date.getTime() >= 0 && date.getUTCFullYear() <= 9999) return date;
  throw invalid(
    ['at'],
    'expected a Date, an ISO string such as 2026-01-05T09:00:00Z, or epoch milliseconds.',
  );
}

/** Reads away from the moment: back through entries' `after`, or on through their `before`, to the end of the item's life. */
async function testimony(
  log: Store,
  partition: string,
  at: Date,
  side: 'before' | 'after',
  now: Date,
): Promise<Testimony> {
  const said: Testimony = { exists: undefined, values: new Map(), others: undefined, latest: -Infinity };
  const descending = side === 'after';
  // Just above the keys of the entries at this very time, which go on with a #.
  const range = { [descending ? 'high' : 'low']: `${at.toISOString()}$` };
  let after: Row | undefined;
  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await log.query({ partition, range, after, descending, consistent: true });
    for (const entry of page.rows) {
      // DynamoDB deletes expired entries in any order, so those that are left prove nothing.
      if (entry.action && !(Number(entry.ttl?.N) * 1000 <= now.getTime())) hear(said, entry, side);
      if (said.others) return said;
    }
    if (!(after = page.last)) return said;
  }
  throw cannotKnow('tooLong');
}

function hear(said: Testimony, entry: Row, side: 'before' | 'after'): void {
  const changes = Object.entries(entry.changes?.M ?? {});
  // An item that is created over an expired one is logged as a change of that.
  const isFirst =
    entry.action?.S === 'create' && changes.every(([, { M }]) => !M?.before && !M?.beforeOmitted);
  const isLast = entry.action?.S === 'delete' || entry.action?.S === 'expire';
  said.exists ??= side === 'after' ? !isLast : !isFirst;
  said.latest = Math.max(said.latest, timeOf(entry.at));
  for (const [name, { M: sides = {} }] of changes) {
    if (!said.values.has(name)) said.values.set(name, sides[`${side}Omitted`] ? OMITTED : sides[side]);
  }
  if (entry.changesOmitted) said.others = OMITTED;
  else if (isFirst || isLast) said.others = 'absent';
}

async function agreedAttributes(
  scope: Scope,
  { id, includeHidden, signal }: AsOfQuery,
  earlier: Testimony,
  later: Testimony,
  row: Row | undefined,
): Promise<Row> {
  const { definition, shape } = scope;
  const matters = (name: string): boolean => {
    const shownAs = codeName(shape, name);
    const isShown = isAttribute(shape, shownAs) && (includeHidden === true || !shape.hidden.has(shownAs));
    return isData(definition, name) && (isShown || name === definition.ttl);
  };
  const seenBy = ({ values, others }: Testimony, name: string, otherwise: Seen): Seen =>
    values.has(name) ? values.get(name) : others === 'absent' ? undefined : (others ?? otherwise);
  const opened = (name: string, value: Value | undefined): Promise<Value> | undefined =>
    value && decrypt(scope, id, name, value, signal);

  if (earlier.others === OMITTED) throw cannotKnow('truncated');
  const attributes: Row = {};
  for (const name of new Set([...earlier.values.keys(), ...later.values.keys(), ...Object.keys(row ?? {})])) {
    if (!matters(name)) continue;
    const next = seenBy(later, name, own(row, name));
    const value = seenBy(earlier, name, next);
    if (value === OMITTED) throw cannotKnow('truncated');
    const agrees =
      next === OMITTED ||
      sameValue(value, next) ||
      // Encrypting a value anew makes no entry.
      (definition.encrypted.has(name) && sameValue(await opened(name, value), await opened(name, next)));
    if (!agrees) throw cannotKnow('incomplete');
    // The later ciphertext is under the later key.
    assign(attributes, name, next === OMITTED ? value : next);
  }
  return attributes;
}
