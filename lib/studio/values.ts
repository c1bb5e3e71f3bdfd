// Values as text, to show and to type.
import type { Attribute, Entity, ValueKind } from './protocol.js';
import { deserialize, serialize } from '../client/index.js';

export type Item = Record<string, unknown> & { id: string };

/** As TypeScript would spell it. */
export function literal(value: unknown): string {
  if (typeof value === 'string') return `'${JSON.stringify(value).slice(1, -1).replace(/\\?./g, requote)}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (value instanceof Date) return `new Date(${literal(value.toJSON())})`;
  if (value instanceof Set) return `new Set(${literal([...value])})`;
  if (value instanceof Uint8Array) return `new Uint8Array(${literal([...value])})`;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  if (typeof value !== 'object' || !value) return String(value);
  const entries = Object.entries(value).filter(([, part]) => part !== undefined);
  const fields = entries.map(
    ([name, part]) => `${/^[A-Za-z_$][\w$]*$/.test(name) ? name : literal(name)}: ${literal(part)}`,
  );
  return fields.length ? `{ ${fields.join(', ')} }` : '{}';
}

function requote(piece: string): string {
  return piece === "'" ? "\\'" : piece === '\\"' ? '"' : piece;
}

export function display(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return counted(value.length, 'byte');
  return literal(value instanceof Set ? [...value] : value);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The stored value decides, since an editor for another kind would change it. */
export function kindOf(value: unknown, declared: ValueKind): ValueKind {
  if (value === undefined || value === null) return declared;
  if (value instanceof Date) return 'date';
  const type = typeof value;
  if (type === 'number' && declared === 'bigint') return declared;
  return type === 'string' || type === 'number' || type === 'bigint' || type === 'boolean' ? type : 'other';
}

export function toText(value: unknown, kind: ValueKind): string {
  if (value === undefined || (value === null && kind !== 'other')) return '';
  return kind === 'other' ? serialize(value) : display(value);
}

/** Throws a message for the person who typed it. */
export function fromText(text: string, kind: ValueKind): unknown {
  const trimmed = text.trim();
  const refuse = (what: string): never => {
    throw new Error(`Enter ${what}.`);
  };
  if (kind === 'string') return text;
  if (kind === 'boolean') {
    return /^(true|false)$/.test(trimmed) ? trimmed === 'true' : refuse('true or false');
  }
  if (kind === 'date') {
    const date = new Date(/^\d{4}-\d\d-\d\d(T.+(Z|[+-]\d\d:\d\d))?$/.test(trimmed) ? trimmed : NaN);
    const isReal = date.toJSON() && new Date(trimmed.slice(0, 10)).toJSON().startsWith(trimmed.slice(0, 10));
    return isReal ? date : refuse('a date such as 2026-01-31 or 2026-01-31T09:00:00Z');
  }
  if (kind === 'other') {
    try {
      return deserialize(text);
    } catch {
      return refuse('JSON, such as "text", 5 or ["a", "b"]');
    }
  }
  if (/^-?\d+$/.test(trimmed) && (kind === 'bigint' || !Number.isSafeInteger(Number(trimmed)))) {
    return BigInt(trimmed);
  }
  if (kind === 'bigint') return refuse('a whole number');
  return trimmed && Number.isFinite(Number(trimmed)) ? Number(trimmed) : refuse('a number');
}

/** The entity's attributes, and for one without a schema, any others that these items have. */
export function attributesOf({ attributes }: Entity, items: readonly object[]): Attribute[] {
  const known = new Set(attributes.map(({ name }) => name));
  const others = [...new Set(items.flatMap(Object.keys))].filter((name) => !known.has(name));
  const all = [...attributes, ...others.map(looseAttribute)];
  return [...all.filter((one) => !one.timestamp), ...all.filter((one) => one.timestamp)];
}

export function looseAttribute(name: string): Attribute {
  return {
    name,
    kind: 'other',
    member: 'other',
    choices: undefined,
    required: false,
    managed: false,
    timestamp: false,
    masked: undefined,
  };
}

/** Something better than an id to call an item by, if it has that. */
export function labelOf(item: Record<string, unknown> | undefined): string | undefined {
  const names = Object.keys(item ?? {}).filter((name) => typeof item![name] === 'string' && item![name]);
  const best =
    names.find((name) => /^(name|title|label|fullName|displayName)$/i.test(name)) ??
    names.find((name) => /^(email|lastName)$/i.test(name));
  return best && (item![best] as string);
}

/** The first few values of an item that has no label. */
export function summaryOf({ id, createdAt, updatedAt, ...rest }: Record<string, unknown> = {}): string {
  return Object.entries(rest)
    .slice(0, 4)
    .map(([name, value]) => `${name} ${display(value).slice(0, 40)}`)
    .join(' · ');
}
