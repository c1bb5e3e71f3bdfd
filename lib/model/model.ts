import { configError, invalid } from '../rows/errors.js';
import { isWellFormed, mainSortKey, tenantError } from '../rows/keys.js';
import type { StreamRecord } from '../rows/records/stream-record.js';
import type { Data } from '../rows/values/codec.js';
import { load, type LoadOptions, type LoadReport } from './bulk/load.js';
import { deleteMany, putMany } from './bulk/many.js';
import { rewrite, type RewriteOptions, type RewriteReport } from './bulk/rewrite.js';
import { inModel } from './define/checks.js';
import { define } from './define/define.js';
import {
  declaredInternalsOf,
  INTERNALS,
  internalsOf,
  isModel,
  type ModelInternals,
} from './define/internals.js';
import { asOf, type AsOfQuery } from './read/as-of.js';
import { history, type HistoryPage, type HistoryQuery } from './read/history.js';
import type { Page, ReadOptions } from './read/options.js';
import { parseRecord, parseRow, type ParsedRecord, type ParsedRow, type Unscoped } from './read/parse.js';
import { count, pages, query, search, type Count } from './read/query.js';
import { findUnique, get, getMany, type FindOptions, type GetOptions } from './read/read.js';
import { scan, type Scanned, type ScanOptions } from './read/scan.js';
import { toRow, type ToRowOptions } from './read/to-row.js';
import { total, totals } from './read/totals.js';
import { via } from './read/via.js';
import type { CallOptions } from './scope/options.js';
import { aboutEntity, idOf, mainKey, type Scope } from './scope/scope.js';
import { isTable, runtimeOf, type Table } from './table.js';
import type * as T from './types/index.js';
import type { Found } from './values/present.js';
import { operationOf, performWrite, type WriteMethod } from './write/calls.js';
import type { Operation } from './write/transact.js';
import { getOperation } from './write/transact-get.js';
import type { ActorOption } from './write/write.js';

/**
 * One kind of entity in a table. `in out` spares the compiler comparing two models method by method. Where it can be
 * helped, a method's type parameters do not mention `Types`, so that it can be called on a union of models.
 */
export class EntityModel<in out Types extends T.ModelTypes = T.ModelTypes> {
  /** Only a type, for `Item`, `Input` and `Patch`. */
  declare readonly '~types': Types;
  readonly entity: string;
  readonly table: Table;
  #knownScope: Scope | undefined;

  constructor(options: object) {
    const internals = internalsFor(options as Data);
    this.entity = internals.definition.entity;
    this.table = internals.table;
    Object.defineProperty(this, INTERNALS, { value: internals });
  }

  /** Also true of a Model from another copy of the package, such as the one that `require` loads beside `import`. */
  static [Symbol.hasInstance](value: unknown): value is Model {
    return this === EntityModel ? isModel(value) : Function.prototype[Symbol.hasInstance].call(this, value);
  }

  /** The same model, for another tenant. */
  forTenant(tenant: string): Model<Types> {
    // An empty or missing tenant would silently share the rows of no tenant.
    if (typeof tenant !== 'string' || !tenant) {
      throw invalid(['tenant'], 'expected a string that is not empty.');
    }
    return new EntityModel({ [INTERNALS]: { ...declaredInternalsOf(this), tenant } });
  }

  /** The same model, on another table, such as a test's. */
  forTable(table: Table): Model<Types> {
    if (!isTable(table)) throw configError('forTable takes a Table.');
    return new EntityModel({ [INTERNALS]: { ...declaredInternalsOf(this), table } });
  }

  /** Adds an item, with a new UUID if it has no `id`. Fails with ALREADY_EXISTS if the id is taken. */
  create(
    item: T.CreateInput<Types>,
    options: T.CreateOptions<Types> & CallOptions = {},
  ): Promise<T.Written<Types>> {
    return this.#write('create', item, options);
  }

  /** Creates or replaces an item. It keeps `createdAt`, and the hidden attributes that are not given. */
  put<Old extends boolean = false>(
    item: T.PutInput<Types>,
    options: T.PutOptions<Types, Old> & CallOptions = {},
  ): Promise<T.Written<Types, Old, undefined>> {
    return this.#write('put', item, options);
  }

  /** Changes the attributes that the patch names. Fails with NOT_FOUND if there is no such item. */
  update<Old extends boolean = false>(
    patch: T.PatchInput<Types>,
    options: T.UpdateOptions<Types, Old> & CallOptions = {},
  ): Promise<T.Written<Types, Old>> {
    return this.#write('update', patch, options);
  }

  /** Patches an item, or if there is none, makes one from the patch and the defaults. */
  upsert<Old extends boolean = false>(
    patch: T.PatchInput<Types>,
    options: T.UpdateOptions<Types, Old> & CallOptions = {},
  ): Promise<T.Upserted<Types, Old>> {
    return this.#write('upsert', patch, options);
  }

  /** Patches the item that has these values of a unique index, on condition that it still has them. */
  updateUnique<Old extends boolean = false>(
    values: T.UniqueValues<Types>,
    changes: T.Changes<Types>,
    options: T.UpdateOptions<Types, Old> & T.UniqueIndexOption & CallOptions = {},
  ): Promise<T.Written<Types, Old>> {
    return this.#write('updateUnique', values, changes, options);
  }

  /** Deleting what is absent is no error, unless `mustExist` is set. */
  delete<Old extends boolean = false>(
    key: T.ItemKey,
    options: T.DeleteOptions<Types, Old> & CallOptions = {},
  ): Promise<T.Deleted<Types, Old, void>> {
    return this.#write('delete', key, options);
  }

  /** Deletes the item that has these values of a unique index, on condition that it still has them. */
  deleteUnique<Old extends boolean = false>(
    values: T.UniqueValues<Types>,
    options: T.DeleteOptions<Types, Old> & T.UniqueIndexOption & CallOptions = {},
  ): Promise<T.Deleted<Types, Old, void>> {
    return this.#write('deleteUnique', values, options);
  }

  get<
    const Hidden extends boolean = false,
    const Picked extends T.Place = never,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    key: T.ItemKey,
    options: GetOptions<Hidden> & T.LookupOptions<Types, Picked, Hidden, Include> = {},
  ): Promise<Found<T.LookedUp<Types, Picked, Hidden, Include>> | undefined> {
    return this.#call(idOf(key), (scope) => get(scope, idOf(key), options));
  }

  /** Looks an item up by the values of a unique index, strongly consistent. */
  findUnique<
    const Hidden extends boolean = false,
    const Picked extends T.Place = never,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    values: T.UniqueValues<Types>,
    options: FindOptions<Hidden> & T.LookupOptions<Types, Picked, Hidden, Include> = {},
  ): Promise<Found<T.LookedUp<Types, Picked, Hidden, Include>> | undefined> {
    return this.#call(undefined, (scope) => findUnique(scope, values, options));
  }

  /** The items in the order asked, with `undefined` for each that is absent. */
  getMany<
    const Hidden extends boolean = false,
    const Picked extends T.Place = never,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    ids: readonly (string | T.ItemKey)[],
    options: GetOptions<Hidden> & T.LookupOptions<Types, Picked, Hidden, Include> = {},
  ): Promise<(T.LookedUp<Types, Picked, Hidden, Include> | undefined)[]> {
    return this.#call(undefined, (scope) => getMany(scope, ids, options));
  }

  /** One page of the main rows, or of an index. */
  query<
    const Index extends T.IndexName<Types> | undefined = undefined,
    const Unwraps extends boolean = false,
    const Picked extends T.Place = never,
    const Hidden extends boolean = false,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    this: T.Lister<Types, Index>,
    options?: T.QueryOptions<Types, Index, Unwraps, Picked, Hidden, Include> & T.RequiredWhere<Types, Index>,
  ): Promise<Page<T.Listed<Types, Index, Unwraps, Picked, Hidden, Include>>>;
  query(options: object = {}): Promise<unknown> {
    return this.#call(undefined, (scope) => query(scope, options));
  }

  /** Every item of a query, or the first `limit`, holding one page of `pageSize` items at a time. */
  iterate<
    const Index extends T.IndexName<Types> | undefined = undefined,
    const Unwraps extends boolean = false,
    const Picked extends T.Place = never,
    const Hidden extends boolean = false,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    this: T.Lister<Types, Index>,
    options?: T.IterateOptions<Types, Index, Unwraps, Picked, Hidden, Include> &
      T.RequiredWhere<Types, Index>,
  ): AsyncGenerator<T.Listed<Types, Index, Unwraps, Picked, Hidden, Include>, void, undefined>;
  async *iterate(options: object = {}): AsyncGenerator<unknown, void, undefined> {
    const scope = this.#scope();
    try {
      for await (const items of pages(scope, options)) yield* items;
    } catch (error) {
      throw aboutEntity(error, scope);
    }
  }

  /** Counts what a query would give, by reading it. A total is cheaper, where there is one. */
  count<
    const Index extends T.IndexName<Types> | undefined = undefined,
    const Unwraps extends boolean = false,
  >(
    this: T.Lister<Types, Index>,
    options?: T.CountOptions<Types, Index, Unwraps> & T.RequiredWhere<Types, Index>,
  ): Promise<Count>;
  count(options: object = {}): Promise<unknown> {
    return this.#call(undefined, (scope) => count(scope, options));
  }

  /** The count and sums of one group, in one request. They are zeros if it has no items. */
  total<const Name extends T.TotalName<Types>>(
    query: T.TotalQuery<Types, Name>,
  ): Promise<T.Total<T.SumOf<Types, Name>>> {
    return this.#call(undefined, (scope) => total(scope, query));
  }

  /** One page of a total's groups. */
  totals<const Name extends T.TotalName<Types>>(
    query: T.TotalsQuery<Types, Name>,
  ): Promise<T.TotalsPage<T.GroupOf<Types, Name>, T.SumOf<Types, Name>>> {
    return this.#call(undefined, (scope) => totals(scope, query));
  }

  /** One page of the items that have a word beginning with each word of `text`. */
  search<
    const Index extends T.SearchName<Types>,
    const Unwraps extends boolean = false,
    const Picked extends T.Place = never,
    const Hidden extends boolean = false,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    options: T.SearchOptions<Types, Index, Unwraps, Picked, Hidden, Include>,
  ): Promise<Page<T.Listed<Types, Index, Unwraps, Picked, Hidden, Include>>> {
    return this.#call(undefined, (scope) => search(scope, options));
  }

  /** For a parent's `include`: a page of the items whose `reference` points to it. */
  via<
    const Index extends T.IndexName<Types> | undefined = undefined,
    const Unwraps extends boolean = false,
    const Picked extends T.Place = never,
    const Hidden extends boolean = false,
    const Include extends T.AnyInclude = T.AnyInclude,
  >(
    reference: T.ReferenceName<Types>,
    options?: T.ViaOptions<Types, Index, Unwraps, Picked, Hidden, Include>,
  ): T.Via<T.Listed<Types, Index, Unwraps, Picked, Hidden, Include>> {
    return via(internalsOf(this), reference, options) as never;
  }

  /** Every item in no order, from the table itself: of every tenant, unless this model came from `forTenant`. */
  async *scan<const Hidden extends boolean = false, const Picked extends T.Place = never>(
    options: ScanOptions & T.Selection<Types['attributes'], Types['ttl'], Picked, Hidden> = {},
  ): AsyncGenerator<Scanned<T.ChosenItem<Types, Picked, Hidden>>, void, undefined> {
    const tenant = internalsOf(this).tenant && this.#scope().tenant;
    const model = this.#unscoped();
    try {
      yield* scan(model, tenant, options) as AsyncGenerator<never, void, undefined>;
    } catch (error) {
      throw aboutEntity(error, model);
    }
  }

  /** Puts each item by itself; for a repeated id, the last. An error's `details.unwritten` lists those that failed. */
  async putMany(
    items: readonly T.PutInput<Types>[],
    options: ActorOption & CallOptions = {},
  ): Promise<T.Written<Types>[]> {
    return (await putMany(this.#scope(), items, options)) as never;
  }

  /** Deletes each item by itself. An error's `details.unwritten` lists those that failed. */
  async deleteMany(
    ids: readonly (string | T.ItemKey)[],
    options: ActorOption & CallOptions = {},
  ): Promise<void> {
    await deleteMany(this.#scope(), ids, options);
  }

  /** Puts any number of items, in flat memory and by batches. It keeps the timestamps that they have. */
  async load(
    items: Iterable<T.LoadInput<Types>> | AsyncIterable<T.LoadInput<Types>>,
    options: LoadOptions = {},
  ): Promise<LoadReport> {
    return load(this.#scope(), items, options);
  }

  /** Patches every item for which `changesOf` returns a patch, each on condition that it has not changed since. */
  async rewrite<const Hidden extends boolean = false>(
    changesOf: T.Rewriter<Types, Hidden>,
    options: RewriteOptions & { readonly includeHidden?: Hidden | undefined } = {},
  ): Promise<RewriteReport> {
    return rewrite(this.#unscoped(), () => this.#scope(), changesOf as never, options);
  }

  /** An item's audit log, newest first. */
  history(query: HistoryQuery, options: CallOptions = {}): Promise<HistoryPage<Types['attributes']>> {
    return this.#call(idOf(query), (scope) => history(scope, { ...query, ...options }));
  }

  /** An item as it was at a moment, from its audit log, which has no timestamps. */
  asOf<const Hidden extends boolean = false>(
    query: AsOfQuery<Hidden>,
  ): Promise<{ item: T.PastItem<Types, Hidden> } | undefined> {
    return this.#call(idOf(query), (scope) => asOf(scope, query));
  }

  get tx(): T.Operations<Types> {
    const scope = this.#scope();
    const builder =
      (method: WriteMethod) =>
      <Outcome>(...args: unknown[]): Operation<Outcome> =>
        operationOf(scope, method, args);
    return {
      create: builder('create'),
      put: builder('put'),
      update: builder('update'),
      upsert: builder('upsert'),
      updateUnique: builder('updateUnique'),
      delete: builder('delete'),
      deleteUnique: builder('deleteUnique'),
      check: builder('check'),
      get: (key, options) => getOperation(scope, key, options),
    };
  }

  /** The key of an item's main row. */
  keyOf(key: T.ItemKey): { pk: string; sk: string } {
    return mainKey(this.#scope(), idOf(key));
  }

  /** The main row that `put` would store for a new item, for writing by other means. It sends nothing to the table. */
  toRow(item: T.PutInput<Types>, options: ToRowOptions = {}): Promise<Record<string, T.Anything>> {
    return this.#call(idOf(item), (scope) => toRow(scope, item, options));
  }

  /** A main row of this model, in any tenant, as an item; `undefined` for any other row. It may be marshalled or not. */
  parseRow<const Hidden extends boolean = false>(
    row: object,
    options: ReadOptions<Hidden> = {},
  ): Promise<ParsedRow<T.ItemOf<Types, Hidden>> | undefined> {
    return parseRow(this.#unscoped(), row, options) as never;
  }

  /** A stream record about this model, in any tenant, as items; `undefined` for any other record. */
  parseRecord<const Hidden extends boolean = false>(
    record: StreamRecord,
    options: ReadOptions<Hidden> = {},
  ): Promise<ParsedRecord<T.ItemOf<Types, Hidden>> | undefined> {
    return parseRecord(this.#unscoped(), record, options) as never;
  }

  async #write<Outcome>(method: WriteMethod, ...args: unknown[]): Promise<Outcome> {
    return (await performWrite(this.#scope(), method, args)) as Outcome;
  }

  /** Here and in `#write`, untyped results meet the inferred types. */
  async #call<Outcome>(id: unknown, work: (scope: Scope) => Promise<unknown>): Promise<Outcome> {
    const scope = this.#scope();
    try {
      return (await work(scope)) as Outcome;
    } catch (error) {
      throw aboutEntity(error, scope, id);
    }
  }

  #unscoped(): Unscoped {
    const { definition, shape, table } = internalsOf(this);
    return { definition, shape, table: runtimeOf(table) };
  }

  #scope(): Scope {
    if (this.#knownScope) return this.#knownScope;
    const model = this.#unscoped();
    const { options } = model.table;
    const tenant = internalsOf(this).tenant ?? options.tenant ?? '';
    if (options.requireTenant && !tenant) {
      throw configError(`${this.entity}: its table requires a tenant. Call forTenant() first.`);
    }
    if (!isWellFormed(tenant)) throw invalid(['tenant'], 'it must not hold half of a surrogate pair.');
    const sk = mainSortKey(tenant, this.entity);
    const tooLong = tenantError(sk);
    if (tooLong) throw tooLong;
    return (this.#knownScope = { ...model, tenant, sk });
  }
}

function internalsFor(options: Data): ModelInternals {
  // From `forTenant` and `forTable`.
  const bound = (options as { [INTERNALS]?: ModelInternals } | undefined)?.[INTERNALS];
  return bound ?? inModel((options as Data | undefined)?.entity, () => define(options));
}

type MainKey<S, As, R, From> = T.MainKeyOption<T.SchemasOf<S>, As, T.DerivedNames<R, From>>;
type Indexes<S, As, R, From> = readonly T.IndexOption<T.SchemasOf<S>, As, T.DerivedNames<R, From>>[];

export interface ModelClass {
  // Callers may give the first nine by position. The defaults of `G` and `I` need `From`, and a default can only name
  // what comes before it, so those two are inferred further on, and `GivenG` and `GivenI` keep their places.
  new <
    S extends T.AttributeSchemas | T.WholeSchema = T.NoSchema,
    const As extends T.ReadAsOption<T.SchemasOf<S>, keyof From> = T.None,
    const R extends T.References = T.None,
    GivenG extends MainKey<S, As, R, From> = never,
    GivenI extends Indexes<S, As, R, From> = never,
    H extends T.AttributeName<T.SchemasOf<S>, T.DerivedNames<R, From>> = never,
    E extends keyof T.SchemasOf<S> & string = never,
    Tracks extends boolean = true,
    Ttl extends keyof T.SchemasOf<S> & string = never,
    const From = T.None,
    const G extends MainKey<S, As, R, From> = [GivenG] extends [never]
      ? MainKey<S, As, R, From> & T.Unset
      : GivenG,
    const I extends Indexes<S, As, R, From> = [GivenI] extends [never]
      ? Indexes<S, As, R, From> & T.Unset
      : GivenI,
    C = T.None,
    const Totals extends T.TotalOptions<T.SchemasOf<S>, As, T.DerivedNames<R, From>> = T.TotalOptions<
      T.SchemasOf<S>,
      As,
      T.DerivedNames<R, From>
    > &
      T.Unset,
    const Gsik = unknown,
  >(
    options: T.ModelOptions<S, G, I, H, E, As, R, Tracks, Ttl, From, C, Totals, Gsik>,
  ): Model<T.InferredTypes<S, G, I, H, E, As, R, Tracks, Ttl, C, Totals, Gsik>>;
}

// A class cannot infer its one type parameter from many, so the constructor is typed apart from it.
/** With no type argument, any model, and its items are untyped. */
export type Model<Types extends T.ModelTypes = T.Anything> = EntityModel<Types>;
export const Model = EntityModel as unknown as ModelClass;
