import { configError, invalid, located } from '../../rows/errors.js';
import type { Key } from '../../rows/keys.js';
import type { Row } from '../../rows/values/values.js';
import { inParallel } from '../../store/pool.js';
import { writeRequest, type WriteRequest } from '../../store/requests.js';
import type { Store } from '../../store/store.js';
import { CALL_OPTIONS, checkOptions, storeForCall, type CallOptions } from '../scope/options.js';
import type { TableRuntime } from '../scope/runtime.js';
import { aboutEntity, type Scope } from '../scope/scope.js';
import { followingValues } from './by-unique.js';
import { Commit } from './commit.js';
import { completeRows, draftOf } from './plan/plan.js';
import { rowId, unsent, type Result, type Unheld, type Write } from './write.js';

/** A write for `table.transact` or `table.explain`, from a Model's `tx`. Making one sends nothing. */
export interface Operation<Outcome = unknown> {
  readonly kind: 'create' | 'put' | 'update' | 'delete' | 'check';
  /** Only a type: what `transact` returns for this operation. */
  readonly '~result'?: [Outcome];
}

export type OperationResults<Operations extends readonly Operation[]> = {
  -readonly [Position in keyof Operations]: Operations[Position] extends Operation<infer Outcome>
    ? Outcome
    : never;
};

const PENDING = Symbol.for('rowkeeper.operation');

export interface Pending {
  readonly scope: Scope;
  readonly id: unknown;
  /** `store` is for a write that must first look its item up. */
  readonly prepare: (signal: AbortSignal | undefined, store: () => Store) => Write | Promise<Write | Unheld>;
}

export function operation<Outcome>(kind: Operation['kind'], pending: Pending): Operation<Outcome> {
  return Object.defineProperty({ kind }, PENDING, { value: pending });
}

function pendingOf(candidate: unknown): Pending | undefined {
  return (candidate as { [PENDING]?: Pending } | null | undefined)?.[PENDING];
}

/** The main row that a create, put or update would leave, given the rows that it would read. It sends nothing. */
export async function rowAfter(
  candidate: Operation,
  stored: Row | undefined,
  now: Date,
  parentAt: (key: Key) => Row | undefined,
): Promise<Row> {
  const { prepare, scope } = pendingOf(candidate)!;
  const write = { ...((await prepare(undefined, scope.table.store)) as Write), scope: unsent(scope) };
  const draft = await draftOf(write, stored, { startedAt: now, isContended: false }, now);
  await completeRows(new Map([[rowId(write), draft]]), {
    readParents: () => Promise.resolve((link) => parentAt(link.key!)),
    blame: (error) => error,
  });
  return draft.after!;
}

export function transact(
  table: TableRuntime,
  operations: unknown,
  options: CallOptions = {},
): Promise<Result[]> {
  return followingValues(async () => {
    const { commit, prepared } = await prepareAll(table, operations, options);
    const results = await commit.run();
    return prepared.map((each) => ('result' in each ? each.result : results[commit.writes.indexOf(each)]));
  });
}

export function explain(
  table: TableRuntime,
  operations: unknown,
  options: CallOptions = {},
): Promise<WriteRequest[]> {
  return followingValues(async () => {
    const isList = Array.isArray(operations);
    const { commit } = await prepareAll(table, isList ? operations : [operations], options);
    const blind = isList ? undefined : commit.writes[0]?.blind?.(table.now());
    const requests = blind
      ? [commit.actionsOf([{ write: commit.writes[0]!, action: blind }])]
      : await commit.preview();
    return requests.map((actions) => writeRequest(table.store().tableName, actions));
  });
}

/** One request goes to one account and region, so it can reach only the tables of one client. */
export function checkReachable(table: TableRuntime, { table: other }: Scope): void {
  if (other.options.client !== table.options.client && other.store().tableName !== table.store().tableName) {
    throw configError(
      'its model belongs to another table, with another client. Give both Tables the same client.',
    );
  }
}

async function prepareAll(
  table: TableRuntime,
  operations: unknown,
  options: CallOptions,
): Promise<{ commit: Commit; prepared: (Write | Unheld)[] }> {
  checkOptions(options, CALL_OPTIONS);
  if (!Array.isArray(operations)) {
    throw invalid([], 'transact takes a list of operations, such as Model.tx.create(...).');
  }
  const pendings = Array.from(operations, (candidate, position) => {
    const pending = pendingOf(candidate);
    if (pending) return pending;
    throw invalid([position], 'expected a write from Model.tx, such as Model.tx.create(...).');
  });
  const store = storeForCall(table.store(), options);
  const blame = (error: unknown, position: number, id: unknown): unknown =>
    located(
      aboutEntity(error, pendings[position]!.scope, id),
      `operation ${position} (${(operations[position] as Operation).kind})`,
      { operation: position },
    );

  const prepared: (Write | Unheld)[] = [];
  const failures: { position: number; error: unknown }[] = [];
  await inParallel(pendings, store.concurrency, async ({ scope, id, prepare }, position) => {
    try {
      checkReachable(table, scope);
      const own = (): Store => store.with({ tableName: scope.table.store().tableName });
      prepared[position] = await prepare(options.signal, own);
    } catch (error) {
      failures.push({ position, error: blame(error, position, id) });
    }
  });
  if (failures.length) throw failures.sort((a, b) => a.position - b.position)[0]!.error;

  const writes = new Map<string, Write>();
  for (const [position, write] of prepared.entries()) {
    if ('result' in write) continue;
    if (writes.has(rowId(write))) {
      const error = invalid(
        ['id'],
        'an earlier operation is on the same item, and DynamoDB allows only one. Merge them.',
      );
      throw blame(error, position, write.key.pk);
    }
    writes.set(rowId(write), write);
  }
  const commit = new Commit(store, [...writes.values()], {
    blame: (error, write) => blame(error, prepared.indexOf(write), write.key.pk),
  });
  return { commit, prepared };
}
