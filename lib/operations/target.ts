// What every operation on a whole table begins with.
import type { AnyModel } from '../model/define/internals.js';
import { definitionsOf, sharedTable } from '../model/define/model-set.js';
import { optionsMistake } from '../model/scope/options.js';
import type { TableRuntime } from '../model/scope/runtime.js';
import { isTable, runtimeOf, type Table } from '../model/table.js';
import { configError } from '../rows/errors.js';
import type { Store } from '../store/store.js';
import type { Definitions } from '../sync/job.js';
import { checkScanOptions, type ScanOptions } from '../sync/scan-options.js';

export interface CatalogOptions {
  /** Default: the table that the models share. */
  readonly table?: Table | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface ForgetOption {
  /** Entities that are gone from the models, to take out of the catalog. Their rows stay. */
  readonly forget?: string | readonly string[] | undefined;
}

export interface Target {
  readonly definitions: Definitions;
  readonly runtime: TableRuntime;
  /** Throws if the table has no name, so ask for it once the operation's own options are checked. */
  readonly openStore: () => Store;
  readonly forget: readonly string[];
}

export const MAX_GRACE_SECONDS = 86_400;

export function refusalOf(operation: string): (message: string) => never {
  return (message) => {
    throw configError(`${operation}: ${message}`);
  };
}

/** Checks the options that all operations take. Any other must be among `moreOptions`. */
export function targetOf(
  operation: string,
  models: readonly AnyModel[],
  options: CatalogOptions & ForgetOption,
  moreOptions: readonly string[],
): Target {
  const refuse = refusalOf(operation);
  const definitions = definitionsOf(models);
  const mistake = optionsMistake(options, [...new Set(['table', 'signal', ...moreOptions])]);
  if (mistake) refuse(mistake);
  const { table, signal } = options;
  if (table !== undefined && !isTable(table)) refuse('table must be a Table.');
  if (signal && typeof signal.throwIfAborted !== 'function') refuse('signal must be an AbortSignal.');
  const forget = [options.forget ?? []].flat();
  for (const entity of forget) {
    if (typeof entity !== 'string') refuse('forget takes the names of entities.');
    if (definitions.has(entity)) {
      refuse(`cannot forget ${entity}, which is among the models. Remove it first.`);
    }
  }
  const runtime = runtimeOf(table ?? sharedTable(models));
  return { definitions, runtime, openStore: () => runtime.store().with({ signal }), forget };
}

/** The options that `verify`, `repair` and `apply` share. */
export function checkDriftOptions(
  operation: string,
  options: ScanOptions & { readonly graceSeconds?: unknown; readonly onFinding?: unknown },
): void {
  const refuse = refusalOf(operation);
  const { graceSeconds = 0, onFinding } = options;
  if (typeof graceSeconds !== 'number' || !(graceSeconds >= 0 && graceSeconds <= MAX_GRACE_SECONDS)) {
    refuse('graceSeconds must be a number from 0 to 86,400.');
  }
  if (onFinding !== undefined && typeof onFinding !== 'function') refuse('onFinding must be a function.');
  checkScanOptions(options);
}
