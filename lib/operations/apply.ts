import type { AnyModel } from '../model/define/internals.js';
import { configError } from '../rows/errors.js';
import { pause } from '../store/pool.js';
import {
  begin,
  build,
  DEFAULT_GRACE_SECONDS,
  readApplyCheckpoint,
  record,
  type Recorded,
} from '../sync/catalog/build.js';
import type { PartChange } from '../sync/catalog/parts.js';
import { isReady } from '../sync/catalog/states.js';
import { entryOf, readCatalog } from '../sync/catalog/stored.js';
import type { Finding, Report } from '../sync/drift/report.js';
import { SCAN_OPTIONS, type ScanOptions } from '../sync/scan-options.js';
import { adviceOn, partStates, type PartStatus } from './status.js';
import { checkDriftOptions, targetOf, type CatalogOptions, type ForgetOption } from './target.js';

export interface ApplyOptions extends CatalogOptions, ForgetOption, ScanOptions {
  /** How long the hooks get to notice the new catalog, before the scan. Default: 10. */
  readonly graceSeconds?: number | undefined;
  /** Also delete the rows of parts that the models no longer have. */
  readonly prune?: boolean | undefined;
  readonly onFinding?: ((finding: Finding) => void) | undefined;
}

export interface ApplyReport extends Report {
  /** What this run recorded. */
  readonly changes: readonly PartChange[];
  /** `ok` also means that all are ready, unless other segments are still to be done. */
  readonly parts: readonly PartStatus[];
}

const OPTIONS = ['forget', 'graceSeconds', 'prune', 'onFinding', ...SCAN_OPTIONS];

const NO_SCAN: Report = {
  ok: true,
  tableProblems: [],
  warnings: [],
  rows: 0,
  entities: {},
  otherRows: 0,
  changing: 0,
  summary: [],
  findings: [],
  passes: 0,
  capacity: { read: 0, write: 0 },
};

/** Records the models in the table's catalog, backfills what is new, altered or stale in one scan, and marks it ready. */
export async function apply(models: readonly AnyModel[], options: ApplyOptions = {}): Promise<ApplyReport> {
  const { definitions, runtime, openStore, forget } = targetOf('apply', models, options, OPTIONS);
  const { graceSeconds = DEFAULT_GRACE_SECONDS, prune = false, checkpoint, segment, signal } = options;
  checkDriftOptions('apply', options);
  if (typeof prune !== 'boolean') throw configError('apply: prune must be true or false.');
  if (checkpoint) await readApplyCheckpoint(checkpoint);

  const store = openStore();
  const graceMs = graceSeconds * 1000;
  const recorded = await record(store, definitions, { forget });
  if (graceMs && mustWait(recorded, prune)) {
    await pause(graceMs, signal);
  }
  const ticket = await begin(store, recorded.ticket);
  const settings = { ...options, store, definitions, indexName: runtime.indexName(), now: runtime.now };
  const scans = prune || ticket.some((held) => held.build);
  const report = scans ? await build({ ...settings, prune, graceMs }, ticket) : NO_SCAN;
  if (!scans) await checkpoint?.clear();

  const catalog = await readCatalog(store);
  const parts = partStates(catalog, definitions);
  const awaitsOtherSegments = ({ entity, state }: PartStatus): boolean =>
    !!segment && state === 'building' && !!entryOf(catalog, entity)?.build;
  const left = parts.filter((part) => part.state !== 'ready' && !awaitsOtherSegments(part));
  return {
    ...report,
    ok: report.ok && !left.length,
    warnings: [...report.warnings, ...left.map(adviceOn)],
    changes: recorded.changes,
    parts,
  };
}

/** An earlier run may have been killed while it waited. Only a build that has begun shows that it was not. */
export function mustWait({ changes, catalog, ticket }: Recorded, prune: boolean): boolean {
  const entries = ticket.flatMap(({ entity }) => entryOf(catalog, entity) ?? []);
  return prune || changes.length > 0 || entries.some((entry) => !isReady(entry) && !entry.build);
}
