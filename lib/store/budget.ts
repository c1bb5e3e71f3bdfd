const DEFAULT_RETRY_SECONDS = 10;

// Backoff takes longer than this allows for, so the count ends retries only where the clock stands still.
const ATTEMPTS_A_SECOND = 4;
const QUICK_ATTEMPTS = 8;

/** How long a call may go on retrying while it gets nowhere. The time runs from the first setback. */
export class Budget {
  /** Set once a request has failed for the whole time. The call's other requests are then not worth sending. */
  finalFailure: unknown;
  #stalledAt: number | undefined;

  constructor(readonly seconds: number = DEFAULT_RETRY_SECONDS) {}

  progress(): void {
    this.#stalledAt = undefined;
  }

  /** Notes a setback, and returns the milliseconds that are left. */
  setback(): number {
    this.#stalledAt ??= performance.now();
    return this.msLeft;
  }

  get msLeft(): number {
    const spent = this.#stalledAt === undefined ? 0 : performance.now() - this.#stalledAt;
    return Math.max(0, this.seconds * 1000 - spent);
  }

  /** Notes a setback, and says whether there may be another attempt after so many. */
  allowsMoreThan(attempts: number): boolean {
    return this.setback() > 0 && attempts < QUICK_ATTEMPTS + this.seconds * ATTEMPTS_A_SECOND;
  }
}
