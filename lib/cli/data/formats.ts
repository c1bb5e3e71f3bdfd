// Items as text, in forms that `import` reads back as they were.
import { types } from 'node:util';
import { toJson } from '../terminal.js';
import { guarded } from './cells/guard.js';
import type { Wanted } from './cells/wanted.js';

const TAGS = ['$set', '$binary', '$map'];

/** Where the schema cannot tell a set from a list, or bytes from text, the value is wrapped to say so. */
function jsonText(value: unknown, wanted: Wanted): string {
  const list = (members: Iterable<unknown>): string =>
    `[${Array.from(members, (member) => jsonText(member, wanted.child(0))).join()}]`;
  // In quotes where the schema will undo that, since most programs would round it.
  if (typeof value === 'bigint') {
    return wanted.is('bigint') || wanted.is('number') ? `"${value}"` : String(value);
  }
  if (typeof value !== 'object' || value === null || types.isDate(value)) return toJson(value);
  if (types.isUint8Array(value)) return `{"$binary":${toJson(value)}}`;
  if (types.isSet(value)) return wanted.is('set') ? list(value) : `{"$set":${list(value)}}`;
  if (Array.isArray(value)) return list(value);
  const text = objectText(value, (name) => wanted.child(name));
  const [name = '', other] = Object.keys(value);
  return other === undefined && TAGS.includes(name) ? `{"$map":${text}}` : text;
}

export function objectText(object: object, wantedIn: (name: string) => Wanted): string {
  return `{${Object.entries(object)
    .map(([name, value]) => `${toJson(name)}:${jsonText(value, wantedIn(name))}`)
    .join()}}`;
}

/** No cell starts as a formula does, but for the minus of a number. */
export function csvCell(value: unknown, wanted: Wanted, isFirst: boolean): string {
  if (value === undefined) return '';
  if (typeof value === 'string') return csvText(value, wanted.is('string'), isFirst);
  if (types.isDate(value)) return value.toISOString();
  // Where cells are separated by commas, a lone point is read as the decimal mark.
  if (typeof value !== 'object') return `${value as number | bigint | boolean}`;
  return quoted(jsonText(value, wanted));
}

export function csvText(text: string, isText: boolean, isFirst = false): string {
  return quoted(guarded(text, isText, isFirst));
}

/** Also for the separators of other countries, whose spreadsheets would start a new cell there. */
function quoted(text: string): string {
  return /^$|^\s|\s$|^```|[",;|\t\r\n\x1a]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
