// What a backfill will cost, scaled up from a sample of the table, by DynamoDB's published rules for capacity.
import type { Definition } from '../../rows/definition.js';
import { deriveRows } from '../../rows/derive.js';
import { mainSortValue } from '../../rows/key-parts.js';
import { keyId, keyOf, parseSortKey } from '../../rows/keys.js';
import { partOf, kindOf } from '../../rows/kinds/index.js';
import { own, rowSize, sameRow, type Row } from '../../rows/values/values.js';
import type { Store } from '../../store/store.js';
import { describeTable } from '../table-shape.js';
import type { Part } from './parts.js';

export interface Sample {
  readonly rows: ReadonlyMap<string, Row>;
  /** The main rows among them, by entity. */
  readonly mains: ReadonlyMap<string, Row[]>;
  /** Whether that is the whole table. */
  readonly isWhole: boolean;
  /** How many of the table's rows each one stands for. */
  readonly scale: number;
  /** Of the whole table. */
  readonly bytes: number;
}

export interface Work {
  readonly items: number;
  readonly rows: number;
  readonly read: number;
  readonly write: number;
}

// A scan goes in order of hash, so the start of each segment is a fair draw.
const SEGMENTS = 8;
const ROWS_PER_SEGMENT = 250;
const [READ_UNIT_BYTES, WRITE_UNIT_BYTES] = [4096, 1024];

export async function sampleOf(store: Store): Promise<Sample> {
  const TableName = store.tableName;
  const table = await describeTable(store);
  const pages = await Promise.all(
    Array.from({ length: SEGMENTS }, (_, Segment) =>
      store.send('Scan', { TableName, Segment, TotalSegments: SEGMENTS, Limit: ROWS_PER_SEGMENT }),
    ),
  );
  const rows = pages.flatMap(({ Items = [] }) => Items);
  const mains = new Map<string, Row[]>();
  for (const row of rows) {
    const { entity, index } = parseSortKey(keyOf(row).sk) ?? {};
    if (entity === undefined || index !== undefined) continue;
    if (!mains.get(entity)?.push(row)) mains.set(entity, [row]);
  }
  const isWhole = pages.every(({ LastEvaluatedKey }) => !LastEvaluatedKey);
  const scale = isWhole ? 1 : Math.max(1, (table.ItemCount ?? 0) / Math.max(1, rows.length));
  const bytes = scale * rows.reduce((sum, row) => sum + rowSize(row), 0);
  return { rows: new Map(rows.map((row) => [keyId(keyOf(row)), row])), mains, isWhole, scale, bytes };
}

export function scanUnits({ bytes }: Sample): number {
  return Math.ceil(bytes / READ_UNIT_BYTES);
}

/** Generous: a row that the sample cannot show to be right is taken to need writing. */
export function workFor(part: Part, definition: Definition, sample: Sample): Work {
  const mains = sample.mains.get(part.entity) ?? [];
  let [rows, read, write] = [0, 0, 0];
  for (const main of mains) {
    const units = writeUnits(part, definition, main, sample);
    rows += units.length;
    write += units.reduce((sum, count) => sum + count, 0);
    // Each row is read, and its item before and after it is written.
    read += units.length * (1.5 + 2 * Math.ceil(rowSize(main) / READ_UNIT_BYTES));
  }
  const scaled = (count: number): number => Math.round(count * sample.scale);
  return { items: scaled(mains.length), rows: scaled(rows), read: scaled(read), write: scaled(write) };
}

/** One number for each row that is written. */
function writeUnits(part: Part, definition: Definition, main: Row, sample: Sample): number[] {
  // A row in the GSI costs as much again there.
  const unitsOf = (row: Row): number => Math.ceil(rowSize(row) / WRITE_UNIT_BYTES) * (row.gk ? 2 : 1);
  if (part.part === 'encrypted') return [];
  if (part.part === 'computed') return [unitsOf(main)];
  if (part.part === 'gsik') {
    const isRight = definition.unlisted
      ? !main.gk
      : main.__v?.S === definition.mainKey.name && main.gk?.S === mainSortValue(definition, main).gk;
    // A new key is a delete and a put in the GSI.
    return isRight ? [] : [1.5 * unitsOf(main)];
  }
  const derived = [...deriveRows(definition, main).rows].filter(([id, slot]) => {
    const kind = partOf(definition, slot)?.reference ? 'reference' : kindOf(slot).expires ? 'index' : 'total';
    return kind === part.part && slot.name === part.name && !sameRow(sample.rows.get(id), slot.row);
  });
  // A share is written in a transaction, at twice the price.
  const units = derived.map(([, { row }]) => unitsOf(row) * (part.part === 'total' ? 2 : 1));
  const hasCopies = part.description.copy && own(main, part.name);
  return hasCopies && units.length ? [...units, unitsOf(main)] : units;
}
