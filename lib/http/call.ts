// One request to one route, once it has been allowed.
import type { Model } from '../model/model.js';
import { optionsMistake } from '../model/scope/options.js';
import type { Found } from '../model/values/present.js';
import { configError } from '../rows/errors.js';
import { isPlainObject, type Data } from '../rows/values/codec.js';
import type { Action, Grant, Limits } from './options.js';
import type { Parameters } from './parameters.js';
import { forbidden, malformed } from './problem.js';
import { shown, type Resource } from './resource.js';

/** How many of a batch's items are worked on at once. */
export const CONCURRENCY = 16;

export interface Call {
  readonly request: Request;
  readonly resource: Resource;
  /** In the caller's tenant. */
  readonly model: Model;
  readonly grant: Grant;
  /** The item's id, or the total's name; empty for a route that has neither. */
  readonly id: string;
  readonly parameters: Parameters;
  readonly limits: Limits;
  /** The resource's path, and the request's. */
  readonly paths: { readonly resource: string; readonly own: string };
  readonly secret: () => string;
  readonly reportsCapacity: boolean;
  /** Asks `authorize` about one item of a batch, a clone or a move, so that its rules hold there too. */
  readonly part: (action: Action, id: string) => Promise<Call>;
}

export interface Reply {
  readonly status?: number;
  readonly body?: unknown;
  readonly headers?: Record<string, string>;
}

/** Carries the Response with which `authorize` refused. */
export class Refusal extends Error {
  constructor(readonly response: Response) {
    super('refused');
  }
}

export function grantFrom(verdict: unknown): Grant {
  if (!verdict) throw forbidden();
  // Some servers replace the global class.
  if (typeof (verdict as Response).arrayBuffer === 'function') throw new Refusal(verdict as Response);
  // A misspelt filter would confine nothing.
  const mistake = optionsMistake(verdict, ['tenant', 'actor', 'filter', 'values']);
  if (mistake) throw configError(`authorize must return { tenant, actor } or undefined: ${mistake}`);
  const grant = verdict as Grant;
  // A claim that a token lacks must not fall back to the table's own tenant.
  if ('tenant' in grant && !grant.tenant) throw forbidden();
  for (const name of ['filter', 'values'] as const) {
    if (grant[name] !== undefined && !isPlainObject(grant[name])) {
      throw configError(`authorize: ${name} must be an object.`);
    }
  }
  return grant;
}

/** The options of a read that finds only what the caller may see. */
export function readOptions({ request, resource, grant }: Call): Data {
  const { attributes, open } = resource.description;
  const options = {
    signal: request.signal,
    includeHidden: resource.includeHidden,
    // Naming them spares decrypting those that are not shown.
    attributes: open ? undefined : [...attributes.keys()].filter(resource.canRead),
  };
  return grant.filter ? { ...options, filter: { $and: [grant.filter] } } : options;
}

/** The item as it is now, if the caller may see it: the attributes named, or else all, hidden ones included. */
export function current(call: Call, attributes?: string[]): Promise<Found<Data> | undefined> {
  return call.model.get({ id: call.id }, {
    ...readOptions(call),
    attributes,
    includeHidden: true,
    consistent: true,
  } as Data);
}

export function itemReply({ resource }: Call, { item, revision }: Found<Data>): Reply {
  return { body: shown(resource, item), headers: { etag: `"${revision}"` } };
}

export function checkBatch({ limits }: Call, name: string, size: number): void {
  if (size > limits.batchSize) throw malformed(name, `a batch may have ${limits.batchSize} items at most.`);
}

/** A call for each `id` parameter. Nothing is done unless all are allowed. */
export async function partsByIds(call: Call, action: Action): Promise<Call[]> {
  const ids = call.parameters.all('id');
  call.parameters.finish();
  checkBatch(call, 'id', ids.length);
  if (ids.includes('')) throw malformed('id', 'it is empty.');
  const parts: Call[] = [];
  for (const id of ids) parts.push(await call.part(action, id));
  return parts;
}
