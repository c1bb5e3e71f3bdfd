// The routes that write. None is aborted with its request: a write that has begun is seen through.
import { itemPath } from '../client/paths.js';
import type { Found } from '../model/values/present.js';
import { RowkeeperError } from '../rows/errors.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import { inParallel, tryEach } from '../store/pool.js';
import { checkBatch, CONCURRENCY, current, itemReply, partsByIds, type Call, type Reply } from './call.js';
import { guarded, onLatest, readPreconditions, stale, UNCONDITIONAL, type Preconditions } from './guards.js';
import { readBody } from './json.js';
import { needsItem, planPatch } from './merge-patch.js';
import { reviveItem } from './plain-json.js';
import { alreadyExists, malformed, noSuchItem, Problem, problemOf, refused } from './problem.js';
import { shown } from './resource.js';

export async function create(call: Call): Promise<Reply> {
  readPreconditions(call, []);
  const { item } = await readItem(call);
  // The id was in the body, so `authorize` has not seen it yet.
  const { grant } = item.id === undefined ? call : await call.part('create', idIn(item));
  const options = { actor: grant.actor, ensure: grant.filter };
  return createdReply(call, (await call.model.create({ ...item, ...grant.values }, options)) as Found<Data>);
}

export async function put(call: Call): Promise<Reply> {
  const preconditions = readPreconditions(call, ['if', 'If-Match', 'If-None-Match']);
  const found = await putItem(call, withPathsId(call, (await readItem(call)).item), preconditions);
  return found.revision === 1 && !preconditions.mustExist
    ? createdReply(call, found)
    : itemReply(call, found);
}

async function putItem(call: Call, item: Data, preconditions: Preconditions): Promise<Found<Data>> {
  const { model, grant } = call;
  const keep = await protectedNames(call);
  try {
    return await guarded<Found<Data>>(
      call,
      { ...preconditions, mayCreate: true },
      (options) =>
        model.put(
          { ...item, ...grant.values, id: call.id },
          { ...options, ensure: grant.filter, keep },
        ) as Promise<Found<Data>>,
    );
  } catch (error) {
    if (!(error instanceof Problem) || error.code !== 'NOT_FOUND' || preconditions.condition) throw error;
    // The id is taken by an item that the caller may not see.
    throw preconditions.mustExist ? noSuchItem(412) : alreadyExists();
  }
}

/** What a caller cannot write, it must not erase by leaving it out. */
async function protectedNames(call: Call): Promise<string[]> {
  const { description, guardsUnknown, canWrite } = call.resource;
  const stored = guardsUnknown ? Object.keys((await current(call))?.item ?? {}) : [];
  return [...new Set([...description.attributes.keys(), ...stored])].filter(
    (name) => !canWrite(name) && !description.attributes.get(name)?.managed,
  );
}

export async function update(call: Call): Promise<Reply> {
  const { resource, model, grant, id } = call;
  const preconditions = readPreconditions(call, ['if', 'If-Match']);
  const { item, isTagged } = await readItem(call);
  const body = withPathsId(call, item);
  const write = (patch: Data, guards: Preconditions): Promise<Found<Data>> =>
    guarded<Found<Data>>(
      call,
      guards,
      (options) =>
        model.update({ ...patch, id }, { ...options, ensure: grant.filter }) as Promise<Found<Data>>,
    );

  if (!needsItem(resource, body, isTagged)) {
    return itemReply(call, await write(planPatch(resource, body, isTagged).patch, preconditions));
  }
  const found = await onLatest(call, preconditions, (stored, unchanged) => {
    const { patch, restsOnRead } = planPatch(resource, body, isTagged, stored);
    return write(patch, restsOnRead ? unchanged : preconditions);
  });
  return itemReply(call, found);
}

export async function remove(call: Call): Promise<Reply> {
  await deleteItem(call, readPreconditions(call, ['if', 'If-Match']));
  return { status: 204 };
}

async function deleteItem(call: Call, preconditions: Preconditions): Promise<void> {
  const { mustExist } = preconditions;
  try {
    await guarded(call, preconditions, (options) =>
      call.model.delete({ id: call.id }, { ...options, mustExist }),
    );
  } catch (error) {
    if (!(error instanceof Problem) || error.code !== 'NOT_FOUND') throw error;
    // An item that the caller may not see is left alone, with the answer that an absent one gets.
    if (mustExist) throw noSuchItem(412);
  }
}

export async function clone(call: Call): Promise<Reply> {
  const { ifRevision } = readPreconditions(call, ['If-Match']);
  const { target, overlay } = await readTarget(call);
  const source = await current(await call.part('get', call.id));
  if (!source) throw noSuchItem();
  if (ifRevision !== undefined && ifRevision !== source.revision) throw stale(source.revision);
  const { actor, filter } = target.grant;
  // Copying an attribute is writing it.
  const copied = Object.fromEntries(
    Object.entries(source.item).filter(([name]) => call.resource.canWrite(name)),
  );
  const created = await call.model.create({ ...copied, ...overlay }, { actor, ensure: filter });
  return createdReply(call, created as Found<Data>);
}

export async function move(call: Call): Promise<Reply> {
  const { model } = call;
  const preconditions = readPreconditions(call, ['if', 'If-Match']);
  const { target, overlay } = await readTarget(call);
  const [reader, deleter] = [await call.part('get', call.id), await call.part('delete', call.id)];
  const { actor, filter } = target.grant;
  const [, moved] = await onLatest(reader, preconditions, (stored, unchanged) =>
    guarded(deleter, unchanged, (options) =>
      model.table.transact([
        model.tx.delete({ id: call.id }, { ...options, mustExist: true }),
        model.tx.create({ ...stored, ...overlay }, { actor, ensure: filter }),
      ]),
    ),
  );
  return createdReply(call, moved as Found<Data>);
}

async function readTarget(call: Call): Promise<{ target: Call; overlay: Data }> {
  const { item } = await readItem(call);
  const id = idIn(item);
  if (id === call.id) {
    throw refused(422, [{ path: ['id'], message: 'expected another id than the one in the path.' }]);
  }
  const target = await call.part('create', id);
  return { target, overlay: { ...item, ...target.grant.values, id } };
}

export async function putMany(call: Call): Promise<Reply> {
  const { model, resource } = call;
  readPreconditions(call, []);
  const { value, isTagged } = await readBody(call.request, call.limits);
  if (!Array.isArray(value)) throw malformed('body', 'expected a list of items.');
  checkBatch(call, 'body', value.length);
  const puts: { part: Call; item: Data }[] = [];
  for (const [position, given] of (value as unknown[]).entries()) {
    await atPosition(position, async () => {
      const item = await checkedItem(call, given, isTagged);
      const part = await call.part('put', idIn(item));
      puts.push({ part, item: { ...item, ...part.grant.values, id: part.id } });
    });
  }

  const results = new Map<string, Found<Data>>();
  const isPlain = !resource.guardsUnknown && !(await protectedNames(call)).length;
  if (
    isPlain &&
    areUnconfined(
      call,
      puts.map(({ part }) => part),
    )
  ) {
    const written = await model.putMany(puts.map(({ item }) => item) as never, { actor: call.grant.actor });
    for (const [at, { part }] of puts.entries()) results.set(part.id, written[at] as Found<Data>);
  } else {
    // As with the Model, one bad item means that none is written.
    await inParallel(puts, CONCURRENCY, ({ part, item }, position) =>
      atPosition(position, () => validate(part, item)),
    );
    const last = new Map(puts.map(({ part, item }) => [part.id, { part, item }]));
    await writeEach(
      [...last.values()].map(({ part }) => part),
      async (part) => results.set(part.id, await putItem(part, last.get(part.id)!.item, UNCONDITIONAL)),
    );
  }
  const data = puts.map(({ part }) => results.get(part.id)!);
  return { body: { data: data.map(({ item, revision }) => ({ item: shown(resource, item), revision })) } };
}

async function validate(call: Call, item: Data): Promise<void> {
  const { model, grant } = call;
  const operation = model.tx.put(item as never, { keep: await protectedNames(call), ensure: grant.filter });
  await model.table.explain(operation).catch((error: unknown) => {
    // Conflicts are for the write itself to report, item by item.
    const isConflict = error instanceof RowkeeperError && error.code === 'UNIQUE_VIOLATION';
    if (!isConflict) throw error;
  });
}

export async function deleteMany(call: Call): Promise<Reply> {
  const parts = await partsByIds(call, 'delete');
  readPreconditions(call, []);
  if (areUnconfined(call, parts)) {
    await call.model.deleteMany(
      parts.map(({ id }) => id),
      { actor: call.grant.actor },
    );
  } else await writeEach(parts, (part) => deleteItem(part, UNCONDITIONAL));
  return { status: 204 };
}

/** The Model's batches take no conditions. */
function areUnconfined(call: Call, parts: readonly Call[]): boolean {
  return parts.every(({ grant }) => !grant.filter && grant.actor === call.grant.actor);
}

async function writeEach(parts: readonly Call[], write: (part: Call) => Promise<unknown>): Promise<void> {
  const failures = await tryEach(parts, CONCURRENCY, write);
  const unwritten = parts
    .filter((part) => failures.has(part))
    .map((part) => ({
      id: part.id,
      error: problemOf(failures.get(part), { resource: part.resource, hasBody: true }),
    }));
  if (!unwritten.length) return;
  const { status, code, message, details } = unwritten[0]!.error;
  const problem = new Problem(status, code, `${unwritten.length} not written: ${message}`, {
    ...details,
    unwritten,
  });
  throw Object.assign(problem, { cause: failures.get(parts.find((part) => failures.has(part))!) });
}

async function atPosition(position: number, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof Problem || error instanceof RowkeeperError) {
      Object.assign(error.details, { operation: position });
    }
    throw error;
  }
}

async function readItem(call: Call): Promise<{ item: Data; isTagged: boolean }> {
  const { value, isTagged } = await readBody(call.request, call.limits);
  return { item: await checkedItem(call, value, isTagged), isTagged };
}

/** Leaves out what the library sets, so that an item that was just read can be sent back. */
async function checkedItem({ resource }: Call, value: unknown, isTagged: boolean): Promise<Data> {
  if (!isPlainObject(value)) throw malformed('body', 'expected an object of attributes.');
  const { canRead, canWrite, description } = resource;
  const given = Object.entries(value).filter(
    ([name, part]) => part !== undefined && !(canRead(name) && description.attributes.get(name)?.managed),
  );
  const issues = given
    .filter(([name]) => !canWrite(name))
    .map(([name]) => ({
      path: [name],
      message: canRead(name) ? 'it is read-only.' : 'there is no such attribute.',
    }));
  if (issues.length) throw refused(422, issues);
  const item = Object.fromEntries(given);
  return isTagged ? item : reviveItem(resource, item);
}

function idIn({ id }: Data): string {
  if (typeof id === 'string' && id) return id;
  throw refused(422, [{ path: ['id'], message: 'expected a string that is not empty.' }]);
}

function withPathsId({ id }: Call, item: Data): Data {
  if (item.id === undefined || item.id === id) return item;
  throw refused(422, [{ path: ['id'], message: 'it differs from the id in the path.' }]);
}

function createdReply(call: Call, found: Found<Data>): Reply {
  const { body, headers } = itemReply(call, found);
  return {
    status: 201,
    body,
    headers: { ...headers, location: call.paths.resource + itemPath(found.item.id) },
  };
}
