// A parallel, segmented, capacity-capped, resumable scan. Pages are fetched side by side but handed over one at a
// time, so that between two pages the caller's state and the cursors agree, and can be saved together.
import type { TableDescription } from '@aws-sdk/client-dynamodb';
import { configError } from '../rows/errors.js';
import { keyOf, keyRow, type Key } from '../rows/keys.js';
import { sha256 } from '../rows/values/digest.js';
import { rowSize, type Row } from '../rows/values/values.js';
import type { Capacity, Store } from '../store/store.js';
import { metered } from './capacity.js';
import { checkScanOptions, type ScanOptions } from './scan-options.js';
import { describeTable } from './table-shape.js';

export interface ScanPage {
  /** Whole partitions, apart from very large ones. Even in those, a main row comes with its index rows. */
  readonly rows: readonly Row[];
  /** The partitions that may have rows in other pages too. */
  readonly cut: ReadonlySet<string>;
  /** The last partition of the page before, which this one may go on with. */
  readonly continued: string | undefined;
}

interface ScanSettings extends ScanOptions {
  readonly consistent?: boolean | undefined;
}

/** One of DynamoDB's segments, and the last of its rows that has been handled. */
interface Lane {
  readonly segment: number;
  after?: Key;
}

interface Saved<State> {
  /** A digest of what the run is for. */
  readonly task: string;
  readonly totalSegments: number;
  /** Those that are not finished. */
  lanes: Lane[];
  pass: number;
  rows: number;
  readonly capacity: { read: number; write: number };
  readonly state: State;
}

interface Fetched {
  readonly lane: Lane;
  readonly rows: Row[];
  readonly last: Row | undefined;
}

const FORMAT = 'rowkeeper checkpoint 1';
const DEFAULT_PARALLEL = 4;
const DEFAULT_PAGE_SIZE = 1000;
// Fixed, so that machines which differ in `parallel` still divide the table in the same way.
const LANES_PER_PART = 8;
const MAX_HELD_BYTES = 1024 * 1024;
const SAVE_INTERVAL_MS = 1000;
const MAX_SAVING_SHARE = 0.1;
// An eventually consistent unit reads 8 KB.
const TYPICAL_ROWS_PER_UNIT = 8;

export class Scan<State> {
  /** Send the run's other requests through this too: it counts and caps their capacity. */
  readonly store: Store;
  readonly #saved: Saved<State>;
  readonly #options: ScanSettings;
  #nextSaveAt = 0;

  private constructor(
    store: Store,
    readonly table: TableDescription,
    saved: Saved<State>,
    options: ScanSettings,
  ) {
    this.#saved = saved;
    this.#options = options;
    this.store = metered(store, options.maxCapacity, ({ read, write }) => {
      saved.capacity.read += read;
      saved.capacity.write += write;
    });
  }

  /**
   * Starts with `state`, or carries on with the one in the checkpoint; so it must survive JSON. `purpose` is whatever
   * decides the run's result: a checkpoint that was made for another purpose, table or segment is refused.
   */
  static async open<State>(
    base: Store,
    purpose: unknown,
    state: State,
    options: ScanSettings,
  ): Promise<Scan<State>> {
    checkScanOptions(options);
    const { segment, parallel = DEFAULT_PARALLEL, signal } = options;
    const store = signal ? base.with({ signal }) : base;
    const table = await describeTable(store);
    const part = segment && [segment.index % segment.total, segment.total];
    const task = sha256(JSON.stringify([purpose, table.TableArn, table.TableId, store.tableName, part]));
    const text = await options.checkpoint?.read();
    const totalSegments = segment ? segment.total * LANES_PER_PART : parallel;
    const saved = text
      ? parseCheckpoint<State>(text, task)
      : {
          task,
          totalSegments,
          lanes: allLanes(totalSegments, segment),
          pass: 1,
          rows: 0,
          capacity: { read: 0, write: 0 },
          state,
        };
    const scan = new Scan(store, table, saved, options);
    // At once, so that a checkpoint that cannot be written stops the run before it costs anything.
    await scan.save();
    scan.#nextSaveAt = 0;
    return scan;
  }

  /** Change it in place. */
  get state(): State {
    return this.#saved.state;
  }

  get pass(): number {
    return this.#saved.pass;
  }

  /** The rows handled in this pass, before a kill too. */
  get rows(): number {
    return this.#saved.rows;
  }

  get capacity(): Capacity {
    return { ...this.#saved.capacity };
  }

  /** The rest of this pass. A page counts as handled when the next is asked for; after a kill it may come again. */
  async *pages(): AsyncGenerator<ScanPage, void> {
    const saved = this.#saved;
    const waiting = [...saved.lanes];
    const inFlight = new Map<Lane, Promise<Fetched>>();
    const fetch = (lane: Lane, after: Row | undefined, held: Row[]): void => {
      const fetched = this.#fetch(lane, after, held);
      // Its failure is thrown when its turn comes.
      fetched.catch(() => {});
      inFlight.set(lane, fetched);
    };
    const startLanes = (): void => {
      for (const lane of waiting.splice(0, (this.#options.parallel ?? DEFAULT_PARALLEL) - inFlight.size)) {
        fetch(lane, lane.after && keyRow(lane.after), []);
      }
    };

    try {
      startLanes();
      // A lane that is set again goes to the end of the map, so the lanes take turns.
      for (const fetched of inFlight.values()) {
        const { lane, rows, last } = await fetched;
        inFlight.delete(lane);
        const held = last ? rows.splice(rows.length - countToHold(rows)) : [];
        if (last) fetch(lane, last, held);
        else startLanes();

        const end = rows.length ? keyOf(rows.at(-1)!) : undefined;
        if (end) {
          const goesOn = last && (!held[0] || held[0].pk?.S === end.pk);
          const cut = [lane.after?.pk, goesOn ? end.pk : undefined].filter((pk) => pk !== undefined);
          yield { rows, cut: new Set(cut), continued: lane.after?.pk };
          lane.after = end;
        }
        if (!last) saved.lanes = saved.lanes.filter((other) => other !== lane);
        saved.rows += rows.length;
        if (end) await this.save();
        this.#report();
      }
    } finally {
      await Promise.allSettled(inFlight.values());
    }
  }

  /** Makes `pages` go through the table once more. */
  startNextPass(): void {
    const saved = this.#saved;
    saved.lanes = allLanes(saved.totalSegments, this.#options.segment);
    saved.pass++;
    saved.rows = 0;
  }

  /** Writes the checkpoint, at most once a second. `pages` does so itself; do not call it while handling a page. */
  async save(): Promise<void> {
    const { checkpoint } = this.#options;
    const start = performance.now();
    if (!checkpoint || start < this.#nextSaveAt) return;
    const body = JSON.stringify(this.#saved);
    await checkpoint.write(`${FORMAT} ${sha256(body)}\n${body}\n`);
    this.#nextSaveAt = start + Math.max(SAVE_INTERVAL_MS, (performance.now() - start) / MAX_SAVING_SHARE);
  }

  async finish(): Promise<void> {
    await this.#options.checkpoint?.clear();
  }

  async #fetch(lane: Lane, after: Row | undefined, held: Row[]): Promise<Fetched> {
    const { pageSize, maxCapacity = Infinity, parallel = DEFAULT_PARALLEL } = this.#options;
    const affordable = Math.ceil(Math.max(1, maxCapacity / parallel) * TYPICAL_ROWS_PER_UNIT);
    const { Items = [], LastEvaluatedKey: last } = await this.store.send('Scan', {
      TableName: this.store.tableName,
      Segment: lane.segment,
      TotalSegments: this.#saved.totalSegments,
      Limit: pageSize ?? Math.min(DEFAULT_PAGE_SIZE, affordable),
      ExclusiveStartKey: after,
      ...(this.#options.consistent && { ConsistentRead: true }),
    });
    return { lane, rows: held.concat(Items), last };
  }

  #report(): void {
    const { onProgress, segment } = this.#options;
    const estimatedRows = Math.round((this.table.ItemCount ?? 0) / (segment?.total ?? 1));
    onProgress?.({ pass: this.pass, rows: this.rows, estimatedRows, capacity: this.capacity });
  }
}

function allLanes(totalSegments: number, part: ScanOptions['segment']): Lane[] {
  const length = totalSegments / (part?.total ?? 1);
  const first = part ? (part.index % part.total) * length : 0;
  return Array.from({ length }, (_, at) => ({ segment: first + at }));
}

/** How many rows at the end wait for the next page: those of the last partition, or else of its last tenant. */
function countToHold(rows: readonly Row[]): number {
  const last = keyOf(rows.at(-1) ?? {});
  for (const prefix of ['', last.sk.slice(0, last.sk.indexOf('|') + 1)]) {
    const count =
      rows.length - 1 - rows.findLastIndex((row) => row.pk?.S !== last.pk || !row.sk?.S?.startsWith(prefix));
    const bytes = rows.slice(rows.length - count).reduce((sum, row) => sum + rowSize(row), 0);
    // A tenant has few rows in one partition, however large they are.
    if (bytes <= MAX_HELD_BYTES || (prefix && count <= 100)) return count;
  }
  return 0;
}

function parseCheckpoint<State>(text: string, task: string): Saved<State> {
  const [header, body = ''] = text.split('\n');
  if (header !== `${FORMAT} ${sha256(body)}`) {
    throw configError('the checkpoint is damaged, or is not a checkpoint. Remove it, or name another.');
  }
  const saved = JSON.parse(body) as Saved<State>;
  if (saved.task !== task) {
    throw configError(
      'the checkpoint is from a run with another command, table, models or options. Repeat that run, or remove the checkpoint to start again.',
    );
  }
  return saved;
}
