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

/** A schema or an action. */
interface Node extends StandardSchema, Record<'wrapped' | 'item' | 'key' | 'value', Node> {
  kind: string;
  type: string;
  pipe?: Node[];
  entries: Record<string, Node>;
  rest?: Node;
  options: unknown[];
  literal?: unknown;
  requirement?: unknown;
  default?: unknown;
}

const CHANGES_NOTHING = /^(brand|flavor|readonly|finite)$/;
const KEEPS_TYPE = /^(trim|normalize|to_\w+_(case|value)|(sort|filter)_items)/;
const BOUNDS = {
  min_value: 'gte',
  gt_value: 'gt',
  max_value: 'lte',
  lt_value: 'lt',
  min_length: 'gte',
  max_length: 'lte',
} as const;

export function valibotOutline(schema: StandardSchema): Outline {
  const node = schema as Node;
  const actions = actionsOf(node).filter(
    ({ kind, type }) => kind !== 'metadata' && !CHANGES_NOTHING.test(type),
  );
  const isOpaque =
    'fallback' in node || actions.some(({ kind, type }) => kind !== 'validation' && !KEEPS_TYPE.test(type));
  return {
    ...(isOpaque ? UNKNOWN : constrained(baseOf(node), actions.flatMap(constraintsOf))),
    schema: node.type === 'exact_optional' ? mayBeAbsent(schema, node.default) : schema,
  };
}

function actionsOf({ pipe }: Node): Node[] {
  return pipe ? [...actionsOf(pipe[0]!), ...pipe.slice(1)] : [];
}

function baseOf(node: Node): Outline {
  const { type } = node;
  const part = (schema: Node): (() => Outline) => once(() => valibotOutline(schema));
  if (node.wrapped) return valibotOutline(node.wrapped);
  switch (type) {
    case 'string':
    case 'number':
    case 'bigint':
    case 'boolean':
    case 'date':
      return { kind: type };
    case 'literal':
    case 'picklist':
    case 'enum':
      return literals(node.options ?? [node.literal]);
    case 'null':
    case 'undefined':
      return { kind: 'nothing' };
    case 'any':
    case 'unknown':
      return ANY;
    case 'array':
      return { kind: 'list', member: part(node.item) };
    case 'set':
      return { kind: 'set', member: part(node.value) };
    case 'map':
    case 'record':
      return { kind: 'record', key: part(node.key), member: part(node.value) };
    case 'object':
    case 'strict_object':
    case 'loose_object':
    case 'object_with_rest': {
      const member = node.rest ? part(node.rest) : type === 'loose_object' ? () => ANY : undefined;
      return { kind: 'object', fields: fieldsOf(() => Object.entries(node.entries), valibotOutline), member };
    }
    case 'union':
    case 'variant':
      return unionOf((node.options as Node[]).map(valibotOutline));
    default:
      return UNKNOWN;
  }
}

function constraintsOf({ type, requirement }: Node): Constraint[] {
  if (Object.hasOwn(BOUNDS, type)) return [bounded(BOUNDS[type as keyof typeof BOUNDS], requirement)];
  if (type !== 'safe_integer') return [type === 'integer' ? INTEGER : RULE];
  return [INTEGER, bounded('gte', Number.MIN_SAFE_INTEGER), bounded('lte', Number.MAX_SAFE_INTEGER)];
}
