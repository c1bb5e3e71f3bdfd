// The SDK retries some failures by itself, and reports only the last. An earlier one may have been a lost reply,
// and its waits take no notice of our budget, so we watch each of its attempts.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Budget } from './budget.js';
import { isTransient, leavesDoubt, sdkAttemptsOf } from './failures.js';

interface Command {
  readonly input: object;
  readonly middlewareStack: { add(middleware: never, options: never): void };
}

type Handler = (args: { readonly input: object }) => Promise<unknown>;

/** By input, since a client may cache one command's middleware and use it for the next. */
const deliveries = new WeakMap<object, Delivery>();

const watcher =
  (next: Handler): Handler =>
  (args) =>
    deliveries.get(args.input)?.attempt(() => next(args)) ?? next(args);

// After the SDK's retry middleware, which has a high priority in this step.
const INSIDE_RETRIES = { step: 'finalizeRequest', priority: 'low' };

const MAX_TIMER_MS = 2 ** 31 - 1;

/** One `send` of the client. */
export class Delivery {
  /** Whether DynamoDB may have acted on an attempt that failed. */
  isInDoubt = false;
  #attempts = 0;
  #isAbandoned = false;
  #abandon: ((error: unknown) => void) | undefined;
  #timer: AbortController | undefined;

  constructor(private readonly budget: Budget) {}

  /** Fails as `send` does, or with the last failure if the budget ends while the SDK waits to try again. */
  async run<T>(command: Command, send: () => Promise<T>): Promise<T> {
    deliveries.set(command.input, this);
    command.middlewareStack.add(watcher as never, INSIDE_RETRIES as never);
    try {
      return await new Promise<T>((resolve, reject) => {
        this.#abandon = reject;
        Promise.resolve(send()).then(resolve, reject);
      });
    } catch (error) {
      // Other middleware may have replaced the input, and so hidden the attempts from us.
      this.isInDoubt ||= leavesDoubt(error) || sdkAttemptsOf(error) > Math.max(1, this.#attempts);
      throw error;
    } finally {
      this.#timer?.abort();
      // Left to the collector, the entry would keep the whole reply alive for longer.
      if (!this.#isAbandoned) deliveries.delete(command.input);
    }
  }

  async attempt(send: () => Promise<unknown>): Promise<unknown> {
    if (this.#isAbandoned) throw new Error('The call has given up on this request.');
    // A request in flight is always waited for, so that its outcome is known.
    this.#timer?.abort();
    this.#attempts++;
    try {
      return await send();
    } catch (error) {
      this.isInDoubt ||= leavesDoubt(error);
      if (isTransient(error)) this.#abandonWhenSpent(error);
      throw error;
    }
  }

  #abandonWhenSpent(error: unknown): void {
    const { signal } = (this.#timer = new AbortController());
    sleep(Math.min(this.budget.setback(), MAX_TIMER_MS), undefined, { signal }).then(
      () => {
        if (signal.aborted) return;
        // A timer can fire a little early, and the caller would then send the request again.
        if (this.budget.msLeft > 0) return this.#abandonWhenSpent(error);
        this.#isAbandoned = true;
        this.#abandon!(error);
      },
      () => undefined,
    );
  }
}
