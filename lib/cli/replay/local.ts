// Replay on a throwaway table: plays the part of the writers and of the stream, around the real hook.
import { parentKeys } from '../../rows/copies.js';
import { keyId, keyOf, keyRow, MAX_SORT_KEY_BYTES, parseSortKey } from '../../rows/keys.js';
import { kindOf, slotAt } from '../../rows/kinds/index.js';
import { recordKey, rowChange, timeOfChange, type StreamRecord } from '../../rows/records/stream-record.js';
import { compareText, type Row, type Value } from '../../rows/values/values.js';
import { writeRows, type RowWrite } from '../../store/batch.js';
import { Store } from '../../store/store.js';
import { subjectOf } from '../../stream/classify.js';
import { describeError } from '../../stream/telemetry.js';
import { SILENT_OBSERVER } from '../../sync/job.js';
import { settleShares } from '../../sync/shares.js';
import { inputError, type Input } from '../events/read.js';
import type { LoadedModels } from '../models.js';
import type { Outcome } from '../trace/outcome.js';
import { TracedHook } from '../trace/traced-hook.js';
import { WriteLog, type Mirror, type Write } from '../trace/write-log.js';
import { startEmbeddedTable, type EmbeddedTable } from './embedded-table.js';
import { Story, type Step } from './story.js';
import type { Target } from './target.js';
import { WavePlanner } from './waves.js';

export class LocalReplay implements Target {
  readonly batchSize = 500;
  readonly isStuck = false;
  readonly #mirror: Mirror = new Map();
  readonly #story = new Story(this.#mirror);
  readonly #planner: WavePlanner;
  readonly #writers: WriteLog;
  readonly #hook: TracedHook;
  readonly #startedAt = Date.now();
  /** The hook's clock, which follows the events. */
  #now = 0;
  #followUps = 0;

  static async start(loaded: LoadedModels): Promise<LocalReplay> {
    return new LocalReplay(loaded, await startEmbeddedTable());
  }

  private constructor(
    private readonly loaded: LoadedModels,
    private readonly table: EmbeddedTable,
  ) {
    const { client, tableName, auditTableName } = table;
    this.#planner = new WavePlanner(loaded.definitions, this.#mirror);
    this.#writers = new WriteLog(client, tableName, this.#mirror);
    this.#hook = new TracedHook(
      loaded,
      { client, tableName, auditTableName, clock: () => this.#now },
      {
        mirror: this.#mirror,
        followUp: (write, cause) => this.#recordOf(write, cause),
        prepare: (record) => this.#timed(record),
      },
    );
  }

  async run(inputs: readonly Input[]): Promise<Outcome[]> {
    const outcomes = new Map<Input, Outcome>();
    for (const wave of this.#planner.plan(inputs)) {
      (await this.#runWave(wave)).forEach((outcome, at) => outcomes.set(wave[at]!, outcome));
    }
    return inputs.map((input) => outcomes.get(input)!);
  }

  rows(): Row[] {
    return [...this.#mirror.values()].sort(
      (a, b) => compareText(keyOf(a).pk, keyOf(b).pk) || compareText(keyOf(a).sk, keyOf(b).sk),
    );
  }

  close(): void {
    this.table.close();
  }

  async #runWave(wave: readonly Input[]): Promise<Outcome[]> {
    const steps = wave.map(({ record }): Step => {
      const subject = subjectOf(record, this.loaded.definitions);
      if (subject.kind === 'main') return this.#story.next(subject.definition, subject.key, record);
      return {
        record,
        writes: [],
        note: subject.kind === 'marker' ? 'The hook has reached them here already.' : undefined,
      };
    });
    await this.#write(wave, steps);
    this.#now = Math.min(
      ...wave.map(({ record }) => record.dynamodb.ApproximateCreationDateTime?.getTime() ?? this.#startedAt),
    );

    const outcomes = await this.#hook.run(steps.map(({ record }) => record));
    outcomes.forEach((outcome, at) => {
      const { note, isDuplicate } = steps[at]!;
      outcome.notes.push(...(note ? [note] : []), ...this.#missingParents(outcome));
      if (isDuplicate) for (const entry of outcome.audit.values()) entry.isRepeat = true;
    });
    return outcomes;
  }

  async #write(wave: readonly Input[], steps: readonly Step[]): Promise<void> {
    const refuse = (at: number, cause: string): never => {
      throw inputError(wave[at]!, `DynamoDB would refuse this row: ${cause}`);
    };
    const misfit = steps.findIndex(({ writes }) => writes.some(({ row }) => row?.gk && !isSortKey(row.gk)));
    if (misfit >= 0) refuse(misfit, 'its gk must be a string of 1 to 1,024 bytes.');

    const store = new Store({ client: this.#writers, tableName: this.table.tableName });
    const writePlain = (writes: readonly RowWrite[]): Promise<Map<string, unknown>> =>
      writeRows(
        store,
        writes.filter((write) => !movesTotal(write)),
      );
    const all = steps.flatMap(({ writes }) => writes);
    const failures = await writePlain(all);
    // A batch is refused whole, so the records are tried apart to find the one at fault.
    for (const [at, { writes }] of failures.size ? steps.entries() : []) {
      for (const error of (await writePlain(writes)).values()) {
        refuse(at, describeError(error).reason ?? 'a value is not valid.');
      }
    }
    await this.#writeWithTotals(store, all.filter(movesTotal));
    this.#writers.take();
  }

  async #writeWithTotals(store: Store, writes: readonly RowWrite[]): Promise<void> {
    const checks = writes.map(({ key, row: wanted }) => {
      const found = this.#mirror.get(keyId(key));
      const slot = slotAt(key, wanted ?? found)!;
      const definition = this.loaded.definitions.get(parseSortKey(slot.main.sk)!.entity)!;
      return { target: { definition, key: slot.main }, slot, found, wanted };
    });
    await settleShares(
      { store, observer: SILENT_OBSERVER, now: () => new Date(this.#now), isLive: false },
      checks,
    );
  }

  /** The hook will not make up a time for an audit entry. On a throwaway table, the time of the replay will do. */
  #timed(record: StreamRecord): StreamRecord {
    if (timeOfChange(rowChange(record, recordKey(record)!))) return record;
    return {
      ...record,
      dynamodb: { ...record.dynamodb, ApproximateCreationDateTime: new Date(this.#startedAt) },
    };
  }

  /** The stream record of one of the hook's writes. */
  #recordOf({ key, before, after }: Write, cause: StreamRecord): StreamRecord {
    return {
      eventName: !after ? 'REMOVE' : before ? 'MODIFY' : 'INSERT',
      dynamodb: {
        Keys: keyRow(key),
        OldImage: before,
        NewImage: after,
        ApproximateCreationDateTime: cause.dynamodb?.ApproximateCreationDateTime,
        // Above any saved record's, so that its audit entry follows that of its cause.
        SequenceNumber: `9${String(++this.#followUps).padStart(39, '0')}`,
      },
    };
  }

  #missingParents({ subject, record, writes }: Outcome): string[] {
    if (subject.kind !== 'main' || !writes.size) return [];
    const { after } = rowChange(record, subject.key);
    return (after ? parentKeys(subject.definition, after) : [])
      .filter((parent) => !this.#mirror.has(keyId(parent)))
      .map(
        ({ pk, sk }) =>
          `It refers to ${parseSortKey(sk)?.entity} ${pk}, which the events so far do not put in the table.`,
      );
  }
}

function movesTotal({ key }: RowWrite): boolean {
  const slot = slotAt(key);
  return !!slot && kindOf(slot).written === 'withTotal';
}

function isSortKey({ S }: Value): boolean {
  return !!S && Buffer.byteLength(S) <= MAX_SORT_KEY_BYTES;
}
