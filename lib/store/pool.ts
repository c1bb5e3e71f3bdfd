import { setTimeout as sleep } from 'node:timers/promises';

export function chunked<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) =>
    items.slice(at * size, (at + 1) * size),
  );
}

export function groupedBy<T>(items: readonly T[], idOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(idOf(item));
    if (group) group.push(item);
    else groups.set(idOf(item), [item]);
  }
  return [...groups.values()];
}

/** Splits the items, in order, into lists of at most `count` items and `weight`. One that is heavier goes alone. */
export function packed<T>(
  items: readonly T[],
  limits: { readonly count: number; readonly weight: number },
  weightOf: (item: T) => number,
): { items: T[]; weight: number }[] {
  const packs: { items: T[]; weight: number }[] = [];
  for (const item of items) {
    const weight = weightOf(item);
    let pack = packs.at(-1);
    if (!pack || pack.items.length === limits.count || pack.weight + weight > limits.weight) {
      packs.push((pack = { items: [], weight: 0 }));
    }
    pack.items.push(item);
    pack.weight += weight;
  }
  return packs;
}

/**
 * Works through the items, `limit` at a time. After a failure it starts no more, and throws only once the
 * others have ended, so that no request is left in flight.
 */
export async function inParallel<T>(
  items: readonly T[],
  limit: number,
  work: (item: T, position: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  const failures: unknown[] = [];
  const worker = async (): Promise<void> => {
    while (next < items.length && !failures.length) {
      const position = next++;
      try {
        await work(items[position]!, position);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, worker));
  if (failures.length) throw failures[0];
}

/** Like `inParallel`, but tries every item, and returns the failures. */
export async function tryEach<T>(
  items: readonly T[],
  limit: number,
  work: (item: T) => Promise<unknown>,
): Promise<Map<T, unknown>> {
  const failures = new Map<T, unknown>();
  await inParallel(items, limit, (item) => work(item).catch((error: unknown) => failures.set(item, error)));
  return failures;
}

export function throwFirst(failures: ReadonlyMap<unknown, unknown>): void {
  for (const error of failures.values()) throw error;
}

/** A signal ends it with the signal's own reason, which Node's timer would wrap. */
export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  // Operations take `null` for no signal. The timer would refuse it, and there would be no wait.
  return sleep(ms, undefined, signal ? { signal } : {}).catch(() => signal?.throwIfAborted());
}
