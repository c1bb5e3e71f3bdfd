// What a job of the state machine keeps between invocations. It is in the table, since a checkpoint can outgrow a
// payload of Step Functions, holds keys that do not belong in an execution's history, and must outlive a killed worker.
import { randomUUID } from 'node:crypto';
import { deflateSync, inflateSync } from 'node:zlib';
import { keyOf, keyRow } from '../rows/keys.js';
import { bytesOf, type Row } from '../rows/values/values.js';
import { writeRows } from '../store/batch.js';
import { groupedBy, throwFirst } from '../store/pool.js';
import type { Store } from '../store/store.js';
import { CHECKPOINT_PREFIX } from '../sync/catalog/stored.js';
import { rowsUnder } from '../sync/reading.js';

// Not the catalog's, which every hook reads.
const PARTITION = '%checkpoints';
const CHUNK_BYTES = 300_000;
const KEPT_MS = 30 * 86_400_000;

/** Named texts of any size, each replaced whole or not at all. */
export class Papers {
  constructor(
    private readonly store: Store,
    readonly job: string,
  ) {}

  async read(name: string): Promise<string | undefined> {
    const versions = groupedBy(await chunksUnder(this.store, this.#prefix(name)), versionOf);
    // A kill may have left the latest without some of its chunks.
    const chunks = versions.findLast((rows) => rows.length === Number(rows[0]!.__n?.N));
    return chunks && inflateSync(Buffer.concat(chunks.map((row) => bytesOf(row.__b!.B!)))).toString();
  }

  async write(name: string, text: string): Promise<void> {
    const prefix = this.#prefix(name);
    const earlier = await chunksUnder(this.store, prefix);
    const count = earlier.length ? parseInt(versionOf(earlier.at(-1)!), 10) + 1 : 0;
    const version = `${padded(count)}-${randomUUID()}`;
    const bytes = deflateSync(text);
    const chunks = Math.ceil(bytes.length / CHUNK_BYTES);
    for (let at = 0; at < chunks; at++) {
      const key = { pk: PARTITION, sk: `${prefix}${version}|${padded(at)}` };
      const row = {
        ...keyRow(key),
        __d: { BOOL: true },
        __n: { N: String(chunks) },
        __t: { N: String(Date.now()) },
        __b: { B: bytes.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES) },
      };
      await this.store.write({ kind: 'put', key, row });
    }
    await remove(this.store, earlier);
  }

  /** Deletes this job's papers, and those of any job that failed and has not been resumed for a month. */
  async discard(): Promise<void> {
    const all = await chunksUnder(this.store, CHECKPOINT_PREFIX, ({ __b, ...rest }) => rest);
    for (const rows of groupedBy(all, jobOf)) {
      const isAbandoned = rows.every((row) => Number(row.__t?.N) < Date.now() - KEPT_MS);
      if (isAbandoned || jobOf(rows[0]!) === this.job) await remove(this.store, rows);
    }
  }

  #prefix(name: string): string {
    return `${CHECKPOINT_PREFIX}${this.job}|${name}|`;
  }
}

function padded(count: number): string {
  return String(count).padStart(9, '0');
}

function jobOf(row: Row): string {
  return keyOf(row).sk.slice(CHECKPOINT_PREFIX.length).split('|')[0]!;
}

function versionOf(row: Row): string {
  return keyOf(row).sk.split('|').at(-2)!;
}

async function chunksUnder(store: Store, prefix: string, keep = (row: Row): Row => row): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const page of rowsUnder(store, { pk: PARTITION, sk: prefix })) rows.push(...page.map(keep));
  return rows;
}

async function remove(store: Store, rows: readonly Row[]): Promise<void> {
  const deletes = rows.map((row) => ({ key: keyOf(row), row: undefined }));
  throwFirst(await writeRows(store, deletes));
}
