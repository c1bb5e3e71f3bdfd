import { memoized } from '../../../rows/memo.js';
import type { Shape } from '../../scope/shape.js';
import type { StandardSchema } from '../../scope/standard-schema.js';
import { arkTypeOutline } from './arktype.js';
import { effectOutline } from './effect.js';
import { jsonSchemaOutline } from './json-schema.js';
import { ANY, choicesOf, UNKNOWN, type Outline } from './outline.js';
import { valibotOutline } from './valibot.js';
import { zodOutline } from './zod.js';

export { choicesOf, type Bound, type Outline } from './outline.js';

type Schemas = Pick<Shape, 'schema' | 'whole'>;

export const outlineOf = memoized(read);

function read(schema: StandardSchema): Outline {
  const { vendor } = schema['~standard'] as { vendor?: unknown };
  if (vendor === 'zod') return zodOutline(schema);
  if (vendor === 'arktype' && 'json' in schema) return arkTypeOutline(schema);
  if (vendor === 'effect') return effectOutline(schema);
  if (vendor === 'valibot' && 'kind' in schema) return valibotOutline(schema);
  return jsonSchemaOutline(schema, vendor === 'valibot');
}

/** The outline of a whole item, however its schema was given. */
export function itemOutline({ schema, whole }: Schemas): Outline {
  if (whole) return outlineOf(whole);
  return schema ? outlineOfAttributes(schema) : ANY;
}

const outlineOfAttributes = memoized((schema: NonNullable<Shape['schema']>): Outline => {
  const fields = new Map(Array.from(schema, ([name, part]) => [name, outlineOf(part)]));
  return { kind: 'object', fields: () => fields };
});

/** What may be found one step into a value; `undefined` where nothing may. */
export function childOf(outline: Outline, step: string | number): Outline | undefined {
  const { kind } = outline;
  if (kind === 'any' || kind === 'unknown') return kind === 'any' ? ANY : UNKNOWN;
  if (typeof step === 'number') return kind === 'list' ? outline.member?.() : undefined;
  if (kind !== 'object' && kind !== 'record') return undefined;
  return outline.fields?.().get(step) ?? outline.member?.();
}

/** An attribute's outline in each member of the item's union that has it, or else just the one. */
export function attributeParts(shape: Schemas, name: string): Outline[] {
  return choicesOf(itemOutline(shape)).flatMap((choice) => childOf(choice, name) ?? []);
}

/** Each kind of value that an attribute may hold, null and undefined aside. */
export function attributeOutlines(shape: Schemas, name: string): Outline[] {
  return attributeParts(shape, name).flatMap(choicesOf);
}

/** The schema that judges an attribute whatever else the item holds, if there is one. */
export function attributeSchema(shape: Schemas, name: string): StandardSchema | undefined {
  const root = itemOutline(shape);
  if (!root.alternatives) {
    return root.fields?.().get(name)?.schema ?? (name === 'id' ? undefined : root.member?.().schema);
  }
  if (!declaredNames(shape).has(name)) return undefined;
  const [first, ...others] = attributeParts(shape, name);
  return others.every(({ schema }) => schema === first!.schema) ? first?.schema : undefined;
}

export function declaredNames(shape: Schemas): Set<string> {
  return new Set(choicesOf(itemOutline(shape)).flatMap(({ fields }) => [...(fields?.().keys() ?? [])]));
}

/** Whether an item can have no attributes but those that are declared. */
export function isClosed(shape: Schemas): boolean {
  return choicesOf(itemOutline(shape)).every(({ kind, member }) => kind === 'object' && !member);
}

/** Whether an item is valid once each of its attributes is. */
export function hasNoItemRule(shape: Schemas): boolean {
  const { kind, hasRule } = itemOutline(shape);
  return !hasRule && (kind === 'object' || kind === 'any');
}

/** Whether these attributes can be validated without the rest of the item. */
export function standAlone(shape: Schemas, names: Iterable<string>): boolean {
  if (!shape.whole) return true;
  if (!hasNoItemRule(shape)) return false;
  return [...names].every((name) =>
    attributeParts(shape, name).every(({ schema, kind }) => schema ?? kind === 'any'),
  );
}
