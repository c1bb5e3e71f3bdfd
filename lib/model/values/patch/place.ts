// What a schema's outline says about the place that one step of a patch changes.
import { invalid, type Path } from '../../../rows/errors.js';
import { isSet } from '../../../rows/values/codec.js';
import { not, type Condition } from '../../../rows/values/condition.js';
import { addNumbers, compareNumbers, isStorableNumber, plainNumber } from '../../../rows/values/decimal.js';
import { storedName } from '../../scope/names.js';
import type { Described } from '../../scope/shape.js';
import type { StandardSchema } from '../../scope/standard-schema.js';
import { storedPath } from '../attributes.js';
import { childOf, choicesOf, itemOutline, type Bound, type Outline } from '../outline/index.js';
import { ANY, UNKNOWN } from '../outline/outline.js';
import { collectionOf, type Step } from './steps.js';

export interface Place {
  /** The outlines of what the step puts there: a value, or the members of a list or set. */
  readonly parts: readonly Outline[];
  /** No union lies above it. */
  readonly isCertain: boolean;
  /** It is one of an object's declared fields, whose absence is for its schema to judge. */
  readonly isField: boolean;
  /** The names on the way that a record's schema has a say in. */
  readonly keys: readonly { readonly path: Path; readonly schema: StandardSchema }[];
  /** While these hold of the stored row, a valid operand leaves the attribute valid. `undefined`: nothing says so. */
  readonly conditions: readonly Condition[] | undefined;
}

export function placeOf(model: Described, step: Step): Place {
  checkOperand(model, step);
  const { path } = step;
  let parts = [itemOutline(model.shape)];
  let [isCertain, isPlain, isField] = [true, true, false];
  let parent = ANY;
  const keys: Place['keys'][number][] = [];
  for (const [depth, name] of path.entries()) {
    const choices = parts.length === 1 ? choicesOf(parts[0]!) : parts.flatMap(choicesOf);
    isCertain &&= choices.length === 1;
    isPlain &&= isCertain && isTold(parts[0]!);
    parent = choices[0] ?? UNKNOWN;
    isField = !!parent.fields?.().has(name as string);
    const schema = isCertain ? parent.key?.().schema : undefined;
    if (schema) keys.push({ path: path.slice(0, depth + 1), schema });
    parts = choices.map((choice) => childOf(choice, name)).filter((child) => !!child);
    if (!parts.length) throw noSuchPlace(choices, path, depth);
  }
  const [outline] = parts;
  const conditions = isPlain ? conditionsOf(model, step, outline!, parent) : undefined;
  return { parts: operandParts(model, step, parts), isCertain, isField, keys, conditions };
}

function isTold({ kind, hasRule }: Outline): boolean {
  return !hasRule && kind !== 'unknown' && kind !== 'union';
}

function noSuchPlace(choices: readonly Outline[], path: Path, depth: number): Error {
  const fields = [...new Set(choices.flatMap(({ fields }) => [...(fields?.().keys() ?? [])]))];
  if (typeof path[depth] === 'number') {
    return invalid(path.slice(0, depth), 'its schema is not that of a list.');
  }
  if (!choices.some(({ kind }) => kind === 'object')) {
    return invalid(path.slice(0, depth), 'its schema is not that of a map.');
  }
  return invalid(path.slice(0, depth + 1), `there is no such field. The fields are ${fields.join(', ')}.`);
}

function readAsAt({ definition, shape }: Described, path: Path): string | undefined {
  if (path.length > 1) return undefined;
  const name = storedName(shape, path[0] as string);
  return name === definition.ttl ? 'ttl' : definition.readAs.get(name);
}

function checkOperand(model: Described, step: Step): void {
  const { kind, path, operand } = step;
  if (path.length === 1 && (kind === 'set' || kind === 'remove')) return;
  if (model.definition.encrypted.has(storedName(model.shape, path[0] as string))) {
    throw invalid(
      path.slice(0, 1),
      'an encrypted attribute can only be set whole or removed, because DynamoDB cannot see inside its ciphertext.',
    );
  }
  const collection = collectionOf(step);
  if (collection && !Array.isArray(operand) && !(collection === 'set' && isSet(operand))) {
    throw invalid(path, `${kind}() takes a list${collection === 'set' ? ' or a set of members' : ''}.`);
  }
  const isAmount =
    /^(number|bigint)$/.test(typeof operand) ||
    (typeof operand === 'string' && readAsAt(model, path) === 'decimal');
  if (kind === 'add' && !collection && !isAmount) {
    throw invalid(path, 'add() takes a number, or the members to add to a set.');
  }
}

/** Refuses a helper that fits none of the values that the place can hold. */
function operandParts(model: Described, step: Step, parts: readonly Outline[]): readonly Outline[] {
  const { kind, path, operand } = step;
  const collection = collectionOf(step);
  if (!collection && kind !== 'add') return parts;
  const readAs = readAsAt(model, path);
  const choices = parts.flatMap(choicesOf);
  const isOpaque = (choice: Outline): boolean => choice.kind === 'any' || choice.kind === 'unknown';
  if (collection) {
    const fits = (choice: Outline): boolean =>
      readAs === 'set' ? collection === 'set' : isOpaque(choice) || choice.kind === collection;
    const members = choices
      .filter(fits)
      .map((choice) => choice.member?.() ?? (choice.kind === 'any' ? ANY : UNKNOWN));
    if (members.length) return members;
    throw invalid(path, `${kind}() with members is for a ${collection}, which this is not.`);
  }
  const numbers = choices.filter(
    (choice) =>
      isOpaque(choice) || /^(number|bigint)$/.test(choice.kind) || readAs === 'decimal' || readAs === 'ttl',
  );
  if (!numbers.length) throw invalid(path, 'add() with a number is for a number, which this is not.');
  const isFraction = plainNumber(String(operand)).includes('.');
  if (isFraction && numbers.every((choice) => choice.isInteger === true || choice.kind === 'bigint')) {
    throw invalid(path, 'it is an integer, so add() cannot take a fraction.');
  }
  return [];
}

function conditionsOf(
  model: Described,
  step: Step,
  outline: Outline,
  parent: Outline,
): Condition[] | undefined {
  const { kind, operand } = step;
  const path = storedPath(model.shape, step.path);
  const isElement = typeof path.at(-1) === 'number';
  if (isElement && kind === 'remove' && parent.bounds?.length) return undefined;
  // A position past the end would lengthen the list.
  const inPlace: Condition[] = isElement && parent.bounds?.length ? [{ kind: 'exists', path }] : [];
  if (kind === 'set' || kind === 'setIfMissing' || kind === 'remove') return inPlace;
  if (!isTold(outline)) return undefined;

  const collection = collectionOf(step);
  const bounds = outline.bounds ?? [];
  if (collection === 'set') return bounds.length ? undefined : inPlace;
  const tests = collection
    ? bounds.map((bound) => lengthStaysWithin(path, bound, (operand as unknown[]).length))
    : bounds.map((bound) => sumStaysWithin(path, bound, String(operand)));
  return tests.every((test) => test !== undefined) ? [...inPlace, ...tests.flat()] : undefined;
}

const OPPOSITES = { gt: 'lte', gte: 'lt', lt: 'gte', lte: 'gt' } as const;

function sumStaysWithin(path: Path, { kind, value }: Bound, amount: string): Condition[] | undefined {
  const bound = String(value);
  if (!isStorableNumber(bound) || !isStorableNumber(amount)) return undefined;
  const N = addNumbers(bound, amount.startsWith('-') ? amount.slice(1) : `-${amount.replace('+', '')}`);
  if (!isStorableNumber(N)) return undefined;
  const order = compareNumbers(amount, bound);
  // An absent number counts as 0, and fails every comparison.
  const mayBeAbsent = { gt: order > 0, gte: order >= 0, lt: order < 0, lte: order <= 0 }[kind];
  return [mayBeAbsent ? not({ kind: OPPOSITES[kind], path, value: { N } }) : { kind, path, value: { N } }];
}

/** A list's length shows in which of its positions exist, and an absent list has none. */
function lengthStaysWithin(path: Path, { kind, value }: Bound, added: number): Condition[] | undefined {
  if (!Number.isSafeInteger(value)) return undefined;
  const stored = Number(value) - added + { gt: 1, gte: 0, lt: -1, lte: 0 }[kind];
  if (kind === 'gt' || kind === 'gte') {
    return stored > 0 ? [{ kind: 'exists', path: [...path, stored - 1] }] : [];
  }
  return stored < 0 ? undefined : [{ kind: 'absent', path: [...path, stored] }];
}
