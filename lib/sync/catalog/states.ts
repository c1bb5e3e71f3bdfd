// How the catalog moves from one state to the next. Pure, but for new tokens.
import { randomUUID } from 'node:crypto';
import type { Definitions } from '../job.js';
import type { ScanOptions } from '../scan-options.js';
import {
  differences,
  findPart,
  isSamePart,
  describedParts,
  type Difference,
  type Part,
  type PartId,
} from './parts.js';
import { entryOf, type Build, type Catalog, type Entry, type Progress, type RecordedPart } from './stored.js';

type Segment = ScanOptions['segment'];

const NOT_STARTED: Progress = { total: 1, done: '0' };

export interface Recording {
  /** Entities to take out of the catalog. Others that the models lack stay: they may be another service's. */
  readonly forget?: readonly string[];
  /** The CloudFormation resource that is recording. Entities that it recorded before, and lacks now, go too. */
  readonly owner?: string | undefined;
}

/** The entries that recording these models leaves as they are. */
export function othersIn(catalog: Catalog, definitions: Definitions, recording: Recording): Catalog {
  const { forget = [], owner } = recording;
  return catalog.filter(
    (entry) =>
      !definitions.has(entry.entity) && !forget.includes(entry.entity) && !(owner && entry.owner === owner),
  );
}

export function changesTo(catalog: Catalog, definitions: Definitions, recording: Recording): Difference[] {
  const others = othersIn(catalog, definitions, recording);
  return differences(
    catalog.flatMap((entry) => (others.includes(entry) ? [] : entry.parts)),
    [...definitions.values()].flatMap(describedParts),
  );
}

/** With these models in it. What is new or altered is `building`. */
export function recorded(catalog: Catalog, definitions: Definitions, recording: Recording): Catalog {
  const { owner } = recording;
  const others = othersIn(catalog, definitions, recording);
  const entries = [...definitions.values()].map((definition): Entry => {
    const old = entryOf(catalog, definition.entity);
    const parts = describedParts(definition);
    if (old && !differences(old.parts, parts).length) return { ...old, owner: owner ?? old.owner };
    return {
      entity: definition.entity,
      revision: randomUUID(),
      parts: parts.map((part) => recordedPart(findPart(old?.parts ?? [], part), part)),
      owner: owner ?? old?.owner,
    };
  });
  return [...others, ...entries].sort((a, b) => (a.entity < b.entity ? -1 : 1));
}

function recordedPart(before: RecordedPart | undefined, after: Part): RecordedPart {
  if (before && isSamePart(before, after)) return before;
  const mustRehash = after.secrets && before?.secrets && (before.rehashing || hashesDiffer(before, after));
  return { ...after, state: 'building', rehashing: mustRehash ? NOT_STARTED : undefined };
}

/** Whether a part's keyed hashes keep their attributes, but may be of other values. */
export function hashesDiffer(before: Part, after: Part): boolean {
  const hashing = ({ description: { key, version } }: Part): string => {
    const hashed = [key].flat().filter((part) => (part as { encrypted?: true } | undefined)?.encrypted);
    return JSON.stringify([hashed, version]);
  };
  return !!before.secrets && !!after.secrets && hashing(before) !== hashing(after);
}

export function withStale(catalog: Catalog, stale: readonly PartId[]): Catalog {
  return catalog.map((entry) => ({
    ...entry,
    parts: entry.parts.map((part) =>
      findPart(stale, part) ? { ...part, state: 'stale', obstacle: undefined } : part,
    ),
  }));
}

export function isReady({ parts }: Entry): boolean {
  return parts.every(({ state }) => state === 'ready');
}

/** About to be scanned. A build under way is joined, unless work was skipped that its scan may have passed. */
export function begun(entry: Entry): Entry {
  if (isReady(entry) || (entry.build && entry.parts.every(({ state }) => state !== 'stale'))) return entry;
  return {
    ...entry,
    parts: entry.parts.map((part) =>
      part.state === 'ready' ? part : { ...part, state: 'building', obstacle: undefined },
    ),
    build: { id: randomUUID(), ...NOT_STARTED, obstacles: [] },
  };
}

/** After a scan of one segment. With the last, what is `building` and met no obstacle is `ready`. */
export function scanned(entry: Entry, segment: Segment, met: Build['obstacles']): Entry {
  const { build } = entry;
  if (!build) return entry;
  const earlier = build.total === segment?.total ? build.obstacles : [];
  const obstacles = entry.parts.flatMap((part) => {
    const found = [earlier, met].flatMap((list) => findPart(list, part) ?? []);
    // `reencrypt` makes ready what waits for it alone, so that must not hide another obstacle.
    return found.find(({ obstacle }) => obstacle !== 'reencrypt') ?? found.slice(0, 1);
  });
  const progress = advanced(build, segment);
  if (progress) return { ...entry, build: { id: build.id, ...progress, obstacles } };
  const parts = entry.parts.map((part): RecordedPart => {
    if (part.state !== 'building') return part;
    const obstacle = findPart(obstacles, part)?.obstacle ?? (part.rehashing && 'reencrypt');
    return obstacle ? { ...part, obstacle } : { ...part, state: 'ready' };
  });
  return { ...entry, parts, build: undefined };
}

/** After `reencrypt` has done all of a segment. `atStart` is the entry as it was when that run began. */
export function reencrypted(entry: Entry, atStart: Entry | undefined, segment: Segment): Entry {
  if (entry.revision !== atStart?.revision) return entry;
  const parts = entry.parts.map((part): RecordedPart => {
    const waited = part.obstacle === 'reencrypt' && findPart(atStart.parts, part)?.obstacle === 'reencrypt';
    if (!waited && !part.rehashing) return part;
    const rehashing = advanced(part.rehashing ?? NOT_STARTED, segment);
    return waited && !rehashing
      ? { ...part, state: 'ready', obstacle: undefined, rehashing }
      : { ...part, rehashing };
  });
  return { ...entry, parts };
}

/** With one more segment done; `undefined` if that was the last. Dividing the table anew starts the count again. */
function advanced(
  progress: Progress,
  { index, total }: Segment = { index: 0, total: 1 },
): Progress | undefined {
  const done = (progress.total === total ? BigInt(`0x${progress.done}`) : 0n) | (1n << BigInt(index % total));
  return done === (1n << BigInt(total)) - 1n ? undefined : { total, done: done.toString(16) };
}
