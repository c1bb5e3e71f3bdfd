import { pause } from '../store/pool.js';
import type { Capacity, Store } from '../store/store.js';

/**
 * The same store, reporting what it consumes and keeping to `unitsPerSecond` on average. A request's cost is known
 * only afterwards, so each pays one unit in advance, and the rest delays the requests that follow.
 */
export function metered(
  store: Store,
  unitsPerSecond: number | undefined,
  onCapacity: (capacity: Capacity) => void,
): Store {
  if (unitsPerSecond === undefined) return store.with({ onCapacity });
  const { signal } = store.options;
  const msPerUnit = 1000 / unitsPerSecond;
  let paidAt = 0;
  let queue = Promise.resolve();

  const takeTurn = async (): Promise<void> => {
    while (performance.now() < paidAt) {
      const delay = Math.min(Math.max(0, paidAt - performance.now()), 60_000);
      await pause(delay, signal);
    }
    paidAt = performance.now() + msPerUnit;
  };
  return store.with({
    beforeRequest: async () => {
      await (queue = queue.then(takeTurn));
      await store.options.beforeRequest?.();
    },
    onCapacity: (capacity) => {
      paidAt += Math.max(0, capacity.read + capacity.write - 1) * msPerUnit;
      onCapacity(capacity);
    },
  });
}
