// The models and their table, as the page needs to know them.
import { attributeSchema } from '../../http/openapi/json-schema.js';
import { inside, outlinesOf } from '../../http/plain-json.js';
import type { Resource } from '../../http/resource.js';
import { internalsOf } from '../../model/define/internals.js';
import { codeName } from '../../model/scope/names.js';
import { runtimeOf } from '../../model/table.js';
import type { Outline } from '../../model/values/outline/index.js';
import { status } from '../../operations/status.js';
import { parseSortKey } from '../../rows/keys.js';
import type { Attribute, Entity, Overview, TableState, ValueKind } from '../../studio/protocol.js';
import type { Session } from './session.js';

type Resources = ReadonlyMap<string, Resource>;

export async function overview(session: Session, resources: Resources): Promise<Overview> {
  const first = internalsOf(session.models[0]!);
  const { tenant, requireTenant } = runtimeOf(first.table).options;
  return {
    table: session.table.tableName!,
    endpoint: session.endpoint,
    canWrite: session.canWrite,
    hasFeed: !!session.feed,
    tenant: session.tenant ?? first.tenant ?? tenant,
    requiresTenant: !!requireTenant && session.tenant !== '',
    entities: await Promise.all([...resources.values()].map(entityOf)),
  };
}

async function entityOf(resource: Resource): Promise<Entity> {
  const { entity, attributes, open, mainKey, indexes, totals, references, restrictDelete, audit } =
    resource.description;
  return {
    name: entity,
    resource: resource.name,
    attributes: await Promise.all([...attributes.keys()].map((name) => attributeOf(resource, name))),
    indexes: indexes.map((index) => ({ ...index, isOpen: resource.indexes.includes(index) })),
    totals: totals.map((total) => ({ ...total, isOpen: resource.totals.includes(total) })),
    hasHistory: resource.actions.has('history'),
    open,
    mainKey,
    references,
    restrictDelete,
    audit,
  };
}

async function attributeOf(resource: Resource, name: string): Promise<Attribute> {
  const { managed, timestamp, hidden, readAs } = resource.description.attributes.get(name)!;
  const { json, isRequired } = await attributeSchema(resource, name, 'input');
  const outlines = outlinesOf(resource, name);
  const isText = name === 'id' || readAs === 'decimal' || timestamp;
  const choices = json.enum as unknown[] | undefined;
  return {
    name,
    kind: readAs === 'date' ? 'date' : isText ? 'string' : kindOf(outlines),
    member: kindOf(inside(outlines, 0)),
    choices: choices?.every((choice) => typeof choice === 'string') ? choices : undefined,
    required: isRequired,
    managed,
    timestamp,
    masked: resource.canRead(name) ? undefined : hidden ? 'hidden' : 'encrypted',
  };
}

function kindOf(outlines: readonly Outline[]): ValueKind {
  const kinds = [...new Set(outlines.map(({ kind }) => kind))].join();
  return /^(string|number|bigint|boolean|date)$/.test(kinds) ? (kinds as ValueKind) : 'other';
}

/** Enough to suggest some tenants, for about 130 read units at most. */
const SAMPLED_ROWS = 500;

export async function tableState(resources: Resources): Promise<TableState> {
  const models = [...resources.values()].map(({ model }) => model);
  const store = runtimeOf(models[0]!.table).store();
  const [{ parts, changes }, { Items = [] }] = await Promise.all([
    status(models),
    store.send('Scan', { TableName: store.tableName, Limit: SAMPLED_ROWS, ProjectionExpression: 'sk' }),
  ]);
  const owners = Items.flatMap(({ sk }) => parseSortKey(sk?.S ?? '') ?? []);
  const tenants = owners.filter(({ entity }) => resources.has(entity)).map(({ tenant }) => tenant);
  return {
    tenants: [...new Set(tenants)].sort(),
    // What the catalog says of a part that these models have changed is not about theirs.
    parts: [
      ...(parts.length ? changes.map(({ change, ...part }) => ({ ...part, state: 'not applied' })) : []),
      ...parts,
    ].map((part) => {
      const model = resources.get(part.entity)?.model;
      return model && part.part === 'reference'
        ? { ...part, name: codeName(internalsOf(model).shape, part.name) }
        : part;
    }),
  };
}
