import type { AnyModel } from '../model/define/internals.js';
import type { Table } from '../model/table.js';
import { catalogWarnings, guardedStore } from '../sync/catalog/guard.js';
import { check } from '../sync/drift/check.js';
import type { Finding, Report } from '../sync/drift/report.js';
import { SCAN_OPTIONS, type ScanOptions } from '../sync/scan-options.js';
import { checkDriftOptions, refusalOf, targetOf } from './target.js';

export interface VerifyOptions extends ScanOptions {
  /** Default: the table that the models share. */
  readonly table?: Table | undefined;
  /** Default: every tenant, whichever the table or the models have. `''` is the rows without one. */
  readonly tenant?: string | undefined;
  /** Default: every model's. */
  readonly entity?: string | readonly string[] | undefined;
  /** How long the hook gets to put a row right before it counts as drift. Default: 3. */
  readonly graceSeconds?: number | undefined;
  readonly onFinding?: ((finding: Finding) => void) | undefined;
}

export interface RepairOptions extends VerifyOptions {
  /** Also delete the rows of indexes, references and totals that the models no longer have. */
  readonly prune?: boolean | undefined;
  /** Also convert main rows from dynamodb-cri's format. */
  readonly migrate?: boolean | undefined;
  /** Also apply `onDelete: 'cascade'` and `'unset'` to every child whose parent is not there. This deletes items. */
  readonly cascade?: boolean | undefined;
}

const VERIFY_OPTIONS = ['tenant', 'entity', 'graceSeconds', 'onFinding', ...SCAN_OPTIONS];
const DEFAULT_GRACE_SECONDS = 3;

/** Scans the table for derived rows, keys, copies and totals that differ from what the main rows say. Writes nothing. */
export function verify(models: readonly AnyModel[], options: VerifyOptions = {}): Promise<Report> {
  return run('verify', models, options, VERIFY_OPTIONS);
}

/** Puts right what `verify` would find. It is safe beside live writers and the hook. */
export function repair(models: readonly AnyModel[], options: RepairOptions = {}): Promise<Report> {
  return run('repair', models, options, [...VERIFY_OPTIONS, 'prune', 'migrate', 'cascade']);
}

async function run(
  name: 'verify' | 'repair',
  models: readonly AnyModel[],
  options: RepairOptions,
  known: readonly string[],
): Promise<Report> {
  const refuse = refusalOf(name);
  const { definitions, runtime, openStore } = targetOf(name, models, options, known);
  checkDriftOptions(name, options);
  const { table, tenant, entity, graceSeconds = DEFAULT_GRACE_SECONDS, onFinding, ...rest } = options;
  const { prune = false, migrate = false, cascade = false, ...scanOptions } = rest;
  if (tenant !== undefined && typeof tenant !== 'string') refuse('tenant must be a string.');
  if (typeof prune !== 'boolean' || typeof migrate !== 'boolean') {
    refuse('prune and migrate must be true or false.');
  }
  if (typeof cascade !== 'boolean') refuse('cascade must be true or false.');
  const entities = entity === undefined ? undefined : [...new Set([entity].flat())].sort();
  if (entities?.length === 0) refuse('entity must name at least one entity.');
  for (const stranger of entities?.filter((other) => !definitions.has(other)) ?? []) {
    refuse(`no model is named "${stranger}". The entities are ${[...definitions.keys()].join(', ')}.`);
  }

  const store = openStore();
  const warnings = name === 'verify' ? await catalogWarnings(store, definitions) : [];
  const report = await check({
    ...scanOptions,
    store: name === 'repair' ? await guardedStore(store, definitions, name) : store,
    indexName: runtime.indexName(),
    now: runtime.now,
    definitions,
    writes: name === 'repair',
    prune,
    migrate,
    cascade,
    tenant,
    entities,
    graceMs: graceSeconds * 1000,
    onFinding,
  });
  return { ...report, warnings: [...warnings, ...report.warnings] };
}
