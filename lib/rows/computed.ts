// Attributes that follow from others. The Model, the hook and repair all compute them here.
import type { ComputedDefinition, Definition } from './definition.js';
import { invalid, RowkeeperError } from './errors.js';
import type { Problem } from './slots.js';
import { decodeAs, encodeAs, type Data } from './values/codec.js';
import { isAbsolute, setOrRemove, type Edit } from './values/edits.js';
import { assign, own, sameValue, setOwn, type Row, type Value } from './values/values.js';

/** Sets or removes each computed attribute of a whole row. One that cannot be computed is removed, and reported. */
export function computeAll(definition: Definition, row: Row): Problem[] {
  const problems: Problem[] = [];
  for (const computed of definition.computed ?? []) {
    try {
      assign(row, computed.attribute, valueOf(definition, computed, row));
    } catch (error) {
      if (!(error instanceof RowkeeperError)) throw error;
      assign(row, computed.attribute, undefined);
      problems.push({ name: computed.attribute, error });
    }
  }
  return problems;
}

/** For a Model's write. What an outside writer left unusable must not stop one that has nothing to do with it. */
export function fillComputed(definition: Definition, next: Row, entity: Row | undefined): void {
  if (!definition.computed?.length) return;
  for (const { name, error } of computeAll(definition, next)) {
    const { from } = definition.computed.find(({ attribute }) => attribute === name)!;
    if (!entity || from.some((source) => !sameValue(own(entity, source), own(next, source)))) throw error;
  }
}

/** The attributes of a main row that its computed ones follow from. */
export function computedSources({ computed = [] }: Definition): string[] {
  return [...new Set(computed.flatMap(({ from }) => from))].filter((name) => name !== 'id');
}

/** These attributes, and the computed ones that follow from any of them. */
export function withComputed({ computed = [] }: Definition, names: Iterable<string>): string[] {
  const all = new Set(names);
  for (const { attribute, from } of computed) if (from.some((name) => all.has(name))) all.add(attribute);
  return [...all];
}

/** The edits of computed attributes that follow from some others; `undefined` if that takes the stored row. */
export function computedFrom(definition: Definition, id: string, edits: readonly Edit[]): Edit[] | undefined {
  const all = [...edits];
  for (const computed of definition.computed ?? []) {
    const sources = computed.from.filter((name) => name !== 'id');
    const given = all.filter(({ path }) => sources.includes(path[0] as string));
    if (!given.length) continue;
    if (given.length < sources.length || !given.every(isAbsolute)) return undefined;
    const row: Row = { pk: { S: id } };
    for (const edit of given) if (edit.kind === 'set') setOwn(row, edit.path[0] as string, edit.value);
    all.push(setOrRemove([computed.attribute], valueOf(definition, computed, row)));
  }
  return all.slice(edits.length);
}

function valueOf(
  { readAs }: Definition,
  { attribute, from, value }: ComputedDefinition,
  row: Row,
): Value | undefined {
  const sources: Data = {};
  for (const name of from) {
    const stored = own(row, name === 'id' ? 'pk' : name);
    const type = readAs.get(name);
    setOwn<unknown>(sources, name, stored ? decodeAs(stored, type) : type === 'set' ? new Set() : undefined);
  }
  let result: unknown;
  try {
    result = value(sources);
  } catch (cause) {
    const advice = 'It gets its sources as reads return them, and undefined for one that is absent.';
    throw Object.assign(invalid([attribute], `the function that computes it threw an error. ${advice}`), {
      cause,
    });
  }
  if (typeof (result as Promise<unknown> | undefined)?.then === 'function') {
    // Nobody else will hear of its failure, which would end the process.
    Promise.resolve(result).catch(() => undefined);
    throw invalid([attribute], 'the function that computes it cannot be async.');
  }
  return encodeAs(result, readAs.get(attribute), [attribute]);
}
