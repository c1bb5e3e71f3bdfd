// The run behind verify and repair: scan, sift, look again after a grace period, then report or mend.
import type { Definition } from '../../rows/definition.js';
import { keyId, keyOf } from '../../rows/keys.js';
import { edgePrefix } from '../../rows/kinds/edge.js';
import type { Marker } from '../../rows/markers.js';
import { rowSize, type Row } from '../../rows/values/values.js';
import { readRows, type Rows } from '../../store/batch.js';
import { pause } from '../../store/pool.js';
import type { Store } from '../../store/store.js';
import { isCatalogRow } from '../catalog/stored.js';
import { isOfUnknownEntity } from '../fan-out.js';
import type { Definitions, Entity } from '../job.js';
import { CAUTIOUS_COUNT } from '../reading.js';
import { Scan, type ScanPage } from '../scan.js';
import type { ScanOptions } from '../scan-options.js';
import { compareShape } from '../table-shape.js';
import { flawsOf, isDropped, type RowAt } from './compare.js';
import { examine } from './examine.js';
import { Ledger, type SavedLedger } from './ledger.js';
import { mend, type Mender, type Outcome } from './mend.js';
import { UNESCAPED_TENANT } from './older-rows.js';
import { checkGroups, type TotalId } from './recount.js';
import {
  count,
  isDrift,
  isMendable,
  summarise,
  whose,
  type Finding,
  type Report,
  type Tally,
} from './report.js';
import {
  isSlot,
  ledgerEntry,
  parentOf,
  placeOf,
  survey,
  suspectOf,
  suspectOfEntry,
  type Link,
  type Survey,
} from './survey.js';
import type { Flaw, Look, Suspect } from './suspects.js';
import { judge, type Waiting } from './waiting.js';

export interface CheckSettings extends ScanOptions {
  readonly store: Store;
  readonly indexName: string;
  readonly definitions: Definitions;
  readonly now: () => Date;
  readonly writes: boolean;
  readonly prune: boolean;
  readonly migrate: boolean;
  readonly cascade?: boolean;
  /** For a new part, where most rows are expected to be wrong: one consistent pass, mending at the first look. */
  readonly backfill?: boolean;
  readonly onPage?: (rows: readonly Row[]) => void | Promise<void>;
  readonly tenant: string | undefined;
  readonly entities: readonly string[] | undefined;
  readonly graceMs: number;
  readonly onFinding: ((finding: Finding) => void) | undefined;
}

/** Everything that a run must remember across a kill. */
interface State {
  /** Both halves of a link must agree on whether it has expired. */
  readonly startedAt: number;
  readonly tally: Tally;
  readonly mains: [entity: string, count: number][];
  rows: number;
  otherRows: number;
  changing: number;
  /** The totals with a group that never stood still for a count. */
  uncounted?: TotalId[];
  /** Absent where each link is checked by reading its other half. */
  ledger?: Ledger | SavedLedger | undefined;
  /** What the ledger left over, and has not had its first look. */
  readonly unexamined: Suspect[];
  /** Oldest first. */
  readonly waiting: Waiting[];
}

const BATCH_SIZE = 200;
const BATCH_BYTES = 8 * 1024 * 1024;
const SIFTED_BATCHES = 4;
const MAX_WAITING = 10_000;

export async function check(settings: CheckSettings): Promise<Report> {
  const { store, definitions, writes, prune, migrate, cascade, backfill, tenant, entities } = settings;
  const outlines = [...definitions.values()].map(outlineOf).sort();
  const purpose = [writes, prune, migrate, tenant, entities, outlines, ...(cascade ? ['cascade'] : [])];
  const fresh: State = {
    startedAt: settings.now().getTime(),
    tally: { lines: {}, explained: [], others: [] },
    mains: (entities ?? [...definitions.keys()]).map((entity) => [entity, 0]),
    rows: 0,
    otherRows: 0,
    changing: 0,
    unexamined: [],
    waiting: [],
  };
  const scan = await Scan.open(store, purpose, fresh, { ...settings, consistent: backfill });
  const { state } = scan;
  const shape = compareShape(scan.table, settings.indexName, definitions);
  if (state.ledger) state.ledger = new Ledger(state.ledger as SavedLedger);
  // With a segment, the other half of a link may be on another machine.
  else if (!backfill && scan.pass === 1 && !scan.rows && (settings.segment?.total ?? 1) === 1) {
    state.ledger = Ledger.sizedFor(scan.table.ItemCount ?? 0);
  }

  await new Run(scan, settings).toEnd();
  await scan.finish();
  const { summary, findings } = summarise(state.tally);
  const uncounted = state.uncounted ?? [];
  // Mending a share that was deleted by hand counts its item twice, which only a recount shows.
  const isInDoubt = ({ entity, name }: TotalId): boolean =>
    !backfill && summary.some((line) => line.entity === entity && line.index === name && line.repaired > 0);
  return {
    ok:
      !shape.tableProblems.length &&
      !uncounted.some(isInDoubt) &&
      summary.every((line) => !isDrift(line) || line.repaired === line.found),
    ...shape,
    warnings: [...shape.warnings, ...emptyTenantWarning(settings, state), ...uncounted.map(uncountedWarning)],
    rows: state.rows,
    entities: Object.fromEntries(state.mains),
    otherRows: state.otherRows,
    changing: state.changing,
    summary,
    findings,
    passes: scan.pass,
    capacity: scan.capacity,
  };
}

function uncountedWarning({ entity, name }: TotalId): string {
  return `A group of the total "${name}" of ${entity} kept changing, and could not be recounted. If its rows were edited by hand, run "rowkeeper repair" when it is quieter.`;
}

/** A misspelt tenant has no drift either. One segment of a table may well hold none of a tenant's rows. */
function emptyTenantWarning({ tenant, segment }: CheckSettings, { mains }: State): string[] {
  if (tenant === undefined || (segment?.total ?? 1) > 1 || mains.some(([, count]) => count)) return [];
  return [`No item of the tenant ${JSON.stringify(tenant)} was found. Check its spelling.`];
}

/** What derived rows depend on, as text. A transform's source would differ from one bundler to the next. */
function outlineOf(definition: Definition): string {
  const { entity, mainKey, indexes, references, ttl, totals = [], computed = [], unlisted } = definition;
  // What release 1 lacked adds nothing unless it is used, so that its checkpoints still fit.
  const copied = references.map(({ attribute, parent, copies, onDelete }) => [
    attribute,
    parent.entity,
    [...copies],
    ...(onDelete === 'keep' ? [] : [onDelete]),
  ]);
  const additions = [...totals, ...computed, ...(unlisted ? ['unlisted'] : [])];
  return JSON.stringify([entity, mainKey, indexes, copied, ttl, ...additions]);
}

class Run {
  readonly #state: State;
  readonly #mender: Mender;
  /** The parents whose children are being gone through, the latest last, and how far that has got. */
  readonly #families: { readonly marker: Marker; after?: Row }[] = [];
  #largestRow = 0;

  constructor(
    readonly scan: Scan<State>,
    readonly settings: CheckSettings,
  ) {
    this.#state = scan.state;
    this.#mender = {
      ...settings,
      cascade: !!settings.cascade,
      store: scan.store,
      mendChildren: (marker) => this.#mendChildren(marker),
      onRead: (rows) => this.#measure(rows),
    };
  }

  async toEnd(): Promise<void> {
    const state = this.#state;
    await this.#scanPages();
    if (state.ledger instanceof Ledger) {
      const differences = state.ledger.takeDifferences();
      state.ledger = undefined;
      for (const { side, text } of differences ?? []) {
        state.unexamined.push(suspectOfEntry(side, text, this.settings.definitions));
      }
      if (!differences) {
        this.scan.startNextPass();
        await this.#scanPages();
      }
    }
    while (state.unexamined.length) {
      await this.#lookAt(state.unexamined.splice(0, BATCH_SIZE));
      await this.#lookAgain(MAX_WAITING);
      await this.scan.save();
    }
    while (state.waiting.length) {
      await this.#lookAgainAtOldest();
      await this.scan.save();
    }
  }

  async #scanPages(): Promise<void> {
    const { definitions, tenant, entities } = this.settings;
    const isChosen = (entity: Entity): boolean =>
      (!entities || entities.includes(entity.definition.entity)) &&
      (tenant === undefined || whose(entity).tenant === tenant);
    for await (const page of this.scan.pages()) {
      const scanned = page.rows.filter((row) => !isCatalogRow(row));
      this.#measure(scanned);
      await this.settings.onPage?.(scanned);
      const rows: Rows = new Map(scanned.map((row) => [keyId(keyOf(row)), row]));
      const found = survey(scanned, definitions, isChosen, new Date(this.#state.startedAt));
      const links = found.links.filter((link) => !isDropped(link.definition, link.slot));
      const rowAt = await this.#withParents(links, rows, page);
      if (this.scan.pass === 1) {
        await this.#checkPartitions(found, rows);
        await this.#checkGroups(page, isChosen);
        await this.#checkParents(links, rowAt);
      }
      await this.#checkLinks(links, rows, rowAt);
      await this.#lookAgain(MAX_WAITING);
    }
  }

  /** Everything that can be told from the page alone. */
  async #checkPartitions(found: Survey, rows: Rows): Promise<void> {
    const state = this.#state;
    state.rows += rows.size;
    state.otherRows += found.otherRows;
    for (const counted of state.mains) {
      counted[1] += found.mains.filter(({ definition }) => definition.entity === counted[0]).length;
    }
    for (const entity of found.unescaped) {
      this.#record(entity, { kind: 'unconvertible', subject: 'main row', message: UNESCAPED_TENANT }, false);
    }

    const dropped = found.links.filter((link) => isDropped(link.definition, link.slot)).map(suspectOf);
    const suspects: Suspect[] = [];
    for (const suspect of [...found.partitions, ...dropped, ...found.markers]) {
      const definition = this.settings.definitions.get(suspect.entity)!;
      const flaws = flawsOf(
        this.settings.definitions,
        suspect,
        (key) => rows.get(keyId(key)),
        this.settings.now(),
      );
      if (flaws.some((flaw) => isDrift(flaw) || isMendable(flaw, this.settings))) suspects.push(suspect);
      else for (const flaw of flaws) this.#record({ definition, key: suspect.key }, flaw, false);
    }
    await this.#lookAt(suspects);
  }

  async #checkGroups(page: ScanPage, isChosen: (entity: Entity) => boolean): Promise<void> {
    const { outcomes, uncounted } = await checkGroups(this.#mender, page, isChosen, this.settings.writes);
    this.#state.changing += uncounted.length;
    const known = (this.#state.uncounted ??= []);
    for (const total of uncounted) {
      if (!known.some(({ entity, name }) => entity === total.entity && name === total.name)) {
        known.push(total);
      }
    }
    for (const outcome of outcomes) this.#record(outcome, outcome.flaw, outcome.repaired);
  }

  /** The page's rows, and the parents of its edges that lie in other pages. */
  async #withParents(links: readonly Link[], rows: Rows, { cut }: ScanPage): Promise<RowAt> {
    const elsewhere = links
      .flatMap((link) => parentOf(link) ?? [])
      .filter((parent) => cut.has(parent.pk) && !rows.has(keyId(parent)));
    const parents = await readRows(this.scan.store, elsewhere, false);
    return (key) => rows.get(keyId(key)) ?? parents.get(keyId(key));
  }

  async #checkParents(links: readonly Link[], rowAt: RowAt): Promise<void> {
    const parentless = links.filter((link) => {
      const parent = parentOf(link);
      return parent && !rowAt(parent);
    });
    await this.#lookAt(
      parentless.map(({ definition, key, slot }) => ({
        entity: definition.entity,
        key,
        about: 'parent',
        slot,
      })),
    );
  }

  async #checkLinks(links: readonly Link[], rows: Rows, rowAt: RowAt): Promise<void> {
    const { ledger } = this.#state;
    if (ledger instanceof Ledger) {
      for (const link of links) ledger.add(link.side, ledgerEntry(link, rowAt));
      return;
    }
    for (let next = 0; next < links.length;) {
      const suspects = links.slice(next, (next += this.#batchSize * SIFTED_BATCHES)).map(suspectOf);
      const sifted = await examine(this.#mender, suspects, rows, !!this.settings.backfill);
      await this.#lookAt(sifted.filter(({ flaws }) => flaws.length).map(({ suspect }) => suspect));
    }
  }

  /** Fewer suspects at a time where rows are large, since all that they depend on is in memory together. */
  get #batchSize(): number {
    return Math.min(BATCH_SIZE, Math.floor(BATCH_BYTES / this.#largestRow));
  }

  #measure(rows: Iterable<Row>): void {
    for (const row of rows) this.#largestRow = Math.max(this.#largestRow, rowSize(row));
  }

  async #lookAt(suspects: readonly Suspect[], earlier?: ReadonlyMap<Suspect, Waiting>): Promise<void> {
    const { writes, migrate, backfill } = this.settings;
    for (let next = 0; next < suspects.length;) {
      const batch = suspects.slice(next, (next += this.#batchSize));
      const settled: Look[] = [];
      for (const look of await examine(this.#mender, batch)) {
        // No hook is going to convert a row or prune one, so there is nothing to wait for.
        const isConverted = migrate && look.flaws.some(({ kind }) => kind === 'older');
        const verdict =
          backfill || isConverted || !look.flaws.some(isDrift)
            ? undefined
            : judge(look, earlier?.get(look.suspect), Date.now());
        if (verdict?.waiting) this.#state.waiting.push(verdict.waiting);
        // Mending what is only in flight does no harm.
        else if (!verdict || writes) settled.push(look);
        else {
          if (verdict.flaws.length < look.flaws.length) this.#state.changing++;
          settled.push({ ...look, flaws: verdict.flaws });
        }
      }
      await this.#conclude(settled);
    }
  }

  /** Looks at those whose grace period is over, and waits for more while over `atMost` are left. */
  async #lookAgain(atMost: number): Promise<void> {
    const { waiting } = this.#state;
    while (waiting[0] && (waiting.length > atMost || !this.#graceLeft(waiting[0]))) {
      await this.#lookAgainAtOldest();
    }
  }

  async #lookAgainAtOldest(): Promise<void> {
    const { signal } = this.settings;
    const batch = this.#state.waiting.splice(0, BATCH_SIZE);
    const due = batch.filter(({ lookedAt }) => lookedAt - batch[0]!.lookedAt <= this.settings.graceMs / 10);
    this.#state.waiting.unshift(...batch.filter((waiting) => !due.includes(waiting)));
    await pause(this.#graceLeft(due.at(-1)!), signal);
    await this.#lookAt(
      due.map(({ suspect }) => suspect),
      new Map(due.map((waiting) => [waiting.suspect, waiting])),
    );
  }

  #graceLeft({ lookedAt }: Waiting): number {
    const { graceMs } = this.settings;
    // Never more than all of it, even if the clock was put back.
    return Math.min(graceMs, Math.max(0, lookedAt + graceMs - Date.now()));
  }

  async #conclude(looks: readonly Look[]): Promise<Outcome[]> {
    const flawed = looks.filter(({ flaws }) => flaws.length);
    const outcomes: Outcome[] = this.settings.writes
      ? await mend(this.#mender, flawed)
      : flawed.flatMap((look) => look.flaws.map((flaw) => ({ ...look, flaw, repaired: false })));
    for (const outcome of outcomes) this.#record(outcome, outcome.flaw, outcome.repaired);
    return outcomes;
  }

  /** Mending a child may call this again. That only notes the family, so that a chain of any length takes no stack. */
  async #mendChildren(marker: Marker): Promise<string | undefined> {
    const families = this.#families;
    if (families.push({ marker }) > 1) return undefined;
    const { definitions, cascade } = this.settings;
    let obstacle: string | undefined;
    for (let family = families.at(-1); family; family = families.at(-1)) {
      const { parent, child } = family.marker;
      const { rows, last } = await this.scan.store.query({
        partition: parent.pk,
        range: { prefix: edgePrefix(parent, child) },
        after: family.after,
        limit: family.after ? this.#batchSize : CAUTIOUS_COUNT,
        consistent: true,
      });
      if (family.marker === marker && rows.some((row) => isOfUnknownEntity(row, definitions))) {
        obstacle =
          'it has children of an entity that is not among these models. Run this with all the models.';
      }
      const suspects = rows.flatMap((row): Suspect[] => {
        const place = placeOf(row, definitions);
        if (!place || !isSlot(place.role)) return [];
        const suspect = { entity: place.definition.entity, key: place.key, slot: place.role };
        return [
          { ...suspect, about: 'wanted' },
          ...(cascade ? [{ ...suspect, about: 'parent' } as const] : []),
        ];
      });
      const looks = await examine(this.#mender, suspects);
      // The scan notes those itself.
      const outcomes = await this.#conclude(
        looks.map((look) => ({ ...look, flaws: look.flaws.filter(({ isNote }) => !isNote) })),
      );
      if (outcomes.some(({ flaw, repaired }) => !repaired && isMendable(flaw, this.settings))) {
        obstacle ??= 'some of its children could not be mended. See to those, and run this again.';
      }
      family.after = last;
      if (!last) families.splice(families.lastIndexOf(family), 1);
    }
    return obstacle;
  }

  #record(entity: Entity, { kind, subject, index, isNote, message }: Flaw, repaired: boolean): void {
    const finding: Finding = {
      kind,
      subject,
      ...whose(entity),
      ...(index !== undefined && { index }),
      ...(isNote && { isNote }),
      repaired,
      ...(message !== undefined && { message }),
    };
    count(this.#state.tally, finding);
    this.settings.onFinding?.(finding);
  }
}
