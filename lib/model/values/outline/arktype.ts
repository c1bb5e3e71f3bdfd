import { once } from '../../../rows/memo.js';
import type { StandardSchema } from '../../scope/standard-schema.js';
import {
  ANY,
  bounded,
  constrained,
  fieldsOf,
  INTEGER,
  literals,
  mayBeAbsent,
  RULE,
  unionOf,
  UNKNOWN,
  type Constraint,
  type Outline,
} from './outline.js';

interface Ark extends StandardSchema {
  json: Record<string, unknown> | unknown[];
  props: { key: string; kind: string; value: Ark; default?: unknown }[];
  distribute<T>(map: (branch: Ark) => T): T[];
  get(key: number | string): Ark;
}

/** What describes the type itself, or nothing that is checked. */
const NO_RULE = /^(domain|proto|meta|required|optional|undeclared|sequence|index)$/;
const TUPLE_PARTS = /^(prefix|optionals|defaultables|postfix)$/;

export function arkTypeOutline(schema: StandardSchema): Outline {
  const type = schema as Ark;
  const { json } = type;
  const isUnion = Array.isArray(json) || 'branches' in json;
  return { ...(isUnion ? unionOf(type.distribute(arkTypeOutline)) : branchOf(type, json)), schema };
}

function branchOf(type: Ark, json: Record<string, unknown>): Outline {
  if ('unit' in json) return literals([json.unit === 'undefined' ? undefined : json.unit]);
  if ('morphs' in json) return UNKNOWN;
  return constrained(baseOf(type, json), Object.entries(json).map(constraintOf));
}

function baseOf(type: Ark, json: Record<string, unknown>): Outline {
  const name = unwrapped(json.proto, 'proto') ?? unwrapped(json.domain, 'domain');
  if (name === 'string' || name === 'number' || name === 'bigint') return { kind: name };
  if (name === 'Date') return { kind: 'date' };
  if (name === 'Set') return { kind: 'set', member: () => ANY };
  if (name === 'Array') {
    if (json.sequence === undefined) return { kind: 'list', member: () => ANY };
    const isTuple = Object.keys(json.sequence!).some((key) => TUPLE_PARTS.test(key));
    return isTuple ? UNKNOWN : { kind: 'list', member: once(() => arkTypeOutline(type.get(0))) };
  }
  if (name !== 'object') return Object.keys(json).length ? UNKNOWN : ANY;
  const [index, another] = (json.index ?? []) as { signature: unknown }[];
  if (another || (index ? index.signature !== 'string' : !(json.required ?? json.optional))) return UNKNOWN;
  const entries = (): [string, Ark['props'][number]][] => type.props.map((prop) => [prop.key, prop]);
  const fields = fieldsOf(entries, ({ kind, value, default: byDefault }) => ({
    ...arkTypeOutline(value),
    // A required key must be there, and `undefined` is never stored.
    schema: kind === 'optional' ? mayBeAbsent(value, byDefault) : required(value),
  }));
  return { kind: 'object', fields, member: index && once(() => arkTypeOutline(type.get('__other'))) };
}

function required(schema: StandardSchema): StandardSchema {
  const validate: StandardSchema['~standard']['validate'] = (value) =>
    value === undefined ? { issues: [{ message: 'is missing' }] } : schema['~standard'].validate(value);
  return { '~standard': { validate } };
}

/** A part with a description is an object around what it would be without one. */
function unwrapped(part: unknown, key: string): unknown {
  return typeof part === 'object' && part !== null ? (part as Record<string, unknown>)[key] : part;
}

function constraintOf([name, part]: [string, unknown]): Constraint {
  const rule = unwrapped(part, 'rule');
  const isExclusive = (part as { exclusive?: boolean } | undefined)?.exclusive;
  if (name === 'min' || name === 'minLength') return bounded(isExclusive ? 'gt' : 'gte', rule);
  if (name === 'max' || name === 'maxLength') return bounded(isExclusive ? 'lt' : 'lte', rule);
  if (name === 'divisor' && rule === 1) return INTEGER;
  return NO_RULE.test(name) ? {} : RULE;
}
