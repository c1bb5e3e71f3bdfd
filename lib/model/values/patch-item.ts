// What `update` would make of an item, for a browser to show before the server answers. It validates nothing.
// It has the steps and the edits of `update`, but on values as they are read: the codec is too large to ship.
import { invalid, type Path } from '../../rows/errors.js';
import type { Data } from '../../rows/values/codec.js';
import { addNumbers } from '../../rows/values/decimal.js';
import { applyIn, type Form } from '../../rows/values/edits.js';
import { stepsOf } from './patch/steps.js';

export function plainValueAt(root: unknown, path: Path): unknown {
  return path.reduce(
    (value, step) => (value && Object.hasOwn(value, step) ? (value as Data)[step] : undefined),
    root,
  );
}

/** A copy that shares all but the path. An absent map is made, if there is something to put in it. */
function withPlainValue(root: unknown, [step, ...rest]: Path, leaf: unknown): unknown {
  if (step === undefined) return leaf;
  const child = withPlainValue(plainValueAt(root, [step]), rest, leaf);
  if (Array.isArray(root)) return root.toSpliced(Number(step), 1, ...(child === undefined ? [] : [child]));
  const map = { ...(root as Data), [step]: child };
  if (child === undefined) delete map[step];
  return child === undefined && root === undefined ? root : map;
}

const PLAIN: Form<unknown> = {
  at: plainValueAt,
  replaced: withPlainValue,
  combined({ kind, path, value }, stored) {
    const isList = Array.isArray(stored);
    const operands = value as unknown[];
    if (isList && kind.endsWith('pend')) {
      return kind === 'append'
        ? [...(stored as unknown[]), ...operands]
        : [...operands, ...(stored as unknown[])];
    }
    if (typeof value === 'object' && (isList || (stored as Set<unknown> | null)?.has)) {
      // Binary members are equal by their bytes.
      const members = new Map(Array.from(stored as unknown[], (member) => [String(member), member]));
      for (const member of operands) {
        if (kind === 'add') members.set(String(member), member);
        else members.delete(String(member));
      }
      return isList ? [...members.values()] : new Set(members.values());
    }
    if (typeof value === 'object' || !/^(number|bigint|string)$/.test(typeof stored)) {
      throw invalid(path, `${kind}() does not fit the stored value.`);
    }
    // The sum keeps the type in which the value was read.
    return ((stored as number).constructor as (text: string) => unknown)(
      addNumbers(String(stored), `${value as number}`),
    );
  },
};

/** A plain value is laid over as it is. JSON has no sets or exact numbers, so a list or a string can stand for one. */
export function patchItem<Item extends object>(
  item: Item,
  { id, ...patch }: { readonly id?: unknown } | Data,
): Item {
  const steps = Object.entries(patch).flatMap(([name, change]) => stepsOf(change, [name]));
  const edits = steps.map(({ kind, path, operand }) => ({
    kind,
    path,
    value: kind === 'add' && typeof operand === 'object' ? new Set(operand as unknown[]) : operand,
  }));
  return applyIn(PLAIN, item, edits) as Item;
}
