import { once } from '../../../rows/memo.js';
import type { Data } from '../../../rows/values/codec.js';
import type { StandardSchema } from '../../scope/standard-schema.js';
import { keywordConstraints } from './json-schema.js';
import {
  ANY,
  constrained,
  fieldsOf,
  literals,
  RULE,
  unionOf,
  UNKNOWN,
  type Constraint,
  type Outline,
} from './outline.js';

/** A node of Effect's syntax tree. It cannot validate by itself, so no part has a schema. */
interface Ast {
  _tag: string;
  annotations: Record<symbol, unknown>;
  from: Ast;
  literal: unknown;
  types: Ast[];
  elements: unknown[];
  rest: { type: Ast }[];
  propertySignatures: { name: string; type: Ast }[];
  indexSignatures: { parameter: Ast; type: Ast }[];
  transformation: { _tag: string };
}

/** Effect's own filters whose JSON Schema says all that they check. */
const TOLD_BY_JSON = /\/(Int|Finite|NonNaN|JsonNumber|Between|(Greater|Less)Than(OrEqualTo)?|M(in|ax)Items)$/;

export function effectOutline(schema: StandardSchema): Outline {
  const { ast } = schema as { ast?: Ast };
  return { ...(ast ? outlineOf(ast) : UNKNOWN), schema };
}

function outlineOf(ast: Ast): Outline {
  switch (ast._tag) {
    case 'StringKeyword':
      return { kind: 'string' };
    case 'NumberKeyword':
      return { kind: 'number' };
    case 'BigIntKeyword':
      return { kind: 'bigint' };
    case 'BooleanKeyword':
      return { kind: 'boolean' };
    case 'UndefinedKeyword':
      return { kind: 'nothing' };
    case 'AnyKeyword':
    case 'UnknownKeyword':
      return ANY;
    case 'Literal':
      return literals([ast.literal]);
    case 'Union':
      return unionOf(ast.types.map(outlineOf));
    case 'Refinement':
      return constrained(outlineOf(ast.from), constraintsOf(ast));
    case 'TupleType':
      if (ast.elements.length || ast.rest.length !== 1) return UNKNOWN;
      return { kind: 'list', member: once(() => outlineOf(ast.rest[0]!.type)) };
    case 'TypeLiteral': {
      const [index, another] = ast.indexSignatures;
      if (another || (index && index.parameter._tag !== 'StringKeyword')) return UNKNOWN;
      const entries = (): [string, Ast][] => ast.propertySignatures.map(({ name, type }) => [name, type]);
      return {
        kind: 'object',
        fields: fieldsOf(entries, outlineOf),
        member: index && once(() => outlineOf(index.type)),
      };
    }
    case 'Transformation':
      // A struct with defaults.
      return ast.transformation._tag === 'TypeLiteralTransformation'
        ? { ...outlineOf(ast.from), ...RULE }
        : UNKNOWN;
    default:
      return UNKNOWN;
  }
}

function constraintsOf({ annotations }: Ast): Constraint[] {
  const id = annotations[Symbol.for('effect/annotation/SchemaId')];
  const json = annotations[Symbol.for('effect/annotation/JSONSchema')] as Data | undefined;
  return typeof id === 'symbol' && TOLD_BY_JSON.test(id.description ?? '') && json
    ? keywordConstraints(json)
    : [RULE];
}
