// What converge hands to the kinds of row that are written only on a condition.
import type { Slot } from '../rows/slots.js';
import type { Row } from '../rows/values/values.js';
import type { Entity, Job } from './job.js';

export interface Check {
  readonly target: Entity;
  readonly slot: Slot;
  /** The row as it was before the target's main row was read. */
  readonly found: Row | undefined;
  readonly wanted: Row | undefined;
}

/**
 * - `written`: the row is now as wanted, and the main row must be read again.
 * - `tried`: both must be read again.
 * - `displaced`: as `tried`, and the row was another entity's, which must be looked at too.
 */
export type Outcome = 'written' | 'tried' | 'displaced' | { readonly error: unknown };

/** A check that needs nothing more has no outcome. */
export type Settle = (job: Job, checks: readonly Check[]) => Promise<Map<Check, Outcome>>;
