// A value as the bytes that are encrypted. docs/encrypted-format.md specifies the format.
import { isWellFormed } from '../rows/keys.js';
import { MAX_NESTING, membersOf, setOwn, type Row, type Value } from '../rows/values/values.js';
import { Unreadable } from './unreadable.js';

const TAG = {
  null: 1,
  false: 2,
  true: 3,
  string: 4,
  utf16: 5,
  number: 6,
  binary: 7,
  list: 8,
  map: 9,
  stringSet: 10,
  numberSet: 11,
  binarySet: 12,
} as const;

/** Padding to this hides the length of short values, such as "yes" and "no". */
const BLOCK_BYTES = 16;
const MAX_COUNT_BYTES = 4;

export function serialise(value: Value): Buffer {
  const chunks: Uint8Array[] = [];
  write(value, chunks);
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  return Buffer.concat(chunks, Math.ceil(length / BLOCK_BYTES) * BLOCK_BYTES);
}

function write(value: Value, chunks: Uint8Array[]): void {
  const leaf = (tag: number, bytes: Uint8Array): void => void chunks.push(head(tag, bytes.length), bytes);
  const container = (tag: number, count: number, children: readonly Value[]): void => {
    chunks.push(head(tag, count));
    for (const child of children) write(child, chunks);
  };

  if (value.S !== undefined) {
    // UTF-8 has no form for half of a surrogate pair.
    if (isWellFormed(value.S)) return leaf(TAG.string, Buffer.from(value.S));
    return leaf(TAG.utf16, Buffer.from(value.S, 'utf16le'));
  }
  if (value.N !== undefined) return leaf(TAG.number, Buffer.from(value.N));
  if (value.B) return leaf(TAG.binary, value.B);
  if (value.L) return container(TAG.list, value.L.length, value.L);
  if (value.M) {
    const children = Object.entries(value.M).flatMap(([name, entry]): Value[] => [{ S: name }, entry]);
    return container(TAG.map, children.length / 2, children);
  }
  const members = membersOf(value);
  if (members) {
    return container(
      value.SS ? TAG.stringSet : value.NS ? TAG.numberSet : TAG.binarySet,
      members.length,
      members,
    );
  }
  chunks.push(Uint8Array.of(value.BOOL === undefined ? TAG.null : value.BOOL ? TAG.true : TAG.false));
}

/** A tag, and a count in unsigned LEB128. */
function head(tag: number, count: number): Uint8Array {
  const bytes = [tag];
  for (; count >= 0x80; count >>>= 7) bytes.push((count & 0x7f) | 0x80);
  return Uint8Array.of(...bytes, count);
}

export function deserialise(bytes: Buffer): Value {
  const reader = new Reader(bytes);
  const value = reader.value(1);
  if (reader.rest().some((byte) => byte !== 0)) malformed();
  return value;
}

function malformed(): never {
  throw new Unreadable('its content is not in the documented format.');
}

class Reader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  value(depth: number): Value {
    // A set's members lie one level below it.
    if (depth > MAX_NESTING + 1) malformed();
    const child = (): Value => this.value(depth + 1);
    const tag = this.#byte();
    switch (tag) {
      case TAG.null:
        return { NULL: true };
      case TAG.false:
      case TAG.true:
        return { BOOL: tag === TAG.true };
      case TAG.string:
        return { S: this.#counted().toString() };
      case TAG.utf16:
        return { S: this.#counted().toString('utf16le') };
      case TAG.number:
        return { N: this.#counted().toString() };
      case TAG.binary:
        // A copy, since a view would give its holder the bytes around it too.
        return { B: new Uint8Array(this.#counted()) };
      case TAG.list:
        return { L: this.#repeat(child) };
      case TAG.map: {
        const map: Row = {};
        this.#repeat(() => setOwn(map, child().S ?? malformed(), child()));
        return { M: map };
      }
      case TAG.stringSet:
        return { SS: this.#repeat(() => child().S ?? malformed()) };
      case TAG.numberSet:
        return { NS: this.#repeat(() => child().N ?? malformed()) };
      case TAG.binarySet:
        return { BS: this.#repeat(() => child().B ?? malformed()) };
      default:
        return malformed();
    }
  }

  rest(): Buffer {
    return this.bytes.subarray(this.#at);
  }

  #byte(): number {
    return this.bytes[this.#at++] ?? malformed();
  }

  /** Whatever is counted takes a byte or more each, so a count cannot exceed the bytes that are left. */
  #count(): number {
    let count = 0;
    for (let place = 0; place < MAX_COUNT_BYTES; place++) {
      const byte = this.#byte();
      count |= (byte & 0x7f) << (7 * place);
      if (byte < 0x80) return count <= this.bytes.length - this.#at ? count : malformed();
    }
    return malformed();
  }

  #counted(): Buffer {
    const length = this.#count();
    return this.bytes.subarray(this.#at, (this.#at += length));
  }

  #repeat<T>(read: () => T): T[] {
    return Array.from({ length: this.#count() }, read);
  }
}
