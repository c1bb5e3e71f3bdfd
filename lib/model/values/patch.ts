// Turns a patch, as passed to update, into edits of stored attributes, as far as that can be done without the item.
import { computedFrom } from '../../rows/computed.js';
import { invalid } from '../../rows/errors.js';
import type { Data } from '../../rows/values/codec.js';
import type { Condition } from '../../rows/values/condition.js';
import { setOrRemove, type Edit } from '../../rows/values/edits.js';
import { codeName, storedName } from '../scope/names.js';
import type { Scope } from '../scope/scope.js';
import { checkAttribute } from '../scope/shape.js';
import { inCode, sealAttribute, storedPath } from './attributes.js';
import { validateAll, verdictOn, type Check } from './judge/validate.js';
import { attributeSchema } from './outline/index.js';
import { editsOf, HAS_DEFAULT, IS_REQUIRED, operandsOf } from './patch/edit.js';
import { placeOf, type Place } from './patch/place.js';
import { collectionOf, stepsOf, type Step } from './patch/steps.js';

export interface Patch {
  /** Of the steps that their own schemas settle: all of them, unless the patch `needsRead`. */
  readonly edits: readonly Edit[];
  /** The stored attributes that it names. */
  readonly touched: readonly string[];
  readonly needsRead: boolean;
  /** The edits leave the item valid if these hold of the stored row. */
  readonly conditions: readonly Condition[];
  readonly id: string;
  readonly steps: readonly CheckedStep[];
  readonly signal: AbortSignal | undefined;
}

export interface CheckedStep extends Step {
  /** What the place's own schema made of the operands, where it has one. */
  readonly outputs: readonly unknown[] | undefined;
  /** How the step is made, and on what conditions, where its own schema settles it. */
  readonly settled:
    { readonly edits: readonly Edit[]; readonly conditions: readonly Condition[] } | undefined;
}

export async function preparePatch(
  scope: Scope,
  id: string,
  input: Data,
  signal?: AbortSignal,
): Promise<Patch> {
  const { definition, shape } = scope;
  // Every update passes here, and loops cost a tenth of what flatMap and object spreads do.
  const given: Step[] = [];
  for (const name of Object.keys(input)) {
    checkAttribute(shape, name);
    if (name !== 'id' && !shape.managed.has(name)) append(given, stepsOf(input[name], [name]));
  }
  const places = given.map((step) => placeOf(scope, step));
  const checks = given.map((step, at) => checksOf(step, places[at]!));
  const results = await validateAll(scope, checks.reduce(append, []));

  const steps: CheckedStep[] = [];
  const edits: Edit[] = [];
  const conditions: Condition[] = [];
  const touched = new Set<string>();
  for (const [at, step] of given.entries()) {
    const { kind, path, operand } = step;
    const place = places[at]!;
    const validated = results.splice(0, checks[at]!.length);
    const keepsKeys = validated.splice(0, place.keys.length).every((key, n) => key === checks[at]![n]!.value);
    // A schema with a default accepts `undefined`, but its attribute is promised to be there.
    if (kind === 'remove' && validated[0] !== undefined) throw invalid(path, HAS_DEFAULT);
    const outputs =
      kind === 'removeFromSet'
        ? await asStored(scope, step, place)
        : isJudged(step, place)
          ? validated
          : undefined;
    const settled =
      outputs && place.conditions && keepsKeys
        ? { edits: await storedEdits(scope, id, step, outputs, signal), conditions: place.conditions }
        : undefined;
    steps.push({ kind, path, operand, outputs, settled });
    touched.add(storedName(shape, path[0] as string));
    if (!settled) continue;
    append(edits, settled.edits);
    append(conditions, settled.conditions);
  }

  const isSettled = steps.every(({ settled }) => settled) && !(shape.check && steps.length);
  const computed = isSettled ? inCode(shape, () => computedFrom(definition, id, edits)) : undefined;
  // `checkItem` holds a computed attribute against its own schema.
  const needsRead =
    !computed || computed.some(({ path }) => attributeSchema(shape, codeName(shape, path[0] as string)));
  if (!needsRead) append(edits, computed);
  for (const { path } of edits) touched.add(path[0] as string);
  return { edits, touched: [...touched], needsRead, conditions, id, steps, signal };
}

function append<T>(list: T[], more: readonly T[]): T[] {
  for (const each of more) list.push(each);
  return list;
}

function checksOf(step: Step, { parts, keys, isCertain, isField }: Place): Check[] {
  const { kind, path } = step;
  const schemas = parts.every(({ schema }) => schema) ? parts.map(({ schema }) => schema!) : [];
  const checks: Check[] = keys.map(({ path, schema }) => {
    // A key that should not be there can still be taken out.
    const isLeaving = kind === 'remove' && path.length === step.path.length;
    return { path, value: path.at(-1), schemas: isLeaving ? [] : [schema] };
  });
  if (kind === 'remove' && isCertain && isField) {
    checks.push({ path, value: undefined, schemas, refusal: IS_REQUIRED, isNew: true });
  }
  if (kind === 'removeFromSet') return checks;
  const isMember = !!collectionOf(step);
  return checks.concat(
    operandsOf(step).map((value, at) => ({ path: isMember ? [...path, at] : path, value, schemas })),
  );
}

/** Whether `checksOf` has put the step's operands, or its removal, to the one schema that they must meet. */
function isJudged(step: Step, { parts, isField }: Place): boolean {
  if (step.kind === 'remove' ? !isField : !operandsOf(step).length) return true;
  return parts.length === 1 && (!!parts[0]!.schema || parts[0]!.kind === 'any');
}

/** Members to take out of a set, as their schema would have stored them. One that it refuses may be there all the same. */
async function asStored(scope: Scope, step: Step, { parts }: Place): Promise<unknown[]> {
  const schema = parts.length === 1 ? parts[0]!.schema : undefined;
  const members: unknown[] = [];
  for (const value of operandsOf(step)) {
    const verdict = schema && (await verdictOn(scope, schema, { path: [...step.path, 0], value }));
    members.push(verdict && !verdict.issues.length ? verdict.output : value);
  }
  return members;
}

async function storedEdits(
  scope: Scope,
  id: string,
  step: Step,
  outputs: readonly unknown[],
  signal: AbortSignal | undefined,
): Promise<Edit[]> {
  const [edit] = editsOf(scope, step, outputs);
  if (!edit) return [];
  const path = storedPath(scope.shape, edit.path);
  if (!scope.definition.encrypted.has(path[0] as string)) return [{ ...edit, path }];
  const entries = await sealAttribute(
    scope,
    id,
    path[0] as string,
    edit.kind === 'set' ? edit.value : undefined,
    signal,
  );
  return entries.map(([name, value]) => setOrRemove([name], value));
}
