// Carries out writes: read, decide, write on condition that the decision still holds, and start again if it does not.
import { isData } from '../../rows/definition.js';
import { RowkeeperError } from '../../rows/errors.js';
import { compare } from '../../rows/values/condition.js';
import { changedNames, own, sameValue, type Row } from '../../rows/values/values.js';
import type { Budget } from '../../store/budget.js';
import { isMisfit, withOutcome } from '../../store/failures.js';
import { inParallel } from '../../store/pool.js';
import { isTransaction, writeRequest, type Action } from '../../store/requests.js';
import type { Store, WriteResult } from '../../store/store.js';
import { finishAttempt } from './aftermath.js';
import { refuseIfChildren } from './children.js';
import { Contention } from './contention.js';
import { uniqueViolation } from './plan/derived-actions.js';
import type { Draft, History, Step } from './plan/draft.js';
import { dependencies } from './plan/guards.js';
import type { Link } from './plan/parents.js';
import { draftOf, planAttempt, resultOf, withOld, type Attempt, type Blame } from './plan/plan.js';
import { RowsRead, storeFor, type Place } from './rows-read.js';
import { rowId, tableOf, type Result, type Write } from './write.js';

/** A write's item, as far as it is known. */
interface Sighting extends History {
  /** `undefined`: it must be read. */
  seen?: { readonly row: Row | undefined };
  /** What was last decided from it. */
  draft?: Draft;
}

/** The commits of one bulk call share `parents`, and the `budget` for lost races. */
export interface CommitOptions {
  readonly blame?: Blame;
  readonly parents?: RowsRead;
  readonly budget?: Budget;
}

// A refusal that only taught us something is no lost race, but even those must come to an end.
const MAX_LESSONS_IN_A_ROW = 4;
const UNMARK_RETRY_SECONDS = 1;

/** Deciding from the row says which part of the patch does not fit it. */
export function asRefusalIfMisfit(error: unknown): WriteResult {
  if (isMisfit(error)) return { refusals: [] };
  throw error;
}

/** Writes to distinct entities, applied together. */
export class Commit {
  readonly #sightings = new Map<Write, Sighting>();
  readonly #skipped = new Set<string>();
  /** What has been put on the rows of deletes. */
  readonly #marks = new Map<Write, Row>();
  #isInDoubt = false;
  #hasLost = false;

  readonly #blame: Blame;
  readonly #contention: Contention;
  #parents: RowsRead;
  /** The last attempt that was planned. */
  attempt: Attempt | undefined;
  /** What the request that applied it returned. */
  returned: Row | undefined;

  constructor(
    private readonly store: Store,
    readonly writes: readonly Write[],
    { blame = (error): unknown => error, parents = new RowsRead(), budget }: CommitOptions = {},
  ) {
    this.#blame = blame;
    this.#parents = parents;
    this.#contention = new Contention(store, budget);
    for (const write of writes) {
      this.#sightings.set(write, { startedAt: write.scope.table.now(), isContended: false });
      // A create is worth trying before any read.
      if (write.holder || write.kind === 'create') this.know(write, write.holder?.row);
    }
  }

  get hasLostRace(): boolean {
    return this.#contention.hasLost;
  }

  /** Takes note of the row as it is now, and of whether what has changed is anything that the write depends on. */
  know(write: Write, row: Row | undefined): void {
    const sighting = this.#sightings.get(write)!;
    const { draft } = sighting;
    sighting.seen = { row };
    sighting.isGuess = false;
    if (!row || !draft?.stored) return;
    sighting.isContended = true;
    const changed = changedNames(draft.stored, row).filter(
      (name) => name === '__r' || name === '__w' || isData(write.scope.definition, name),
    );
    const depended = dependencies(draft);
    if (!changed.length || changed.some((name) => depended.includes(name))) this.#hasLost = true;
    else {
      sighting.busy = [...new Set([...(sighting.busy ?? []), ...changed])];
      sighting.steadyPasses = changed.every((name) => own(draft.stored, name))
        ? (sighting.steadyPasses ?? 0) + 1
        : 0;
    }
  }

  followBlind(write: Write, blind: { found: Row | undefined; startedAt: Date; isInDoubt: boolean }): void {
    this.#sightings.set(write, { startedAt: blind.startedAt, isContended: true });
    if (blind.found) this.know(write, blind.found);
    this.#isInDoubt = blind.isInDoubt;
  }

  /** Other writes have just been changing these attributes. */
  expectChanges(write: Write, busy: readonly string[]): void {
    Object.assign(this.#sightings.get(write)!, { busy, isContended: true });
  }

  /** Plans from a row that may be out of date. If that row refuses the write, only a read can say so. */
  async planFromGuess(write: Write, row: Row): Promise<Attempt | undefined> {
    const sighting = Object.assign(this.#sightings.get(write)!, { seen: { row }, isGuess: true }) as Sighting;
    try {
      return await this.plan();
    } catch (error) {
      if (error instanceof RowkeeperError && error.code === 'UNAVAILABLE') throw withOutcome(error, false);
      Object.assign(sighting, { seen: undefined, draft: undefined, isGuess: false });
      return undefined;
    }
  }

  /** The actions of each request that a first attempt would send. */
  async preview(): Promise<Action[][]> {
    const attempt = await this.plan();
    await this.#refuseParents(attempt);
    return [markSteps(attempt), attempt.steps]
      .filter((steps) => steps.length)
      .map((steps) => this.actionsOf(steps));
  }

  /** `planned`: the first attempt, if the caller has made it. */
  async run(planned?: Attempt): Promise<readonly Result[]> {
    try {
      return await this.#untilApplied(planned);
    } catch (error) {
      await this.unmark();
      throw withOutcome(error, this.#isInDoubt);
    }
  }

  async #untilApplied(planned: Attempt | undefined): Promise<readonly Result[]> {
    let lessons = 0;
    for (let attempt = planned; ; attempt = undefined) {
      const startedAt = performance.now();
      if (!attempt) {
        await this.#read();
        if (this.#wasApplied()) return this.#lostResults();
        attempt = await this.plan();
      }
      this.#hasLost = false;
      if (await this.clearTheWay(attempt)) {
        const result = await this.#send(attempt.steps);
        if (!result.refusals) return finishAttempt(this.store, attempt, (this.returned = result.row));
        this.#isInDoubt ||= !!result.isInDoubt;
      }
      if (this.#wasApplied() || (!this.#hasLost && ++lessons <= MAX_LESSONS_IN_A_ROW)) continue;

      lessons = 0;
      const roundMs = performance.now() - startedAt;
      const hasRows = this.writes.every((write) => this.#sightings.get(write)!.seen);
      // A write that the new row refuses should say so at once.
      if (hasRows) await this.#draft();
      if (await this.#contention.afterLoss(roundMs, this.#isInDoubt)) this.#forget();
    }
  }

  /** Whether an earlier request was applied, and its reply lost. Only this call knows its token. */
  #wasApplied(): boolean {
    return this.writes.some((write) => {
      const { seen } = this.#sightings.get(write)!;
      if (write.kind === 'delete') return this.#isInDoubt && !!this.attempt && !!seen && !seen.row;
      return sameValue(seen?.row?.__w, write.token);
    });
  }

  async #lostResults(): Promise<readonly Result[]> {
    const { attempt, writes } = this;
    if (attempt && (!attempt.narrowed.size || writes.length > 1)) return attempt.results;
    const { seen, draft } = this.#sightings.get(writes[0]!)!;
    return [await resultOf(writes[0]!, draft?.entity ?? seen!.row, seen!.row)];
  }

  /** Reads what is not known, and decides. Throws if any of the writes is refused. */
  async plan(): Promise<Attempt> {
    await this.#read();
    const parents = this.#parents;
    const placeOf = ({ draft, key }: Link): Place => ({ write: draft.write, key: key! });
    const readParents = async (links: readonly Link[]): Promise<(link: Link) => Row | undefined> => {
      await parents.read(this.store, links.map(placeOf));
      return (link) => parents.get(placeOf(link));
    };
    const surroundings = { readParents, skipped: this.#skipped, blame: this.#blame };
    return (this.attempt = await planAttempt(await this.#draft(), surroundings));
  }

  /** Does what must come before the attempt's steps. False if that was refused, and the attempt is void. */
  async clearTheWay(attempt: Attempt): Promise<boolean> {
    const { markings, steps } = attempt;
    if (!markings.size) return true;
    // What is over a limit, or has children, must be refused before anything is written.
    writeRequest(this.store.tableName, this.actionsOf(steps));
    await this.#refuseParents(attempt);
    for (const [write, { marks }] of markings) {
      this.#marks.set(write, { ...this.#marks.get(write), ...marks });
    }
    if ((await this.#send(markSteps(attempt))).refusals) return false;
    // The marks have changed these rows.
    for (const write of markings.keys()) this.#sightings.get(write)!.seen = undefined;
    await this.#refuseParents(attempt);
    return true;
  }

  actionsOf(steps: readonly Step[]): Action[] {
    return steps.map(({ write, action }) =>
      tableOf(write) === this.store.tableName ? action : { ...action, tableName: tableOf(write) },
    );
  }

  /** Takes in why these steps were refused. Throws if that settles the matter. */
  learn(refused: readonly { step: Step; row: Row | undefined }[]): void {
    this.#parents = new RowsRead();
    const mains = refused.filter(({ step }) => !step.slot && !step.parent);
    for (const { step, row } of mains) {
      if (row) this.know(step.write, row);
      else this.#sightings.get(step.write)!.seen = undefined;
    }
    // Claims that were decided from a stale row prove nothing.
    if (mains.length) return this.#skipped.clear();
    for (const { write, slot, isOptional } of refused.map(({ step }) => step)) {
      if (!slot) continue;
      if (!isOptional) throw this.#blame(uniqueViolation(slot), write);
      this.#skipped.add(rowId(write, slot.key));
    }
  }

  /** A delete that failed must not leave its actor behind for someone else's. */
  async unmark(): Promise<void> {
    if (!this.#marks.size) return;
    const retrySeconds = Math.min(UNMARK_RETRY_SECONDS, this.store.options.retrySeconds ?? Infinity);
    const store = this.store.with({ signal: undefined, budget: undefined, retrySeconds }).forCall();
    const marks = [...this.#marks].flatMap(([write, row]) =>
      Object.entries(row).map((mark) => ({ write, mark })),
    );
    await inParallel(marks, store.concurrency, ({ write, mark: [name, value] }) =>
      storeFor(store, write)
        .write({
          kind: 'update',
          key: write.key,
          edits: [{ kind: 'remove', path: [name] }],
          condition: compare(name, 'eq', value),
        })
        // The caller needs the first error, and a mark that stays does no harm for long.
        .catch(() => undefined),
    );
  }

  #forget(): void {
    this.#parents = new RowsRead();
    for (const [write, sighting] of this.#sightings) {
      if (write.kind !== 'create' || sighting.seen?.row) sighting.seen = undefined;
    }
  }

  async #read(): Promise<void> {
    const unread = this.writes.filter((write) => !this.#sightings.get(write)!.seen);
    if (!unread.length) return;
    const places = unread.map((write) => ({ write, key: write.key }));
    const rows = new RowsRead();
    await rows.read(this.store, places);
    for (const place of places) this.know(place.write, rows.get(place));
  }

  async #draft(): Promise<Map<string, Draft>> {
    const drafts = new Map<string, Draft>();
    for (const [write, sighting] of this.#sightings) {
      try {
        sighting.draft = await draftOf(write, sighting.seen!.row, sighting, write.scope.table.now());
      } catch (error) {
        throw this.#blame(error, write);
      }
      drafts.set(rowId(write), sighting.draft);
    }
    return drafts;
  }

  async #refuseParents({ drafts }: Attempt): Promise<void> {
    const restricted = [...drafts.values()].filter(
      ({ write, change, entity }) =>
        change.kind === 'delete' && entity && write.scope.definition.restrictDelete,
    );
    await inParallel(restricted, restricted.length, (draft) =>
      refuseIfChildren(storeFor(this.store, draft.write), draft, drafts).catch(async (error: unknown) => {
        throw this.#blame(await withOld(error, draft.write, draft.entity), draft.write);
      }),
    );
  }

  async #send(steps: readonly Step[]): Promise<WriteResult> {
    if (!steps.length) return {};
    const actions = this.actionsOf(steps);
    // The transaction that ours has met is likely to outdate it. A plain write is guarded narrowly, or soon will be.
    const sending = isTransaction(actions)
      ? this.store.writeUnlessBusy(actions)
      : this.store.write(...actions);
    const result = await sending.catch(asRefusalIfMisfit);
    const { refusals } = result;
    if (!refusals) return result;
    if (refusals.length) this.learn(refusals.map(({ position, row }) => ({ step: steps[position]!, row })));
    else {
      this.#hasLost = true;
      this.#forget();
    }
    return result;
  }
}

function markSteps({ markings }: Attempt): Step[] {
  return [...markings].map(([write, { action }]) => ({ write, action }));
}
