// Standard Schema can only validate a whole value, and its JSON Schema drops refinements without a word. An outline
// is what else a library shows of a schema. It only spares reads: whatever it cannot vouch for is read and validated.
import { once } from '../../../rows/memo.js';
import type { StandardSchema } from '../../scope/standard-schema.js';

export interface Bound {
  readonly kind: 'gt' | 'gte' | 'lt' | 'lte';
  readonly value: number | bigint;
}

export type Kind =
  | 'string'
  | 'number'
  | 'bigint'
  | 'boolean'
  | 'date'
  | 'object'
  | 'record'
  | 'list'
  | 'set'
  | 'union'
  /** Null or undefined. */
  | 'nothing'
  /** Accepts every value. */
  | 'any'
  /** Does not say, as a transform does not. */
  | 'unknown';

/** The parts are functions, since a schema may contain itself. */
export interface Outline {
  readonly kind: Kind;
  /** Judges a value in this place, or its absence, by itself. */
  readonly schema?: StandardSchema | undefined;
  /** It has a rule that the rest of the outline does not tell. */
  readonly hasRule?: boolean | undefined;
  /** Of a number, or of a list's length. */
  readonly bounds?: readonly Bound[] | undefined;
  readonly isInteger?: boolean | undefined;
  readonly fields?: () => ReadonlyMap<string, Outline>;
  /** Of a list, set or record, or what an object allows besides its fields. */
  readonly member?: (() => Outline) | undefined;
  /** Of a record. */
  readonly key?: () => Outline;
  readonly alternatives?: () => readonly Outline[];
}

export const ANY: Outline = { kind: 'any' };
export const UNKNOWN: Outline = { kind: 'unknown' };
export const RULE = { hasRule: true } as const;
export const INTEGER = { isInteger: true } as const;

export type Constraint = Pick<Outline, 'hasRule' | 'bounds' | 'isInteger'>;

export function bounded(kind: Bound['kind'], value: unknown): Constraint {
  return typeof value === 'number' || typeof value === 'bigint' ? { bounds: [{ kind, value }] } : RULE;
}

export function constrained(outline: Outline, constraints: readonly Constraint[]): Outline {
  const all = [outline, ...constraints];
  const bounds = all.flatMap((constraint) => constraint.bounds ?? []);
  const takesBounds = /^(number|bigint|list)$/.test(outline.kind);
  return {
    ...outline,
    bounds: takesBounds ? bounds : undefined,
    isInteger: all.some(({ isInteger }) => isInteger),
    hasRule: all.some(({ hasRule }) => hasRule) || (!takesBounds && bounds.length > 0),
  };
}

/** Null and undefined do not count: no patch reaches into them. */
export function unionOf(alternatives: readonly Outline[]): Outline {
  const values = alternatives.filter(({ kind }) => kind !== 'nothing');
  return values.length > 1
    ? { kind: 'union', alternatives: () => values }
    : (values[0] ?? { kind: 'nothing' });
}

export function literals(values: readonly unknown[]): Outline {
  const kinds = new Set(
    values.map((value) => (value === null || value === undefined ? 'nothing' : typeof value)),
  );
  return unionOf(
    Array.from(kinds, (kind) =>
      kind === 'object' || kind === 'function' || kind === 'symbol'
        ? UNKNOWN
        : ({ kind, ...RULE } as Outline),
    ),
  );
}

export function fieldsOf<Node>(
  entries: () => Iterable<readonly [string, Node]>,
  read: (node: Node) => Outline,
): () => ReadonlyMap<string, Outline> {
  return once(() => new Map(Array.from(entries(), ([name, node]) => [name, read(node)])));
}

/** For a field whose absence is its object's business, so that its own schema refuses `undefined`. */
export function mayBeAbsent(schema: StandardSchema, byDefault?: unknown): StandardSchema {
  return {
    '~standard': {
      validate(given) {
        const value: unknown =
          given !== undefined
            ? given
            : typeof byDefault === 'function'
              ? (byDefault as () => unknown)()
              : byDefault;
        return value === undefined ? { value } : schema['~standard'].validate(value);
      },
    },
  };
}

/** The outlines that are no union, of which a value fits one. */
export function choicesOf(outline: Outline): readonly Outline[] {
  return outline.alternatives?.().flatMap(choicesOf) ?? [outline];
}
