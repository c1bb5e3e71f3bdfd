// JSON.parse rounds long numbers, keeps the last of two equal keys without a word, and tells no key's place.
// This parser also passes over what people leave in JSON: comments, and a comma after the last member.
import type { Data } from '../../../rows/values/codec.js';
import { MAX_NESTING, setOwn } from '../../../rows/values/values.js';
import { endOf } from '../../events/json-fault.js';
import { Digits } from './record.js';

/** The text is not JSON at this offset. */
export class JsonFault extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

/** The text ends, or may end, in the middle of something. */
export class Unfinished extends Error {}
const UNFINISHED = new Unfinished();

// DynamoDB JSON takes two levels for each one of a value.
const MAX_DEPTH = 2 * MAX_NESTING + 4;
const SPACE = /[\s\uFEFF]*/y;
const COMMENT = /(?:\/\/|#|```)[^\r\n]*|\/\*[^]*?(?:\*\/|$)/y;
const PLAIN_STRING = /"[^"\\\0-\x1f]*"/y;
const WORD = /[\w.+-]*/y;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const LITERALS = new Map<string, unknown>([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export class JsonParser {
  at = 0;

  /** `isWhole`: no more text follows. */
  constructor(
    readonly text: string,
    private readonly isWhole: boolean,
  ) {}

  /** The next character that counts, which is not taken; `''` at the end of a whole text. */
  next(): string {
    const { text } = this;
    for (;;) {
      const code = text.charCodeAt(this.at);
      if (!(code > 32 && code < 127)) this.at = endOf(SPACE, text, this.at)!;
      // Three characters tell whether a comment starts here.
      if (!this.isWhole && this.at + 3 > text.length) throw UNFINISHED;
      const character = text.charAt(this.at);
      const end = character && '/#`'.includes(character) ? endOf(COMMENT, text, this.at) : undefined;
      if (end === undefined) return character;
      this.at = end;
    }
  }

  take(character: string): boolean {
    if (this.next() !== character) return false;
    this.at++;
    return true;
  }

  /** Whether a list or object has another member. It takes the comma or the closing bracket. */
  hasMore(closer: string, isFirst: boolean): boolean {
    if (this.take(closer)) return false;
    if (isFirst) return true;
    if (!this.take(',')) this.refuse(`expected "," or "${closer}"`);
    return !this.take(closer);
  }

  /** A key and its colon. */
  key(): string {
    if (this.next() !== '"') this.refuse('expected a name in double quotes');
    const name = this.#string();
    if (!this.take(':')) this.refuse('expected ":"');
    return name;
  }

  value(depth = 0): unknown {
    if (depth > MAX_DEPTH) {
      throw new JsonFault(
        `a value is nested deeper than the ${MAX_NESTING} levels that DynamoDB allows.`,
        this.at,
      );
    }
    if (this.next() === '"') return this.#string();
    if (this.take('[')) {
      const list: unknown[] = [];
      while (this.hasMore(']', !list.length)) list.push(this.value(depth + 1));
      return list;
    }
    if (this.take('{')) {
      const object: Data = {};
      for (let isFirst = true; this.hasMore('}', isFirst); isFirst = false) {
        const [start, name] = [this.at, this.key()];
        if (Object.hasOwn(object, name)) throw new JsonFault('this object has the same key twice.', start);
        setOwn(object, name, this.value(depth + 1));
      }
      return object;
    }
    const end = endOf(WORD, this.text, this.at)!;
    if (end === this.text.length && !this.isWhole) throw UNFINISHED;
    const word = this.text.slice(this.at, end);
    const value = NUMBER.test(word) ? new Digits(word) : LITERALS.get(word);
    if (value === undefined) {
      this.refuse(/^(NaN|-?Infinity)$/.test(word) ? 'it has no NaN or Infinity' : 'expected a value');
    }
    this.at = end;
    return value;
  }

  refuse(expected: string): never {
    const character = this.text.charAt(this.at);
    if (!character) throw UNFINISHED;
    const cause = "'“”‘’".includes(character) ? 'a string needs straight double quotes' : expected;
    throw new JsonFault(`not valid JSON: ${cause}.`, this.at);
  }

  #string(): string {
    const { text, at: start } = this;
    const plainEnd = endOf(PLAIN_STRING, text, start);
    if (plainEnd) return text.slice(start + 1, (this.at = plainEnd) - 1);
    let at = start + 1;
    for (; at < text.length && text[at] !== '"'; at += text[at] === '\\' ? 2 : 1) {
      if (text[at]! >= ' ') continue;
      const cause = /[\r\n]/.test(text[at]!)
        ? 'the line ends inside a string'
        : 'a control character in a string must be escaped';
      throw new JsonFault(`not valid JSON: ${cause}.`, at);
    }
    if (at >= text.length) throw UNFINISHED;
    try {
      return JSON.parse(text.slice(start, (this.at = at + 1))) as string;
    } catch {
      throw new JsonFault('not valid JSON: this string has a backslash that starts no escape.', start);
    }
  }
}

/** The value of a text that is one JSON value; `undefined` if it is not. */
export function parseJson(text: string): unknown {
  try {
    const parser = new JsonParser(text, true);
    const value = parser.value();
    return parser.next() ? undefined : value;
  } catch (error) {
    if (error instanceof JsonFault || error instanceof Unfinished) return undefined;
    throw error;
  }
}
