// How one column writes its numbers and dates. A cell that could be read in two ways follows those that cannot.
import { Fault } from '../read/record.js';
import { dateReadings, momentOfNumber, type DateOrder, type DateSettings, type Moment } from './dates.js';
import { numberReadings, type DecimalMark } from './numbers.js';

/** What the command line says. */
export interface Spelling extends DateSettings {
  readonly dateOrder?: DateOrder | undefined;
  readonly decimalMark?: DecimalMark | undefined;
  readonly listSeparator?: string | undefined;
}

/** It is the same for the whole column, so it is reported once. */
export class Ambiguity extends Fault {}

export class Habits {
  /** Some cell is digits that start with a zero: a code, so the column's other digits are no numbers either. */
  hasLeadingZeros = false;
  /** Some column of numbers in the file has decimal commas. */
  isAmongDecimalCommas = false;
  readonly #marks = new Set<DecimalMark>();
  readonly #orders = new Set<DateOrder>();

  /** `separator` is that of a CSV file. */
  constructor(
    readonly spelling: Spelling,
    private readonly separator?: string,
  ) {}

  get hasDecimalCommas(): boolean {
    return this.#marks.has(',');
  }

  learn(cell: string): void {
    if (/^0\d+$/.test(cell)) this.hasLeadingZeros = true;
    if (cell.length > 60 || !/\d[.,/-]|[.,]\d/.test(cell)) return;
    const number = numberReadings(cell);
    if (!number['.'] !== !number[',']) this.#marks.add(number['.'] ? '.' : ',');
    if (!/^\D*\d\d?[./-]/.test(cell)) return;
    const { dmy, mdy } = dateReadings(cell);
    if (!dmy !== !mdy) this.#orders.add(dmy ? 'dmy' : 'mdy');
  }

  /** Its plain digits; `undefined` if it is no number. */
  number(cell: string): string | undefined {
    const readings = numberReadings(cell);
    const { '.': point, ',': comma } = readings;
    if (this.spelling.decimalMark) return readings[this.spelling.decimalMark];
    if (!point || !comma || point === comma) return point ?? comma;
    // Where the comma is the decimal mark, most spreadsheets do not separate cells with it.
    const suggestsPoint = (this.separator ?? ',') === ',' && !this.isAmongDecimalCommas;
    const isPlain = cell.includes('.') && suggestsPoint && !this.#marks.size;
    const mark = isPlain ? '.' : only(this.#marks);
    if (mark) return readings[mark];
    throw new Ambiguity(
      'its point or comma could mark thousands or decimals. Pass --decimal point or --decimal comma.',
    );
  }

  /** `undefined` if it is no date. */
  date(cell: string): Moment | undefined {
    const moment =
      this.#moment(cell) ??
      (/^\d+([.,]\d+)?$/.test(cell) ? momentOfNumber(Number(cell.replace(',', '.'))) : undefined);
    if (!moment?.isYearUnsure) return moment;
    throw new Ambiguity(
      'a year of two digits could be in either century. Pass the earliest that it may be, as in --first-year 1950.',
    );
  }

  #moment(cell: string): Moment | undefined {
    const readings = dateReadings(cell, this.spelling);
    if (this.spelling.dateOrder) return readings[this.spelling.dateOrder];
    const { dmy, mdy } = readings;
    if (!dmy || !mdy || dmy.wallClock === mdy.wallClock) {
      if (this.#orders.size < 2 || (dmy && mdy)) return dmy ?? mdy;
    }
    if (this.#orders.size > 1) {
      throw new Ambiguity(
        'some of its dates have the day first, and some the month. Mend them, or pass --date-order dmy or mdy to see which.',
      );
    }
    // No country writes the month first between points.
    const order = only(this.#orders) ?? (/^\D*\d+\./.test(cell) ? 'dmy' : undefined);
    if (order) return readings[order];
    throw new Ambiguity(
      'its dates could have the day or the month first. Pass --date-order dmy or --date-order mdy.',
    );
  }
}

function only<T>(set: ReadonlySet<T>): T | undefined {
  return set.size === 1 ? [...set][0] : undefined;
}
