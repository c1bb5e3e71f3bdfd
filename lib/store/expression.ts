import { tooLarge, type Path } from '../rows/errors.js';
import type { KeyRange } from '../rows/sort-key.js';
import type { Condition } from '../rows/values/condition.js';
import type { Edit } from '../rows/values/edits.js';
import type { Row, Value } from '../rows/values/values.js';

const MAX_EXPRESSION_BYTES = 4096;
const MAX_IN_OPERANDS = 100;
const SYMBOLS = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' } as const;

/** A string that has been a property's name before is quicker as one than a new string. */
function numbered(sign: string): (position: number) => string {
  const made: string[] = [];
  return (position) => (made[position] ??= sign + position.toString(36));
}

const [namePlaceholder, valuePlaceholder] = [numbered('#'), numbered(':')];

interface Placeholders {
  ExpressionAttributeNames?: Record<string, string>;
  ExpressionAttributeValues?: Row;
}

/** Has an update keep the value that one attribute had just before it in another. */
export interface Snapshot {
  readonly of: string;
  readonly to: string;
  /** What is kept if there was no value. */
  readonly otherwise: Value;
}

/** Writes the expressions of one request. Every name and value goes through a placeholder. */
export class Expressions {
  /** Holds each map only once it has an entry, since DynamoDB refuses an empty one. */
  readonly placeholders: Placeholders = {};
  readonly #names = new Map<string, string>();
  readonly #values = new Map<Value, string>();

  condition(condition: Condition): string {
    return checked(this.#test(condition, false));
  }

  update(edits: readonly Edit[], snapshots: readonly Snapshot[] = []): string {
    const clauses = new Map<string, string>();
    const add = (clause: string, text: string): unknown =>
      clauses.set(clause, clauses.has(clause) ? `${clauses.get(clause)},${text}` : `${clause} ${text}`);
    for (const { of, to, otherwise } of snapshots) {
      add('SET', `${this.#name(to)}=if_not_exists(${this.#name(of)},${this.#value(otherwise)})`);
    }
    for (const edit of edits) add(...this.#edit(edit));
    return checked([...clauses.values()].join(' '));
  }

  keyCondition(hashName: string, hash: string, rangeName: string, range: KeyRange): string {
    const partition = `${this.#name(hashName)} = ${this.#value({ S: hash })}`;
    const text = (S: string): string => this.#value({ S });
    if ('prefix' in range) {
      return `${partition} AND begins_with(${this.#name(rangeName)}, ${text(range.prefix)})`;
    }
    const { low, high } = range;
    if (!low && !high) return partition;
    const start = `${partition} AND ${this.#name(rangeName)}`;
    if (!low || !high) return low ? `${start} >= ${text(low)}` : `${start} <= ${text(high!)}`;
    return low === high ? `${start} = ${text(low)}` : `${start} BETWEEN ${text(low)} AND ${text(high)}`;
  }

  #edit(edit: Edit): [clause: string, text: string] {
    const path = this.#path(edit.path);
    if (edit.kind === 'remove') return ['REMOVE', path];
    const value = this.#value(edit.value);
    const list = (): string => `if_not_exists(${path},${this.#value({ L: [] })})`;
    switch (edit.kind) {
      case 'set':
        return ['SET', `${path}=${value}`];
      case 'setIfMissing':
        return ['SET', `${path}=if_not_exists(${path},${value})`];
      case 'append':
        return ['SET', `${path}=list_append(${list()},${value})`];
      case 'prepend':
        return ['SET', `${path}=list_append(${value},${list()})`];
      case 'add':
        return ['ADD', `${path} ${value}`];
      case 'removeFromSet':
        return ['DELETE', `${path} ${value}`];
    }
  }

  /** Brackets only where they are needed, since DynamoDB refuses redundant ones. */
  #test(condition: Condition, isOperand: boolean): string {
    const bracketed = (text: string): string => (isOperand ? `(${text})` : text);
    switch (condition.kind) {
      case 'and':
      case 'or': {
        const [first, second] = condition.of;
        if (!first) return this.#constant(condition.kind === 'and', isOperand);
        if (!second) return this.#test(first, isOperand);
        const operator = condition.kind === 'and' ? ' AND ' : ' OR ';
        return bracketed(condition.of.map((part) => this.#test(part, true)).join(operator));
      }
      case 'not':
        return bracketed(`NOT ${this.#test(condition.of, true)}`);
      case 'exists':
        return `attribute_exists(${this.#path(condition.path)})`;
      case 'absent':
        return `attribute_not_exists(${this.#path(condition.path)})`;
      case 'in': {
        const { path, values } = condition;
        if (!values.length) return this.#constant(false, isOperand);
        const head = `${this.#path(path)} IN (${values
          .slice(0, MAX_IN_OPERANDS)
          .map((value) => this.#value(value))
          .join()})`;
        const rest = values.slice(MAX_IN_OPERANDS);
        return rest.length
          ? bracketed(`${head} OR ${this.#test({ kind: 'in', path, values: rest }, true)}`)
          : head;
      }
      case 'size':
        return `size(${this.#path(condition.path)}) ${SYMBOLS[condition.comparison]} ${this.#value({ N: String(condition.size) })}`;
      default: {
        const path = this.#path(condition.path);
        const operand = 'other' in condition ? this.#path(condition.other) : this.#value(condition.value);
        if (condition.kind === 'beginsWith') return `begins_with(${path},${operand})`;
        if (condition.kind === 'contains') return `contains(${path},${operand})`;
        return `${path} ${SYMBOLS[condition.kind]} ${operand}`;
      }
    }
  }

  /** Expressions have no true or false, but no row has this reserved attribute. */
  #constant(truth: boolean, isOperand: boolean): string {
    return this.#test({ kind: truth ? 'absent' : 'exists', path: ['__'] }, isOperand);
  }

  #path(path: Path): string {
    let text = '';
    for (const step of path) {
      text += typeof step === 'number' ? `[${step}]` : (text && '.') + this.#name(step);
    }
    return text;
  }

  #name(name: string): string {
    let placeholder = this.#names.get(name);
    if (!placeholder) {
      placeholder = namePlaceholder(this.#names.size);
      this.#names.set(name, placeholder);
      (this.placeholders.ExpressionAttributeNames ??= {})[placeholder] = name;
    }
    return placeholder;
  }

  #value(value: Value): string {
    let placeholder = this.#values.get(value);
    if (!placeholder) {
      placeholder = valuePlaceholder(this.#values.size);
      this.#values.set(value, placeholder);
      (this.placeholders.ExpressionAttributeValues ??= {})[placeholder] = value;
    }
    return placeholder;
  }
}

function checked(expression: string): string {
  if (expression.length <= MAX_EXPRESSION_BYTES) return expression;
  throw tooLarge(
    'expression',
    "the request's expression",
    expression.length,
    MAX_EXPRESSION_BYTES,
    'Name fewer attributes or values in one call.',
  );
}
