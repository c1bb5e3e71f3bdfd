// A file as items of one model. Opening it reads it through once, to learn its columns and how each is written.
import { createHash } from 'node:crypto';
import type { Model } from '../../model/model.js';
import type { Path } from '../../rows/errors.js';
import { isPlainObject, type Data } from '../../rows/values/codec.js';
import { own, setOwn } from '../../rows/values/values.js';
import { Habits, type Spelling } from './cells/habits.js';
import { fromCsv, fromJson } from './cells/values.js';
import { loosely, TEMPLATE_PART, type Columns, type Target } from './columns.js';
import { csvRecords } from './read/csv.js';
import { encodingOf, textOf, WESTERN } from './read/encoding.js';
import type { DataFile } from './read/files.js';
import { jsonRecords } from './read/json.js';
import { Digits, Fault, peek, type Cell, type FileRecord } from './read/record.js';
import { untyped } from './read/table-rows.js';

export interface FileSettings extends Spelling {
  readonly model: Model;
  readonly tenant: string;
  readonly columns: Columns;
  readonly encoding?: string | undefined;
  readonly separator?: string | undefined;
}

export interface ReadItem {
  readonly record: FileRecord;
  readonly item: Data;
  /** With any, the item is not whole. */
  readonly faults: readonly CellFault[];
}

export interface CellFault {
  readonly cell: Cell;
  readonly fault: Fault;
}

interface Column {
  readonly habits: Habits;
  /** Its first cell that has a value. */
  example?: Cell | undefined;
  target?: Target | 'ignored' | 'unknown';
}

const MAX_COLUMNS = 20_000;
const SNIFFED_CHARACTERS = 4096;
// After any comments or code fence.
const STARTS_AS_JSON =
  /^(?:\s|(?:\/\/|#|```).*[\r\n]|\/\*[^]*?\*\/)*(?:\{\s*(?:["'“}/]|\w+\s*:)|\[\s*(?:[[{\]/]|$))/;
const JSON_NAME = /\.(json|jsonl|ndjson)(\.gz)?$/i;

export class ItemFile {
  /** What was assumed or left out, for the user to know. */
  readonly notes = new Set<string>();
  /** Columns that are for no attribute, and may be misspellings of one. */
  readonly strangers: CellFault[] = [];
  readonly #columns = new Map<string, Column>();
  #encoding = 'utf-8';
  #count = 0;
  #otherRows = 0;
  #digest = '';

  private constructor(
    private readonly file: DataFile,
    private readonly settings: FileSettings,
  ) {}

  static async open(file: DataFile, settings: FileSettings): Promise<ItemFile> {
    const opened = new ItemFile(file, settings);
    await opened.#survey();
    opened.#assignColumns();
    opened.#noteDecimalCommas();
    return opened;
  }

  get name(): string {
    return this.file.name;
  }

  get count(): number {
    return this.#count;
  }

  /** The rows of a DynamoDB export that are not items of the model in the tenant. */
  get otherRows(): number {
    return this.#otherRows;
  }

  /** Of the text, as it was last read. */
  get digest(): string {
    return this.#digest;
  }

  /** The columns that it has, loosely spelt. */
  get headers(): string[] {
    return [...this.#columns.keys()].map(loosely);
  }

  async *items(): AsyncGenerator<ReadItem> {
    for await (const record of this.#records()) yield await this.#itemOf(record);
  }

  /** The cell that a value of an item came from. */
  cellAt({ cells }: FileRecord, path: Path): Cell | undefined {
    return cells.find(({ name }) => {
      const target = this.#columns.get(name)?.target;
      return (
        typeof target === 'object' && target.path.every((step, at) => step === (path[at] ?? (at && step)))
      );
    });
  }

  async #survey(): Promise<void> {
    this.#encoding = await encodingOf(this.file, this.settings.encoding);
    if (this.#encoding === WESTERN && !this.settings.encoding) {
      this.notes.add(
        'it is not UTF-8, and is read as Windows-1252. If it has another code page, pass --encoding.',
      );
    }
    for await (const record of this.#records()) {
      this.#count++;
      for (const cell of record.cells) {
        let column = this.#columns.get(cell.name);
        if (!column) {
          if (this.#columns.size === MAX_COLUMNS) {
            throw new Fault('the file has over 20,000 different columns.', cell);
          }
          this.#columns.set(cell.name, (column = { habits: new Habits(this.settings, record.separator) }));
        }
        if (cell.value !== '' && cell.value !== null) column.example ??= cell;
        learn(column.habits, cell.value);
      }
    }
  }

  #assignColumns(): void {
    const { columns } = this.settings;
    const headers = new Set(this.#columns.keys());
    for (const [header, column] of this.#columns) column.target = columns.targetOf(header, headers);
    const all = [...this.#columns.values()];
    const missing = columns.missing(all.flatMap(({ target }) => (typeof target === 'object' ? target : [])));
    for (const { target, example: cell } of all) {
      if (!cell) continue;
      if (
        typeof target === 'object' &&
        target.wanted.role === 'id' &&
        /^\d+\.(0|\d+E\+\d+)$/.test(cell.value as string)
      ) {
        this.notes.add(
          `column "${cell.name}" has ids that a spreadsheet may have rewritten, as 12.0 or 1.2E+15. They are kept as they are.`,
        );
      }
      if (target !== 'unknown') continue;
      // Only when every attribute has its column is it certain that this one is spare.
      if (missing.length || columns.description.open) {
        const lacking = columns.description.open
          ? columns.noSuchAttribute
          : `it is no attribute, and no column is for ${missing.join(', ')}.`;
        const advice = `Pass --map "${cell.name}=ATTRIBUTE", or --map "${cell.name}=" to leave it out.`;
        this.strangers.push({ cell, fault: new Fault(`${lacking} ${advice}`) });
      } else this.notes.add(`column "${cell.name}" is no attribute, and is left out.`);
    }
    if (!this.#count && !this.#otherRows) this.notes.add('it has no items.');
    if (this.#count && missing.includes('id') && !this.strangers.length) {
      this.notes.add(
        'no column is the id, so each item gets a new one, and importing the file twice doubles it. See --map and --id.',
      );
    }
  }

  #noteDecimalCommas(): void {
    const all = [...this.#columns.values()];
    const isNumeric = ({ target }: Column): boolean =>
      typeof target === 'object' &&
      target.wanted.kinds.every((kind) => kind === 'number' || kind === 'decimal');
    if (!all.some((column) => isNumeric(column) && column.habits.hasDecimalCommas)) return;
    for (const { habits } of all) habits.isAmongDecimalCommas = true;
  }

  async *#records(): AsyncGenerator<FileRecord, void> {
    const { columns, model, tenant, separator } = this.settings;
    const { start, all } = await peek(this.#text(), SNIFFED_CHARACTERS);
    // An export of an empty table, or of an empty part of one, is such a file.
    if (start.length < SNIFFED_CHARACTERS && !start.trim()) return;
    if (!JSON_NAME.test(this.name) && !STARTS_AS_JSON.test(start.slice(0, SNIFFED_CHARACTERS))) {
      return yield* csvRecords(all, {
        separator,
        isKnown: columns.isKnown,
        note: (text) => this.notes.add(text),
      });
    }
    const { open, entity } = columns.description;
    const listKeys = ['items', 'data', 'records', 'rows', 'results', loosely(entity), loosely(`${entity}s`)];
    const isListKey = (key: string): boolean =>
      open ? key === 'Items' : key.length < 100 && listKeys.includes(loosely(key)) && !columns.isKnown(key);
    this.#otherRows = 0;
    for await (const record of jsonRecords(all, isListKey)) {
      const plain = await untyped(record, model, tenant);
      if (plain) yield plain;
      else this.#otherRows++;
    }
  }

  async *#text(): AsyncGenerator<string> {
    const hash = createHash('sha256');
    for await (const text of textOf(this.file, this.#encoding)) {
      hash.update(text);
      yield text;
    }
    this.#digest = hash.digest('hex');
  }

  async #itemOf(record: FileRecord): Promise<ReadItem> {
    const item: Data = {};
    const faults: CellFault[] = [];
    for (const cell of record.cells) {
      const { target, habits } = this.#columns.get(cell.name) ?? {};
      if (typeof target !== 'object') continue;
      try {
        const { path, wanted } = target;
        // A field of an object that is absent is absent too, whatever its own schema would make of an empty cell.
        if (path.length > 1 && cell.value === '') continue;
        const value = await (record.separator
          ? fromCsv(cell.value as string, !!cell.isEmptyString, wanted, habits!)
          : fromJson(cell.value, wanted, habits!));
        if (path[0] === 'id' && (value ?? '') === '') throw new Fault('the id is missing.');
        if (value !== undefined && (value !== null || wanted.role !== 'timestamp')) setAt(item, path, value);
      } catch (fault) {
        if (!(fault instanceof Fault)) throw fault;
        faults.push({ cell, fault });
      }
    }
    const { idTemplate } = this.settings.columns;
    if (idTemplate !== undefined) {
      item.id = idTemplate.replace(TEMPLATE_PART, (_, name: string) => {
        const cell = record.cells.find((other) => loosely(other.name) === loosely(name));
        const part = cell?.value instanceof Digits ? cell.value.text : cell?.value;
        if ((typeof part === 'string' && part) || typeof part === 'number') return String(part);
        faults.push({
          cell: cell ?? { ...record, name, value: undefined },
          fault: new Fault('--id needs text or a number here.'),
        });
        return '';
      });
    }
    return { record, item, faults };
  }
}

function learn(habits: Habits, value: unknown): void {
  if (typeof value === 'string') habits.learn(value);
  else if (Array.isArray(value) || isPlainObject(value)) {
    for (const part of Object.values(value)) learn(habits, part);
  }
}

function setAt(object: Data, [name = '', ...rest]: readonly string[], value: unknown): void {
  const present = own(object, name);
  if (present !== undefined && !(rest.length && isPlainObject(present))) {
    throw new Fault(`an earlier column is for ${name} too. Leave one out, with --map "COLUMN=".`);
  }
  setOwn(object, name, rest.length ? (present ?? {}) : value);
  if (rest.length) setAt(object[name] as Data, rest, value);
}
