// A long decimal is read as the nearest JavaScript number. Writing that number back must not round what is stored.
import type { Definition } from '../../rows/definition.js';
import type { Path } from '../../rows/errors.js';
import { allOf, not, valueAt, type Condition } from '../../rows/values/condition.js';
import { isStorableNumber } from '../../rows/values/decimal.js';
import type { Edit } from '../../rows/values/edits.js';
import { own, setOf, type Row, type Value } from '../../rows/values/values.js';

/** `value`, about to be set at `path`, with the stored digits of each number that is only their rounding. */
export function keepDigits(definition: Definition, entity: Row, path: Path, value: Value): Value {
  return isExact(definition, path) ? value : withDigits(valueAt(entity, path), value);
}

function isExact({ readAs }: Definition, [name]: Path): boolean {
  return readAs.get(name as string) === 'decimal';
}

function withDigits(stored: Value | undefined, value: Value): Value {
  const digitsOf = (text: string, among: readonly string[]): string =>
    among.find((digits) => digits.includes('.') && String(Number(digits)) === text) ?? text;
  if (value.N !== undefined && stored?.N) return { N: digitsOf(value.N, [stored.N]) };
  if (value.NS && stored?.NS) {
    const long = stored.NS.filter((digits) => String(Number(digits)) !== digits);
    return setOf(value.NS.map((text) => ({ N: digitsOf(text, long) })))!;
  }
  if (value.L && stored?.L) return { L: value.L.map((element, at) => withDigits(stored.L[at], element)) };
  if (!value.M || !stored?.M) return value;
  const entries = Object.entries(value.M);
  return {
    M: Object.fromEntries(entries.map(([name, entry]) => [name, withDigits(own(stored.M, name), entry)])),
  };
}

// Each takes some of the 4 KB and 300 operators of an expression.
const MAX_WATCHED_NUMBERS = 8;

/**
 * For a write without a read: fails where a stored number is within rounding of the fraction that would replace it,
 * so that the write is decided from the row instead. The longest fractions are the likeliest to have been rounded.
 */
export function roundsNothing(definition: Definition, edits: readonly Edit[]): Condition[] {
  const fractions: [Path, string][] = [];
  const collect = (path: Path, { N, L, M }: Value): void => {
    if (N !== undefined && !Number.isSafeInteger(Number(N))) fractions.push([path, N]);
    if (!L && !M) return;
    for (const [step, child] of L?.entries() ?? Object.entries(M ?? {})) collect([...path, step], child);
  };
  for (const edit of edits) {
    if (edit.kind === 'set' && !isExact(definition, edit.path)) collect(edit.path, edit.value);
  }

  if (!fractions.length) return [];
  return fractions
    .sort(([, a], [, b]) => b.length - a.length)
    .slice(0, MAX_WATCHED_NUMBERS)
    .flatMap(([path, N]) => {
      const margin = Math.abs(Number(N)) * 2 * Number.EPSILON;
      const [low, high] = [String(Number(N) - margin), String(Number(N) + margin)];
      if (!isStorableNumber(low) || !isStorableNumber(high)) return [];
      const test = (kind: 'gt' | 'lt' | 'ne', text: string): Condition => ({
        kind,
        path,
        value: { N: text },
      });
      return not(allOf(test('gt', low), test('lt', high), test('ne', N)));
    });
}
