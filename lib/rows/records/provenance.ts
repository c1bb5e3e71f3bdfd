// The attributes by which a main row tells the hook who changed it. An outside writer leaves them in place, or
// even puts back an earlier copy of them, so each is bound to the one change that it describes.
import { randomUUID } from 'node:crypto';
import { isData, type Definition } from '../definition.js';
import { sha256 } from '../values/digest.js';
import { parseTime } from '../values/time.js';
import { canonical, sameValue, type Row, type Value } from '../values/values.js';

/** A version 7 UUID, which starts with the time by the real clock. */
export function newToken(): Value {
  const now = Date.now();
  // In two parts, since a number past 32 bits is slow to print.
  const hex = (part: number, digits: number): string => part.toString(16).padStart(digits, '0');
  return { S: `${hex(Math.floor(now / 0x10000), 8)}-${hex(now & 0xffff, 4)}-7${randomUUID().slice(15)}` };
}

/** When the token was made, in epoch milliseconds. NaN for a token of release 1, which does not say. */
export function timeOfToken(token: Value | undefined): number {
  const [, high, low] = /^([\da-f]{8})-([\da-f]{4})-7/.exec(token?.S ?? '') ?? [];
  return high ? parseInt(high + low!, 16) : NaN;
}

export function revisionOf(main: Row | undefined): number {
  return Number(main?.__r?.N ?? 0);
}

export function isModelWrite(before: Row | undefined, after: Row): boolean {
  return after.__w !== undefined && !sameValue(before?.__w, after.__w);
}

const ACTOR_MARK_SECONDS = 300;
const DELETE_MARK_SECONDS = 60;

/** Compared with the stream's clock, so it comes from the real one, never from a Table's injected clock. */
function validFor(seconds: number): Value {
  return { N: String(Math.ceil(Date.now() / 1000) + seconds) };
}

function hasLapsed(mark: Row, at: Date): boolean {
  return at.getTime() / 1000 > Number(mark.until?.N);
}

/** The value of `__a`. The same row under another id, or restored later from a backup, is someone else's doing. */
export function actorMark(actor: string, id: string): Value {
  return { M: { by: { S: actor }, id: { S: id }, until: validFor(ACTOR_MARK_SECONDS) } };
}

export function actorOfWrite(before: Row | undefined, after: Row, at: Date): string | undefined {
  const mark = after.__a?.M;
  if (!mark || hasLapsed(mark, at) || !sameValue(mark.id, after.pk)) return undefined;
  const isNextWrite = isModelWrite(before, after) && revisionOf(after) === revisionOf(before) + 1;
  return isNextWrite ? mark.by?.S : undefined;
}

/** The value of `__x`. A delete's record has only the old image, so its actor or cause is written there just before. */
export function deleteMark(definition: Definition, main: Row, by: string | Cause, token: Value): Value {
  const author: Row = typeof by === 'string' ? { by: { S: by } } : { cause: { M: causeFields(by) } };
  const until = validFor(DELETE_MARK_SECONDS);
  return { M: { ...author, token, until, data: { S: dataDigest(definition, main) } } };
}

/** The value of `__y`: a delete's actor, for an item that changes too often for `__x` or has no room for it. */
export function shortDeleteMark(actor: string): Value {
  return { S: `${validFor(DELETE_MARK_SECONDS).N}|${actor}` };
}

export function actorOfDelete(definition: Definition, before: Row, at: Date): string | undefined {
  const mark = validDeleteMark(definition, before, at);
  if (mark) return mark.by?.S;
  const [, until, actor] = /^(\d+)\|(.*)$/s.exec(before.__y?.S ?? '') ?? [];
  return until && !hasLapsed({ until: { N: until } }, at) ? actor : undefined;
}

export function causeOfDelete(definition: Definition, before: Row, at: Date): Cause | undefined {
  const cause = validDeleteMark(definition, before, at)?.cause?.M;
  return cause && referenceCause(cause);
}

function validDeleteMark(definition: Definition, before: Row, at: Date): Row | undefined {
  const mark = before.__x?.M;
  return mark && !hasLapsed(mark, at) && mark.data?.S === dataDigest(definition, before) ? mark : undefined;
}

function dataDigest(definition: Definition, main: Row): string {
  const data = Object.entries(main).filter(([name]) => name === 'pk' || isData(definition, name));
  return sha256(canonical({ M: Object.fromEntries(data) })).slice(0, 16);
}

/** Why the library itself changed a row: to follow a parent, or to encrypt its values anew. */
export type Cause =
  | { readonly kind: 'reference'; readonly entity: string; readonly id: string }
  | { readonly kind: 'reencrypt' };

/** The value of `__c`. Such writes leave `__w` alone, so that a resent Model request still knows its own success. */
export function causeMark(cause: Cause): Value {
  return { M: { ...causeFields(cause), token: newToken() } };
}

function causeFields(cause: Cause): Row {
  return Object.fromEntries(Object.entries(cause).map(([name, text]) => [name, { S: text }]));
}

function referenceCause({ entity, id }: Row): Cause {
  return { kind: 'reference', entity: entity?.S ?? '', id: id?.S ?? '' };
}

/** `changed` names the data that differs between the images. */
export function causeOf(
  definition: Definition,
  before: Row,
  after: Row,
  changed: readonly string[],
): Cause | undefined {
  const mark = after.__c?.M;
  if (!mark || sameValue(before.__c, after.__c) || !sameValue(before.__w, after.__w)) return undefined;
  if (mark.kind?.S === 'reencrypt') {
    return changed.every((name) => definition.encrypted.has(name)) ? { kind: 'reencrypt' } : undefined;
  }
  const followsParent = (name: string): boolean =>
    definition.references.some(
      ({ attribute, copies, onDelete }) => copies.has(name) || (onDelete === 'unset' && attribute === name),
    ) || !!definition.computed?.some(({ attribute }) => attribute === name);
  // The hook never moves `updatedAt` back; putting back an earlier copy of the row does.
  const isRestored = definition.trackDates && parseTime(after.updatedAt?.S) < parseTime(before.updatedAt?.S);
  if (!changed.every(followsParent) || isRestored) return undefined;
  return referenceCause(mark);
}
