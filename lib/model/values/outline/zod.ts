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

type Zod = StandardSchema & { _zod?: { def: Def; optin?: string }; _def?: Def };
type Check = Partial<Record<'check' | 'kind' | 'format', string>> &
  Partial<Record<'value' | 'minimum' | 'maximum' | 'length' | 'inclusive', unknown>>;

/** The definition of a schema in Zod 4 or Zod 3. */
interface Def
  extends
    Check,
    Record<'innerType' | 'element' | 'keyType' | 'valueType' | 'schema', Zod>,
    Partial<Record<'minLength' | 'maxLength' | 'exactLength' | 'minSize' | 'maxSize', { value: number }>> {
  /** In Zod 3, the schema that a list or a brand is of. */
  type: string | Zod;
  typeName?: string;
  checks?: (Check & { _zod?: { def: Check } })[];
  shape: Record<string, Zod> | (() => Record<string, Zod>);
  catchall?: Zod;
  unknownKeys?: string;
  mode?: string;
  options: Zod[];
  entries?: object;
  values?: object;
  effect?: { type: string };
}

const RANGES: Record<string, [number, number]> = {
  safeint: [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER],
  int32: [-(2 ** 31), 2 ** 31 - 1],
  uint32: [0, 2 ** 32 - 1],
};

export function zodOutline(schema: StandardSchema): Outline {
  const def = defOf(schema);
  if (!def) return { ...UNKNOWN, schema };
  // A format, such as z.int() or z.email(), is its own first check.
  const checks = [
    ...(def.check ? [def] : []),
    ...(def.checks ?? []).map((check) => check._zod?.def ?? check),
  ];
  return {
    ...constrained(baseOf(def), [...checks.flatMap(constraintsOf), ...zod3Sizes(def)]),
    schema: isExactlyOptional(schema) ? mayBeAbsent(schema) : schema,
  };
}

function defOf(schema: Zod): Def | undefined {
  return schema._zod?.def ?? schema._def;
}

function typeOf(def: Def | undefined): string | undefined {
  return def?.typeName?.slice('Zod'.length).toLowerCase() ?? (def?.type as string | undefined);
}

function isExactlyOptional(schema: Zod): boolean {
  const { traits, def } = (schema._zod ?? {}) as { traits?: Set<string>; def?: Def & { in?: Zod } };
  if (traits?.has('$ZodExactOptional')) return true;
  const inner =
    def?.type === 'pipe' ? def.in : /^(nullable|readonly)$/.test(typeOf(def) ?? '') && def?.innerType;
  return !!inner && isExactlyOptional(inner);
}

function baseOf(def: Def): Outline {
  const type = typeOf(def);
  const part = (schema: Zod): (() => Outline) => once(() => zodOutline(schema));
  switch (type) {
    case 'optional':
    case 'nullable':
    case 'nonoptional':
    case 'default':
    case 'prefault':
    case 'readonly':
      return zodOutline(def.innerType);
    case 'branded':
      return zodOutline(def.type as Zod);
    case 'effects':
      return def.effect?.type === 'refinement' ? { ...zodOutline(def.schema), ...RULE } : UNKNOWN;
    case 'string':
    case 'number':
    case 'bigint':
    case 'boolean':
    case 'date':
      return { kind: type };
    case 'enum':
    case 'literal':
      return literals(Object.values(def.entries ?? def.values ?? [def.value]));
    case 'null':
    case 'undefined':
      return { kind: 'nothing' };
    case 'any':
    case 'unknown':
      return ANY;
    case 'array':
      return { kind: 'list', member: part(def.element ?? def.type) };
    case 'set':
      return { kind: 'set', member: part(def.valueType) };
    case 'map':
    case 'record': {
      if (def.mode === 'loose') return UNKNOWN;
      const member = part(def.valueType);
      // A record whose keys are listed needs them all, and only the record knows a number as a key.
      if (typeOf(defOf(def.keyType)) !== 'string') return { kind: 'record', member, ...RULE };
      return { kind: 'record', key: part(def.keyType), member };
    }
    case 'object': {
      const shape = (): Record<string, Zod> => (typeof def.shape === 'function' ? def.shape() : def.shape);
      const rest = def.catchall && typeOf(defOf(def.catchall)) !== 'never' ? part(def.catchall) : undefined;
      const member = rest ?? (def.unknownKeys === 'passthrough' ? () => ANY : undefined);
      return { kind: 'object', fields: fieldsOf(() => Object.entries(shape()), zodOutline), member };
    }
    case 'union':
    case 'discriminatedunion':
      return unionOf(def.options.map(zodOutline));
    default:
      return UNKNOWN;
  }
}

function constraintsOf(check: Check): Constraint[] {
  const { value, inclusive, format = '' } = check;
  switch (check.check ?? check.kind) {
    case 'greater_than':
    case 'min':
      return [bounded(inclusive ? 'gte' : 'gt', value)];
    case 'less_than':
    case 'max':
      return [bounded(inclusive ? 'lte' : 'lt', value)];
    case 'min_length':
      return [bounded('gte', check.minimum)];
    case 'max_length':
      return [bounded('lte', check.maximum)];
    case 'int':
      return [INTEGER];
    case 'finite':
    case 'describe':
    case 'meta':
      return [];
    case 'number_format': {
      const range = RANGES[format];
      return range ? [INTEGER, bounded('gte', range[0]), bounded('lte', range[1])] : [RULE];
    }
    default:
      return [RULE];
  }
}

function zod3Sizes({ typeName, minLength, maxLength, exactLength, minSize, maxSize }: Def): Constraint[] {
  if (!typeName) return [];
  return [
    minLength ? bounded('gte', minLength.value) : {},
    maxLength ? bounded('lte', maxLength.value) : {},
    (exactLength ?? minSize ?? maxSize) ? RULE : {},
  ];
}
