// Reads files as an import would, and writes nothing.
import { checkLoaded } from '../../model/bulk/load.js';
import { internalsOf } from '../../model/define/internals.js';
import type { Scope } from '../../model/scope/scope.js';
import { runtimeOf } from '../../model/table.js';
import { asError, describePath, RowkeeperError } from '../../rows/errors.js';
import { keyId, mainSortKey } from '../../rows/keys.js';
import { ownerOf } from '../../rows/kinds/index.js';
import type { Data } from '../../rows/values/codec.js';
import { UsageError } from '../command.js';
import { Ambiguity } from './cells/habits.js';
import { ItemFile, type FileSettings, type ReadItem } from './item-file.js';
import type { DataFile } from './read/files.js';
import { Fault, type Cell, type FileRecord, type Place } from './read/record.js';
import { Seen } from './seen.js';

export interface FileFault extends Partial<Place> {
  readonly file: string;
  /** The column's header, or the JSON key. */
  readonly name?: string | undefined;
  readonly message: string;
}

export interface Checked {
  readonly files: readonly ItemFile[];
  readonly count: number;
  /** The check ends at `MAX_FAULTS`. */
  readonly faults: readonly FileFault[];
  readonly notes: readonly string[];
  /** The first few items. */
  readonly sample: readonly Data[];
}

export const MAX_FAULTS = 20;
const SAMPLE_SIZE = 5;

export async function checkFiles(sources: readonly DataFile[], settings: FileSettings): Promise<Checked> {
  const files: ItemFile[] = [];
  const faults: FileFault[] = [];
  const sample: Data[] = [];
  const [scope, seen] = [scopeOf(settings), new Seen()];
  for (const source of sources) {
    try {
      const file = await ItemFile.open(source, settings);
      files.push(file);
      faults.push(...file.strangers.map(({ cell, fault }) => faultAt(file, cell, fault.message)));
      if (file.strangers.length) continue;
      const ambiguous = new Set<string>();
      for await (const read of file.items()) {
        for (const { cell, fault } of read.faults) {
          if (!ambiguous.has(cell.name)) faults.push(faultAt(file, cell, fault.message));
          if (fault instanceof Ambiguity) ambiguous.add(cell.name);
        }
        if (!read.faults.length) {
          faults.push(...(await itemFaults(scope, seen, file, read, sources.length > 1)));
        }
        if (faults.length >= MAX_FAULTS) break;
        if (sample.length < SAMPLE_SIZE) sample.push(read.item);
      }
    } catch (error) {
      faults.push(unreadable(source, error));
    }
    if (faults.length >= MAX_FAULTS) break;
  }
  const count = files.reduce((sum, file) => sum + file.count, 0);
  if (!faults.length) checkWholeInput(files, count, settings);
  const notes = files.flatMap(({ name, notes }) => [...notes].map((note) => `${name}: ${note}`));
  const otherRows = files.reduce((sum, file) => sum + file.otherRows, 0);
  if (otherRows) {
    notes.push(
      `${otherRows.toLocaleString('en')} of the export's rows are derived, or of another entity or tenant, and are left out.`,
    );
  }
  if (seen.isFull) notes.push('only the first three million ids and unique values were checked for repeats.');
  return { files, count, faults: faults.slice(0, MAX_FAULTS), notes, sample };
}

export function showFault({ file, line, column, name, message }: FileFault): string {
  const place = line === undefined ? file : `${file}:${line}:${column}`;
  return `${place}: ${name === undefined ? '' : `column "${name.slice(0, 100)}": `}${message}`;
}

/** What the Model's refusal of an item says about the file. */
export function refusalFaults(file: ItemFile, record: FileRecord, error: Error): FileFault[] {
  if (!(error instanceof RowkeeperError) || error.code !== 'VALIDATION') {
    return [faultAt(file, record, error.message)];
  }
  return error.details.issues.map(({ path, message }) => {
    const cell = file.cellAt(record, path);
    const isPlain = !path.length || (path.length === 1 && path[0] === cell?.name);
    return faultAt(file, cell ?? record, isPlain ? message : `${describePath(path)}: ${message}`);
  });
}

function faultAt(
  { name: file }: ItemFile,
  { line, column, name }: Place & Partial<Cell>,
  message: string,
): FileFault {
  return { file, line, column, name, message };
}

async function itemFaults(
  scope: Scope,
  seen: Seen,
  file: ItemFile,
  { record, item }: ReadItem,
  hasOthers: boolean,
): Promise<FileFault[]> {
  let loaded;
  try {
    loaded = await checkLoaded(scope, item);
  } catch (error) {
    if (error instanceof RowkeeperError && error.code === 'CONFIG') throw error;
    return refusalFaults(file, record, asError(error));
  }
  const where = (line: number): string => `line ${line}${hasOthers ? ' of this file or an earlier one' : ''}`;
  const earlier = seen.add(`id ${loaded.id}`, record.line);
  if (earlier) {
    return [faultAt(file, file.cellAt(record, ['id']) ?? record, `${where(earlier)} has this id too.`)];
  }
  return loaded.claims.flatMap((key) => {
    const line = seen.add(keyId(key), record.line);
    if (!line) return [];
    const index = ownerOf({ pk: { S: key.pk }, sk: { S: key.sk }, __o: { S: loaded.id } })?.name ?? '';
    return faultAt(
      file,
      file.cellAt(record, [index]) ?? record,
      `${where(line)} has this value too, and the index "${index}" is unique.`,
    );
  });
}

function unreadable({ name: file }: DataFile, error: unknown): FileFault {
  if (error instanceof Fault) {
    return { file, line: error.place?.line, column: error.place?.column, message: error.message };
  }
  const { code, message } = asError(error) as NodeJS.ErrnoException;
  if (code?.startsWith('Z_')) return { file, message: `its gzip is damaged or cut short (${message}).` };
  throw error;
}

function checkWholeInput(
  files: readonly ItemFile[],
  count: number,
  { columns, model, tenant }: FileSettings,
): void {
  if (!count && files.some(({ otherRows }) => otherRows)) {
    throw new UsageError(
      `the export has no ${model.entity} ${tenant ? `of the tenant "${tenant}"` : 'without a tenant'}. Check --tenant.`,
    );
  }
  const headers = new Set(files.flatMap((file) => file.headers));
  const unused = [...columns.mapped.keys()].find((column) => !headers.has(column));
  if (count && unused) throw new UsageError(`--map: no file has the column "${unused}".`);
}

function scopeOf({ model, tenant }: FileSettings): Scope {
  const { definition, shape, table } = internalsOf(model);
  return { definition, shape, table: runtimeOf(table), tenant, sk: mainSortKey(tenant, definition.entity) };
}
