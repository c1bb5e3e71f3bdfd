// The steps of `apply`, which a state machine takes one at a time: record the models, wait until every hook has seen
// that, begin, and scan each segment.
import { configError, RowkeeperError } from '../../rows/errors.js';
import { parseSortKey } from '../../rows/keys.js';
import { sha256 } from '../../rows/values/digest.js';
import type { Row } from '../../rows/values/values.js';
import type { Store } from '../../store/store.js';
import { check } from '../drift/check.js';
import {
  isDrift,
  type Finding,
  type FindingSubject,
  type Report,
  type SummaryLine,
} from '../drift/report.js';
import type { Definitions } from '../job.js';
import type { Checkpoint, ScanOptions } from '../scan-options.js';
import { describeTable } from '../table-shape.js';
import { CACHE_MS } from './cache.js';
import { refuseMismatches, watchedStore } from './guard.js';
import {
  changeOf,
  findPart,
  idOf,
  needsKey,
  describedParts,
  type PartChange,
  type PartId,
  type PartKind,
} from './parts.js';
import { begun, changesTo, recorded, scanned, type Recording } from './states.js';
import { changeCatalog, entryOf, type Build, type Catalog, type Obstacle } from './stored.js';

/** Twice the cache's lifetime, so that requests which began under the old catalog have ended too. */
export const DEFAULT_GRACE_SECONDS = (2 * CACHE_MS) / 1000;

/** What one run applies. It survives JSON. */
export type Ticket = readonly {
  readonly entity: string;
  readonly revision: string;
  /** Once begun, for an entity that is not ready. */
  readonly build?: string | undefined;
}[];

export interface Recorded {
  readonly changes: readonly PartChange[];
  readonly catalog: Catalog;
  readonly ticket: Ticket;
}

export async function record(
  store: Store,
  definitions: Definitions,
  recording: Recording,
): Promise<Recorded> {
  await describeTable(store);
  let changes: PartChange[] = [];
  const catalog = await changeCatalog(store, (before) => {
    changes = changesTo(before, definitions, recording).map(changeOf);
    return recorded(before, definitions, recording);
  });
  const ticket = [...definitions.keys()].sort().map((entity) => ({
    entity,
    revision: entryOf(catalog, entity)?.revision ?? '',
  }));
  return { changes, catalog, ticket };
}

/** From here on, work that a hook skips keeps a part from becoming ready. What it skipped before, the scan will see. */
export async function begin(store: Store, ticket: Ticket): Promise<Ticket> {
  const catalog = await changeCatalog(store, (before) => {
    refuseIfOvertaken(before, ticket);
    return before.map((entry) =>
      ticket.some(({ entity }) => entity === entry.entity) ? begun(entry) : entry,
    );
  });
  return ticket.map((held) => ({ ...held, build: entryOf(catalog, held.entity)?.build?.id }));
}

export function refuseIfOvertaken(catalog: Catalog, ticket: Ticket): void {
  for (const { entity, revision, build } of ticket) {
    const entry = entryOf(catalog, entity);
    // A build that is gone was finished, by another machine that shared it.
    if (entry?.revision === revision && (!build || (entry.build?.id ?? build) === build)) continue;
    throw new RowkeeperError(
      'CONFIG',
      `apply: a later apply has taken over ${entity}, so this one stopped.`,
      {
        entity,
        reason: 'overtaken',
      },
    );
  }
}

export function isOvertaken(error: unknown): boolean {
  return error instanceof RowkeeperError && error.details.reason === 'overtaken';
}

export interface BuildSettings extends ScanOptions {
  readonly store: Store;
  readonly indexName: string;
  readonly definitions: Definitions;
  readonly now: () => Date;
  readonly prune: boolean;
  /** That of `apply`. A later run is taken to wait as long, and this one must have stopped by then. */
  readonly graceMs: number;
  readonly onFinding?: ((finding: Finding) => void) | undefined;
}

/** Backfills every entity that needs it, in one scan of the table or the segment, and tells the catalog. */
export async function build(settings: BuildSettings, ticket: Ticket): Promise<Report> {
  const { store, definitions, prune, segment } = settings;
  const watch = (catalog: Catalog): void => {
    refuseIfOvertaken(catalog, ticket);
    refuseMismatches(catalog, definitions, 'apply');
  };
  const unsealed: PartId[] = [];
  const task = sha256(JSON.stringify([ticket, prune]));
  const report = await check({
    ...settings,
    store: await watchedStore(store, watch, Math.min(CACHE_MS, settings.graceMs / 2)),
    checkpoint: settings.checkpoint && applyCheckpoint(settings.checkpoint, task, unsealed),
    writes: true,
    backfill: true,
    migrate: false,
    tenant: undefined,
    entities: ticket.filter((held) => prune || held.build).map(({ entity }) => entity),
    graceMs: 0,
    onFinding: settings.onFinding,
    onPage: (rows) => noteUnsealed(unsealed, rows, definitions),
  });

  const obstacles = [
    ...report.summary.flatMap((line) => obstaclesOf(line, definitions)),
    ...unsealed.map((part) => ({ ...part, obstacle: 'reencrypt' as const })),
  ].sort((a, b) => Number(a.obstacle === 'reencrypt') - Number(b.obstacle === 'reencrypt'));
  await changeCatalog(store, (catalog) => {
    watch(catalog);
    return catalog.map((entry) =>
      ticket.some((held) => held.build && held.build === entry.build?.id)
        ? scanned(entry, segment, obstacles)
        : entry,
    );
  });
  await settings.checkpoint?.clear();
  return report;
}

function noteUnsealed(unsealed: PartId[], rows: readonly Row[], definitions: Definitions): void {
  for (const row of rows) {
    const { entity = '', index } = parseSortKey(row.sk!.S!) ?? {};
    const definition = index === undefined ? definitions.get(entity) : undefined;
    if (!definition?.encrypted.size) continue;
    for (const part of describedParts(definition)) {
      if (part.secrets?.some((secret) => needsKey(row, secret)) && !findPart(unsealed, part)) {
        unsealed.push(idOf(part));
      }
    }
  }
}

const PARTS_OF_SUBJECT: Record<FindingSubject, readonly PartKind[]> = {
  'main row': ['gsik', 'computed'],
  'index row': ['index'],
  claim: ['index'],
  edge: ['reference'],
  copies: ['reference'],
  'fan-out': ['reference'],
  // A child that lacks its parent is the data's fault, and the reference works.
  reference: [],
  share: ['total'],
  total: ['total'],
};

function obstaclesOf(line: SummaryLine, definitions: Definitions): Build['obstacles'] {
  const { entity, kind, subject, index } = line;
  // As with a native GSI, an item from which no row can be derived is left out, and reported.
  if (!isDrift(line) || line.repaired === line.found || kind === 'invalid') return [];
  const obstacle: Obstacle = kind === 'duplicate' ? 'duplicates' : 'findings';
  // A main row that is left as it is gets none of its derived rows.
  const isAffected = ({ part, name }: PartId): boolean =>
    (kind === 'unconvertible' && subject === 'main row') ||
    (PARTS_OF_SUBJECT[subject].includes(part) && name === (index ?? 'gsik'));
  return describedParts(definitions.get(entity)!)
    .filter(isAffected)
    .map((part) => ({ ...idOf(part), obstacle }));
}

const CHECKPOINT_FORMAT = 'rowkeeper apply 1 ';

/** Refuses what `apply` did not write, so that it never replaces the checkpoint of another command. */
export async function readApplyCheckpoint(
  checkpoint: Checkpoint,
): Promise<{ task: string; unsealed: PartId[]; scan: string } | undefined> {
  const text = await checkpoint.read();
  if (!text) return undefined;
  const end = text.indexOf('\n');
  try {
    if (text.startsWith(CHECKPOINT_FORMAT)) {
      const [task, unsealed] = JSON.parse(text.slice(CHECKPOINT_FORMAT.length, end)) as [string, PartId[]];
      return { task, unsealed, scan: text.slice(end + 1) };
    }
  } catch {
    // Damaged.
  }
  throw configError(
    'apply: the checkpoint is damaged, or is from another command. Remove it, or name another.',
  );
}

/** One from another build is of no use, and the scan starts again. It is cleared only once the catalog has the result. */
function applyCheckpoint(checkpoint: Checkpoint, task: string, unsealed: PartId[]): Checkpoint {
  return {
    async read() {
      const saved = await readApplyCheckpoint(checkpoint);
      if (saved?.task !== task) return undefined;
      unsealed.push(...saved.unsealed);
      return saved.scan;
    },
    write: (scan) => checkpoint.write(`${CHECKPOINT_FORMAT}${JSON.stringify([task, unsealed])}\n${scan}`),
    clear: () => {},
  };
}
