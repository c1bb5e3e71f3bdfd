// Carries a parent's change or deletion to its children, in slices of bounded size.
import { keyId, keyRow, parseSortKey, type Key } from '../rows/keys.js';
import { edgePrefix } from '../rows/kinds/edge.js';
import { ownerOf } from '../rows/kinds/index.js';
import {
  markerKey,
  markerOf,
  relationsTo,
  releasesChild,
  type Marker,
  type Relation,
} from '../rows/markers.js';
import { newToken } from '../rows/records/provenance.js';
import { unchanged } from '../rows/values/condition.js';
import type { Row } from '../rows/values/values.js';
import { chunked, groupedBy, tryEach } from '../store/pool.js';
import type { Definitions, Entity, Failures, Job } from './job.js';
import { refreshCopies } from './main-rows.js';
import { releaseOrphans, type Orphan } from './on-delete.js';
import { CAUTIOUS_COUNT } from './reading.js';

/** How many children one stream record updates. */
export const SLICE_SIZE = 200;
const SLICES_AT_ONCE = 8;

/** A parent, and what its records call for. */
export interface FanOut extends Entity {
  /** The relations whose copies may have changed. */
  readonly changed: ReadonlySet<Relation>;
  readonly wasDeleted: boolean;
  /** Those whose records came, by `keyId`. */
  readonly markers: ReadonlyMap<string, Marker>;
}

interface Slice {
  readonly children: readonly (Orphan & { readonly isReleased: boolean })[];
  /** Moves the marker on, once the children are done. */
  readonly finish?: () => Promise<void>;
}

/** Whether a change or a deletion, as opposed to a marker, calls for any work. */
export function startsFanOut({ changed, wasDeleted }: FanOut): boolean {
  return changed.size > 0 || wasDeleted;
}

export async function fanOut<T extends FanOut>(
  job: Job,
  definitions: Definitions,
  parents: readonly T[],
): Promise<Failures<T>> {
  const failures: Failures<T> = new Map();
  const steps = parents.flatMap((parent) => [
    ...(startsFanOut(parent) ? [{ parent, open: () => start(job, definitions, parent) }] : []),
    ...[...parent.markers.values()].map((marker) => ({
      parent,
      open: () => resume(job, definitions, parent, marker),
    })),
  ]);
  // The children of several parents are done together, so that only one read of them is in memory at a time.
  for (const chunk of chunked(steps, SLICES_AT_ONCE)) {
    const slices: (Slice & { parent: T })[] = [];
    const unopened = await tryEach(chunk, SLICES_AT_ONCE, async ({ parent, open }) => {
      slices.push({ ...(await open()), parent });
    });
    for (const [{ parent }, error] of unopened) failures.set(parent, error);

    const unreached = await reach(
      job,
      slices.flatMap(({ children }) => children),
    );
    const unfinished = await tryEach(slices, SLICES_AT_ONCE, async ({ children, finish }) => {
      for (const { key } of children) if (unreached.has(keyId(key))) throw unreached.get(keyId(key));
      await finish?.();
    });
    for (const [{ parent }, error] of unfinished) failures.set(parent, error);
  }
  return failures;
}

/** Returns the failures by `keyId`. */
async function reach(job: Job, children: Slice['children']): Promise<Map<string, unknown>> {
  const released = await releaseOrphans(
    job,
    children.filter(({ isReleased }) => isReleased),
  );
  // Also those that were to be released: the parent may be there again. A child may have several edges here.
  const copying = children.filter(({ reference }) => reference.copies.size);
  const distinct = groupedBy(copying, ({ key }) => keyId(key)).map((edges) => edges[0]!);
  const refreshed = await refreshCopies(job, distinct, CAUTIOUS_COUNT);
  return new Map([...released, ...refreshed].map(([{ key }, error]) => [keyId(key), error]));
}

/** A few children are reached at once. For more, it leaves markers, whose stream records start the first slices. */
async function start(job: Job, definitions: Definitions, parent: FanOut): Promise<Slice> {
  const isReleased = ({ reference }: Relation): boolean => parent.wasDeleted && releasesChild(reference);
  const isChanged = ({ reference }: Relation): boolean =>
    [...parent.changed].some((changed) => changed.reference === reference);
  const relations = relationsOf(definitions, parent).filter((other) => isReleased(other) || isChanged(other));
  const markers = relations.map((relation) => markerOf(parent.key, relation, isReleased(relation)));
  const { edges, last } = await readEdges(job, markers.length === 1 ? markers[0]! : { parent: parent.key });
  if (!last) return { children: childrenOf(edges, parent.key, relations, isReleased) };
  await leaveMarkers(job, markers);
  return { children: [] };
}

/**
 * Always from the start: a cursor past children that only this call has reached could replace the marker of a later
 * change, and hide those children from it.
 */
async function leaveMarkers(job: Job, markers: readonly Marker[]): Promise<void> {
  for (const key of markers.map(markerKey)) {
    await job.store.write({ kind: 'put', key, row: { ...keyRow(key), __w: newToken() } });
    job.observer.wrote('marker', 1);
  }
}

/** The slice that the marker row points at now. */
async function resume(job: Job, definitions: Definitions, parent: Entity, marker: Marker): Promise<Slice> {
  const key = markerKey(marker);
  const stored = await job.store.get(key, true);
  if (!stored) return { children: [] };
  const { edges, last } = await readEdges(job, marker, stored.__after?.S);
  const relations = relationsOf(definitions, parent);

  // A marker of release 1 serves every hook. One that meets a stranger's children leaves it, and goes on by its own.
  if (edges.some((edge) => isOfUnknownEntity(edge, definitions))) {
    const copying = relations.filter(({ reference }) => reference.copies.size);
    await leaveMarkers(
      job,
      copying.map((relation) => markerOf(parent.key, relation, false)),
    );
    return { children: [] };
  }
  return {
    children: childrenOf(
      edges,
      parent.key,
      relations,
      ({ reference }) => !!marker.isDeletion && releasesChild(reference),
    ),
    async finish() {
      // If this is refused, someone else has moved the marker, and the record of that carries on.
      const condition = unchanged(stored, ['__w']);
      const { refusals } = await job.store.write(
        last
          ? { kind: 'put', key, row: { ...keyRow(key), __w: newToken(), __after: last.sk! }, condition }
          : { kind: 'delete', key, condition },
      );
      if (!refusals) job.observer.wrote('marker', 1);
    },
  };
}

function relationsOf(definitions: Definitions, { definition }: Entity): Relation[] {
  return relationsTo(definition.entity, definitions.values());
}

export function isOfUnknownEntity(edge: Row, definitions: Definitions): boolean {
  const child = ownerOf(edge)?.main;
  return !!child && !definitions.has(parseSortKey(child.sk)?.entity ?? '');
}

async function readEdges(
  job: Job,
  { parent, child }: Marker,
  after?: string,
): Promise<{ edges: Row[]; last: Row | undefined }> {
  const prefix = edgePrefix(parent, child);
  const { rows, last } = await job.store.query({
    partition: parent.pk,
    range: { prefix },
    // DynamoDB would refuse any other cursor, for ever.
    after: after?.startsWith(prefix) ? keyRow({ pk: parent.pk, sk: after }) : undefined,
    limit: SLICE_SIZE,
    consistent: true,
  });
  return { edges: rows, last };
}

function childrenOf(
  edges: readonly Row[],
  parent: Key,
  relations: readonly Relation[],
  isReleased: (relation: Relation) => boolean,
): Slice['children'] {
  return edges.flatMap((edge) => {
    const slot = ownerOf(edge);
    const entity = slot && parseSortKey(slot.main.sk)?.entity;
    const relation = relations.find(
      ({ child, reference }) => child.entity === entity && reference.attribute === slot?.name,
    );
    if (!slot || !relation) return [];
    const { child: definition, reference } = relation;
    return [{ definition, key: slot.main, reference, parent, isReleased: isReleased(relation) }];
  });
}
