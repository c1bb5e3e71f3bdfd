// The routes that read.
import { serialize } from '../client/wire.js';
import type { HistoryEntry } from '../model/read/history.js';
import type { Found } from '../model/values/present.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import { parseTime } from '../rows/values/time.js';
import { groupedBy, inParallel } from '../store/pool.js';
import type { Capacity } from '../store/store.js';
import { CONCURRENCY, current, itemReply, partsByIds, readOptions, type Call, type Reply } from './call.js';
import { checkReadable, readTests, readWhere, type Key } from './filters.js';
import { openOffset, sealOffset } from './offsets.js';
import { asDate, valueOfText } from './plain-json.js';
import { forbidden, malformed, noSuchItem, Problem } from './problem.js';
import { shown, type Index, type Total } from './resource.js';

export async function get(call: Call): Promise<Reply> {
  const consistent = call.parameters.flag('consistent');
  call.parameters.finish();
  return foundReply(call, await call.model.get({ id: call.id }, { ...readOptions(call), consistent }));
}

function foundReply(call: Call, found: Found<Data> | undefined): Reply {
  if (!found) throw noSuchItem();
  return itemReply(call, found);
}

export async function getMany(call: Call): Promise<Reply> {
  const consistent = call.parameters.flag('consistent');
  const parts = await partsByIds(call, 'get');
  const items = new Map<Call, Data | undefined>();
  // One batch for each filter, which usually makes one in all.
  const batches = groupedBy(parts, ({ grant }) => serialize(grant.filter));
  await inParallel(batches, CONCURRENCY, async (batch) => {
    const ids = batch.map(({ id }) => id);
    const found = (await call.model.getMany(ids, { ...readOptions(batch[0]!), consistent })) as Data[];
    for (const [at, part] of batch.entries()) items.set(part, found[at]);
  });
  const data = parts.map((part) => items.get(part)).map((item) => (item ? shown(call.resource, item) : null));
  return { body: { data } };
}

export async function findUnique(call: Call): Promise<Reply> {
  const { resource, parameters } = call;
  const unique = resource.indexes.filter((index) => index.unique);
  const named = parameters.oneOf('index', namesOf(unique));
  const values = parameters.object('where') ?? {};
  for (const { name, path, each } of unique.flatMap((index) => index.key)) {
    const parameter = `eq-${name}`;
    const text = parameters.text(parameter);
    if (text === undefined) continue;
    values[name] = await valueOfText(resource, path, text, { parameter, isMember: each });
  }
  parameters.finish();
  const given = Object.keys(values);
  const [index, other] = unique.filter(
    ({ name, key }) =>
      (named ?? name) === name &&
      key.length === given.length &&
      key.every((part) => given.includes(part.name)),
  );
  if (other) throw malformed('index', 'two unique indexes have these attributes. Name one.');
  if (!index) {
    const keys = unique.map(({ key }) => `{ ${key.map((part) => part.name).join(', ')} }`);
    throw malformed('where', `expected the values of a unique index: ${keys.join(' or ')}.`);
  }
  return foundReply(
    call,
    await call.model.findUnique(values as never, { ...readOptions(call), index: index.name }),
  );
}

export async function list(call: Call): Promise<Reply> {
  const { resource, parameters, grant, model } = call;
  const text = parameters.text('search');
  const index = chooseIndex(call, text !== undefined);
  const key = text === undefined ? (index ?? { key: resource.description.mainKey ?? [] }) : { key: [] };
  const { where, filter, filtered } = await readTests(resource, parameters, key);
  const descending = isDescending(call, key, where);
  const projected = parameters.flag('unwrap') ? undefined : index && ['id', ...index.projected];
  const attributes = chooseFields(call, projected);
  const unprojected = filtered.find((name) => projected?.includes(name) === false);
  if (unprojected) {
    throw malformed(['filter', unprojected], 'the index does not project it. Add unwrap=true.');
  }

  const pager = startPage(call, ['offset', 'before']);
  const options = {
    ...readOptions(call),
    ...pager.options,
    ...(where && { where }),
    ...(descending && { scanIndexForward: false }),
    index: index?.name,
    filter: (filter ?? grant.filter) && { $and: [grant.filter ?? {}, filter ?? {}] },
    ...(attributes && { attributes }),
    // An index row may be behind, or lack what the grant tests, so a confined caller gets it from the item itself.
    unwrapIndexItems: !!index && (!projected || !!grant.filter),
    maxScanned: call.limits.scanned,
  };
  const page = await (text === undefined
    ? model.query(options as never)
    : model.search({ ...options, text } as never));
  const order = key.key.map(({ name, path, each, optional }) => ({
    name,
    path,
    each,
    optional: optional || !index,
  }));
  return pager.reply(
    (page.items as Data[]).map((item) => shown(resource, item)),
    page,
    // Lets a client put an item that it has just written in its place, before the index has it.
    text === undefined && order.every(({ path }) => resource.canRead(path[0])) ? { key: order } : {},
  );
}

function chooseIndex({ resource, parameters }: Call, searches: boolean): Index | undefined {
  const choices = resource.indexes.filter((index) => !!index.search === searches);
  if (searches && !choices.length) throw malformed('search', 'there is no search index here.');
  const name = parameters.oneOf('index', namesOf(choices));
  if (name !== undefined) return choices.find((index) => index.name === name);
  if (searches ? choices.length > 1 : !resource.description.mainKey) {
    throw malformed('index', `it is needed here: one of ${namesOf(choices).join(', ')}.`);
  }
  return searches ? choices[0] : undefined;
}

function namesOf(parts: readonly { name: string }[]): string[] {
  return parts.map(({ name }) => name);
}

/** `sort` is a direction, or the part of the key that orders the result, after a minus for descending. */
function isDescending({ resource, parameters }: Call, { key }: Key, where: Data = {}): boolean {
  const isFixed = (test: unknown): boolean =>
    test !== undefined && (!isPlainObject(test) || 'eq' in test || 'in' in test);
  const leading = key.find((part) => !isFixed(where[part.name]));
  const byName = leading && resource.canRead(leading.attribute) ? [leading.name, `-${leading.name}`] : [];
  const sort = parameters.oneOf('sort', key.length ? ['asc', 'desc', ...byName] : []);
  return sort === 'desc' || (sort !== undefined && sort === byName[1]);
}

function chooseFields({ resource, parameters }: Call, projected: string[] | undefined): string[] | undefined {
  const { attributes } = resource.description;
  const fields = parameters
    .all('fields')
    .flatMap((text) => (attributes.has(text) ? [text] : text.split(',')));
  for (const name of fields) {
    checkReadable(resource, name, ['fields', name]);
    if (projected?.includes(name) === false) {
      throw malformed(['fields', name], 'the index does not project it. Add unwrap=true.');
    }
  }
  return fields.length ? fields : projected?.filter(resource.canRead);
}

export async function totals(call: Call): Promise<Reply> {
  const { resource, parameters, model, id: name } = call;
  const total = resource.totals.find((one) => one.name === name);
  if (!total) throw new Problem(404, 'NOT_FOUND', 'there is no such total.', { reason: 'route' });
  const key = { key: total.by };
  const group = readWhere(resource, parameters, 'group', key);
  if (group) {
    parameters.finish();
    const where = confinedGroup(call, total, group);
    return { body: { data: await model.total({ name, where, signal: call.request.signal }) } };
  }
  const where = confinedGroup(call, total, readWhere(resource, parameters, 'where', key));
  const sums = total.sum.map((sum) => ({ sum }));
  const orders = new Map<string, unknown>([
    ['count', 'count'],
    ...sums.flatMap((order): [string, unknown][] => [
      [`sum.${order.sum}`, order],
      [JSON.stringify(order), order],
    ]),
  ]);
  const orderBy = orders.get(parameters.oneOf('orderBy', [...orders.keys()]) ?? '');
  const scanIndexForward = parameters.oneOf('sort', ['asc', 'desc']) !== 'desc';
  const pager = startPage(call, ['offset']);
  const page = await model.totals({
    name,
    where,
    orderBy,
    scanIndexForward,
    maxScanned: call.limits.scanned,
    ...pager.options,
  } as never);
  return pager.reply(page.items, page);
}

/** A total cannot be filtered, so a confined caller gets only the groups that the filter names outright. */
function confinedGroup({ grant }: Call, total: Total, where: Data | undefined): Data | undefined {
  const tests = Object.entries(grant.filter ?? {}) as [string, unknown][];
  const leading = total.by.slice(0, tests.length);
  for (const [attribute, test] of tests) {
    const part = leading.find((one) => one.name === attribute && one.attribute === attribute);
    const isOneValue = /^(string|number|bigint|boolean)$/.test(typeof test);
    const asked = where?.[attribute] ?? test;
    if (!part || part.transformed || part.each || part.path.length > 1 || !isOneValue || asked !== test) {
      throw forbidden('this total counts items that this caller may not see.');
    }
  }
  return tests.length ? { ...where, ...grant.filter } : where;
}

export async function history(call: Call): Promise<Reply> {
  const { resource, grant, id } = call;
  const pager = startPage(call, ['offset']);
  const born = grant.filter && (await creationTime(call));
  const page = await call.model.history({ id, includeHidden: resource.includeHidden, ...pager.options });
  const { entries, isLast } =
    born === undefined
      ? { entries: page.entries, isLast: false }
      : sinceCreation(page.entries as HistoryEntry<Data>[], born);
  return pager.reply(
    entries.map((entry) => ({ ...entry, changes: shown(resource, entry.changes) })),
    isLast ? {} : page,
  );
}

/** Before it, the id may have been another caller's. NaN for a model that tracks no dates. */
async function creationTime(call: Call): Promise<number> {
  const tracksDates = call.resource.description.attributes.get('createdAt')?.timestamp;
  const found = await current(call, [tracksDates ? 'createdAt' : 'id']);
  if (!found) throw noSuchItem();
  const { createdAt } = found.item;
  return typeof createdAt === 'string' ? parseTime(createdAt) : new Date(createdAt as Date).getTime();
}

/** The entries of the id's present item. While the hook is behind, even the newest may be an earlier item's. */
function sinceCreation(all: HistoryEntry[], born: number): { entries: HistoryEntry[]; isLast: boolean } {
  const entries: HistoryEntry[] = [];
  for (const entry of all) {
    // The stream rounds times down: to the second, and DynamoDB Local to the minute.
    const latest = Date.parse(entry.at) + (entry.at.endsWith(':00.000Z') ? 60_000 : 1000);
    if (latest <= born || entry.action === 'delete' || entry.action === 'expire') {
      return { entries, isLast: true };
    }
    if (entry.action === 'create') {
      // Over an expired item, it has that item's values too.
      const changes = Object.entries(entry.changes).flatMap(
        ([name, { before, beforeOmitted, ...rest } = {}]) =>
          Object.keys(rest).length ? [[name, rest] as const] : [],
      );
      return { entries: [...entries, { ...entry, changes: Object.fromEntries(changes) }], isLast: true };
    }
    entries.push(entry);
  }
  return { entries, isLast: false };
}

export async function asOf(call: Call): Promise<Reply> {
  const { resource, parameters, grant, id, request } = call;
  const text = parameters.text('at') ?? '';
  const given = /^(\{|\d{1,14}$)/.test(text) ? new Date(parameters.json('at', text) as Date).toJSON() : text;
  const at = asDate(given);
  if (!at) throw malformed('at', 'expected a time such as 2026-01-31T09:00:00Z.');
  parameters.finish();
  if (grant.filter && !(at.getTime() >= (await creationTime(call)))) throw noSuchItem();
  const found = await call.model.asOf({
    id,
    at,
    includeHidden: resource.includeHidden,
    signal: request.signal,
  });
  if (!found) throw noSuchItem();
  return { body: shown(resource, found.item as Data) };
}

interface Positions {
  readonly offset?: string | undefined;
  readonly before?: string | undefined;
}

interface Pager {
  readonly options: Data;
  reply(data: unknown[], page: Positions, more?: Data): Reply;
}

/** Takes the last parameters of a paged route. */
function startPage(call: Call, positions: readonly (keyof Positions)[]): Pager {
  const { parameters, paths, secret } = call;
  const options: Data = { limit: parameters.limit(), signal: call.request.signal };
  for (const name of positions) {
    const text = parameters.text(name);
    if (text !== undefined) options[name] = openOffset(secret(), text);
  }
  parameters.finish();
  const capacity = { read: 0, write: 0 };
  if (call.reportsCapacity) options.onCapacity = ({ read }: Capacity) => void (capacity.read += read);

  return {
    options,
    reply(data, page, more) {
      const links: Data = { self: paths.own + parameters.link() };
      const body: Data = { data, ...more, links, ...(call.reportsCapacity && { capacity }) };
      for (const name of positions) {
        if (!page[name]) continue;
        const sealed = (body[name] = sealOffset(secret(), page[name]));
        links[name === 'offset' ? 'next' : 'prev'] = paths.own + parameters.link([name, sealed]);
      }
      return { body };
    },
  };
}
