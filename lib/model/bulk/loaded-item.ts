// One item of a load, before any request.
import { types } from 'node:util';
import { invalid } from '../../rows/errors.js';
import type { Key } from '../../rows/keys.js';
import type { DerivedRow } from '../../rows/slots.js';
import type { Data } from '../../rows/values/codec.js';
import { sha256 } from '../../rows/values/digest.js';
import { parseTime, startsWithDay } from '../../rows/values/time.js';
import { valueSize, type Row, type Value } from '../../rows/values/values.js';
import type { Cipher } from '../scope/encryption.js';
import type { Scope } from '../scope/scope.js';
import { derivations, isExclusive } from '../write/plan/derived-actions.js';
import type { Draft } from '../write/plan/draft.js';
import { isDangling, type Link, type ParentOf } from '../write/plan/parents.js';
import { completeRows, draftOf } from '../write/plan/plan.js';
import { preparePut } from '../write/put.js';
import { rowId, unsent, type UntypedWriteOptions, type Write } from '../write/write.js';

/** An item that is not in the table yet, with every row that it needs. */
export interface NewItem {
  readonly draft: Draft;
  readonly derived: readonly DerivedRow[];
  readonly dangling: readonly Link[];
}

export async function prepareLoaded(
  scope: Scope,
  input: unknown,
  options: UntypedWriteOptions,
): Promise<Write> {
  const write = await preparePut(scope, 'put', input, options, true);
  const loaded: Row = {};
  for (const name of scope.definition.trackDates ? ['createdAt', 'updatedAt'] : []) {
    const given = (input as Data)[name];
    if (given !== undefined && given !== null) loaded[name] = timestampOf(name, given);
  }
  return Object.assign(write, { loaded });
}

const LATEST_YEAR = 9999;

/** In the one form whose text sorts as the times do. */
function timestampOf(name: string, given: unknown): Value {
  const date = startsWithDay(given) ? new Date(parseTime(given)) : given;
  if (types.isDate(date) && date.getUTCFullYear() >= 0 && date.getUTCFullYear() <= LATEST_YEAR) {
    return { S: date.toISOString() };
  }
  throw invalid([name], 'expected a date, or an ISO string such as 2026-01-05T09:00:00Z.');
}

export async function newItem(write: Write, parentOf: ParentOf): Promise<NewItem> {
  const now = write.scope.table.now();
  const draft = await draftOf(write, undefined, { startedAt: now, isContended: false }, now);
  const completed = await completeRows(new Map([[rowId(write), draft]]), {
    readParents: () => Promise.resolve(parentOf),
    blame: (error) => error,
  });
  const [, { rows }] = derivations(draft);
  const dangling = completed.links.filter((link) => isDangling(link, completed.parentOf));
  return { draft, derived: [...rows.values()], dangling };
}

/** Throws what a load would for this item, as far as that can be told with no request to DynamoDB or KMS. */
export async function checkLoaded(scope: Scope, input: unknown): Promise<{ id: string; claims: Key[] }> {
  const encryption = scope.table.options.encryption && MEASURING_CIPHER;
  const write = await prepareLoaded(unsent(scope, { encryption }), input, {});
  const { derived } = await newItem(write, () => undefined);
  return { id: write.key.pk, claims: derived.filter(isExclusive).map(({ key }) => key) };
}

// About what a wrapped key, a nonce and a tag add.
const ENVELOPE_BYTES = 250;
const plaintexts = new WeakMap<Uint8Array, Value>();

/** Gives values of the right size, and hashes that are equal for equal values. Nothing that it makes is stored. */
const MEASURING_CIPHER: Cipher = {
  kind: 'rowkeeper.encryption',
  encrypt(value) {
    const B = new Uint8Array(valueSize(value) + ENVELOPE_BYTES);
    plaintexts.set(B, value);
    return Promise.resolve({ B });
  },
  decrypt: (stored) => Promise.resolve(plaintexts.get(stored.B!)!),
  hash: (text) => Promise.resolve(sha256(text)),
  renewed: () => MEASURING_CIPHER,
};
