// The types that are inferred from a Model's options. Nothing here exists at run time.
import type { ReadAs } from '../rows/codec.js';
import type { Change } from './changes.js';
import type { AnyModel } from './internals.js';
import type { PageOptions } from './query.js';
import type { StandardSchema } from './standard-schema.js';
import type { Table } from './table.js';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- without a schema, any attributes go
export type Anything = any;
type IsAny<T> = 0 extends 1 & T ? true : false;
type Flat<T> = { [K in keyof T]: T[K] } & {};
/** Unlike Omit, it keeps the named properties of a type that also has an index signature. */
type Without<T, Names> = { [K in keyof T as K extends Names ? never : K]: T[K] };
export type None = Record<never, never>;
/**
 * Marks an option that was left out. A plainer default would not do: TypeScript types a transform's parameter
 * from the default, before it has inferred the option.
 */
export type Unset = { readonly '~unset'?: never };

/** Anything that implements Standard Schema. Looser than the interface, which makes it quicker to check. */
export type Schema = Record<string, { readonly '~standard': object }>;
export type NoSchema = Record<string, StandardSchema<Anything>>;

type Declared<S, Side extends 'input' | 'output'> = S extends {
  readonly '~standard': { readonly types?: infer Types };
}
  ? NonNullable<Types>[Side & keyof NonNullable<Types>]
  : unknown;

type Scalar = string | number | bigint | boolean | null | undefined | Date | Uint8Array;
type Json = string | number | boolean | null | undefined | Json[] | { [name: string]: Json };

/** A value as it comes back from the table. A Map would pass for a ReadonlySet too, so it is tested first. */
type Stored<T> = T extends Json
  ? T
  : T extends Uint8Array | ArrayBuffer
    ? StoredBinary<T>
    : T extends Date
      ? string
      : T extends bigint
        ? number | bigint
        : T extends ReadonlyMap<string, infer Entry>
          ? { [name: string]: Stored<Entry> }
          : T extends ReadonlySet<infer Member>
            ? Set<Stored<Member>> | undefined
            : T extends object
              ? { -readonly [K in keyof T]: Stored<T[K]> }
              : T;

/** A Buffer comes back without its own methods. */
type StoredBinary<T> = T extends { readUInt8: unknown } | ArrayBuffer ? Uint8Array : T;

type Absent<T> = Extract<T, null | undefined>;
type MemberOf<T> = T extends Iterable<infer Member> ? Member : never;

type Read<T, As, IsTtl> =
  IsAny<T> extends true
    ? T
    : As extends 'date'
      ? Date | Absent<T>
      : As extends 'bigint'
        ? bigint | Absent<T>
        : As extends 'decimal'
          ? string | Absent<T>
          : As extends 'set'
            ? Set<Stored<MemberOf<T>>> | Extract<T, null>
            : IsTtl extends true
              ? number | Absent<T>
              : Stored<T>;

// Keys are picked here rather than remapped with `as`, which the compiler works out again at every use.
type RequiredNames<T> = { [K in keyof T]: undefined extends T[K] ? never : K }[keyof T];
type OptionalWhereUndefined<T, Names extends keyof T = RequiredNames<T>> = Pick<T, Names> &
  Partial<Pick<T, Exclude<keyof T & string, Names>>>;

export type References = Record<string, { readonly model: AnyModel; readonly copy: Record<string, string> }>;

type ParentAttributes<Reference> = Reference extends {
  readonly model: { readonly '~types': { attributes: infer A } };
}
  ? unknown extends A
    ? Record<string, Anything>
    : A
  : never;
type CopyNames<R extends References> = { [K in keyof R]: keyof R[K]['copy'] & string }[keyof R];
type Copies<R extends References> = {
  [Name in CopyNames<R>]?:
    | {
        [K in keyof R]: Name extends keyof R[K]['copy']
          ? ParentAttributes<R[K]>[R[K]['copy'][Name] & keyof ParentAttributes<R[K]>]
          : never;
      }[keyof R]
    | undefined;
};

type ParentHidden<Reference> = Reference extends {
  readonly model: { readonly '~types': { hidden: infer H } };
}
  ? unknown extends H
    ? never
    : H
  : never;
type HiddenCopies<R extends References> = {
  [K in keyof R]: {
    [Name in keyof R[K]['copy']]: R[K]['copy'][Name] extends ParentHidden<R[K]> ? Name : never;
  }[keyof R[K]['copy']];
}[keyof R] &
  string;

type AsOf<As, K> = K extends keyof As ? As[K] : undefined;
type Dates<Tracks, As> = Tracks extends false
  ? None
  : { [K in 'createdAt' | 'updatedAt']: AsOf<As, K> extends 'date' ? Date : string };
type ManagedNames<R extends References, Tracks> =
  CopyNames<R> | (Tracks extends false ? never : 'createdAt' | 'updatedAt');

/** The schemas of the attributes that the caller sets. */
type Own<S, R extends References> = [keyof S & ('id' | CopyNames<R>)] extends [never]
  ? S
  : Omit<S, 'id' | CopyNames<R>>;

/** Every attribute of an entity as it is read, hidden ones included. */
type Attributes<S, As, R extends References, Tracks, Ttl> = Flat<
  { id: string } & OptionalWhereUndefined<{
    -readonly [K in keyof S]: Read<Declared<S[K], 'output'>, AsOf<As, K>, K extends Ttl ? true : false>;
  }> &
    Copies<R> &
    Dates<Tracks, As>
>;

/** What each attribute accepts: its schema's input, or that input as it is read back. */
type Inputs<S, As, Ttl> = {
  -readonly [K in keyof S]:
    | Declared<S[K], 'input'>
    | (K extends Ttl ? Date | number : Exclude<Read<Declared<S[K], 'input'>, AsOf<As, K>, false>, undefined>);
} & {};

/** What the methods of a Model are typed from. */
export interface ModelTypes {
  attributes: object;
  inputs: object;
  hidden: string;
  managed: string;
  encrypted: string;
  decimals: PropertyKey;
  ttl: string;
  /** The attributes in the key of the main rows. */
  mainKey: string;
  indexes: { name: string; key: string; projections: unknown; unique: boolean };
}

type IndexTypes<Index> = Index extends { readonly indexName: infer N extends string }
  ? {
      name: N;
      key: Index extends { readonly key: infer Key extends string | object } ? KeyNames<Key> : N;
      projections: Index extends { readonly projections: readonly (infer K)[] } ? K : never;
      unique: Index extends { readonly unique: infer U } ? (true extends U ? true : false) : false;
    }
  : never;

type KeyNames<Key> = PartName<Key extends readonly unknown[] ? Key[number] : Key>;
type PartName<Part> = Part extends string
  ? Part
  : Part extends { readonly attribute: infer K extends string }
    ? K
    : never;

/**
 * It comes out as plain object types that name nothing of this file, so that a user's declaration file can spell
 * a model's type out. The closing `& {}` is what drops an alias's name.
 */
export type InferredTypes<
  S extends Schema,
  G,
  I extends readonly unknown[],
  H extends string,
  E extends string,
  As,
  R extends References,
  Tracks,
  Ttl extends string,
> = {
  attributes: Attributes<Own<S, R>, As, R, Tracks, Ttl>;
  inputs: Inputs<Own<S, R>, As, Ttl>;
  hidden: H | HiddenCopies<R>;
  managed: ManagedNames<R, Tracks>;
  encrypted: E;
  decimals: { [K in keyof As]: As[K] extends 'decimal' ? K : never }[keyof As];
  ttl: Ttl;
  mainKey: '~unset' extends keyof G ? 'id' : KeyNames<G>;
  indexes: '~unset' extends keyof I ? never : IndexTypes<I[number]>;
} & {};

// Options

export type KeyValue = string | number | bigint | boolean | Date | Uint8Array;
export type Name<S, R extends References = None> =
  (keyof S & string) | CopyNames<R> | 'id' | 'createdAt' | 'updatedAt';

type TransformInput<S, As, K> = K extends keyof S
  ? NonNullable<Read<Declared<S[K], 'output'>, AsOf<As, K>, false>>
  : K extends 'id'
    ? string
    : Anything;

export type KeyPartOption<S, As, R extends References> =
  | Name<S, R>
  | (string extends keyof S
      ? { readonly attribute: string; readonly transform?: (value: Anything) => KeyValue | null | undefined }
      : {
          [K in Name<S, R>]: {
            readonly attribute: K;
            readonly transform?: (value: TransformInput<S, As, K>) => KeyValue | null | undefined;
          };
        }[Name<S, R>]);

export type KeyOption<S, As, R extends References> = Name<S, R> | readonly KeyPartOption<S, As, R>[];

export interface IndexOption<S, As, R extends References, IndexName = string> {
  readonly indexName: IndexName;
  /** Default: the attribute that `indexName` names. */
  readonly key?: KeyOption<S, As, R>;
  /** The attributes that the index row carries, besides those of its key. */
  readonly projections?: readonly Name<S, R>[];
  /** No two items of a tenant may have the same key. */
  readonly unique?: boolean;
}

/** What an index has that it should not: an unknown option, or with no key, a name that is no attribute's. */
type IndexMistakes<Index, Names> = Index extends { readonly indexName: infer N }
  ? | Exclude<keyof Index, keyof IndexOption<None, None, None>>
    | ('key' extends keyof Index ? never : Exclude<N, Names>)
  : never;

type CheckedIndexes<S, As, R extends References, I> = {
  readonly [At in keyof I]: IndexOption<S, As, R, 'key' extends keyof I[At] ? string : Name<S, R>>;
};

export type ReadAsOption<S> = { readonly [K in Name<S>]?: ReadAs };

/** Where an option names an unknown attribute, it takes a type against which the compiler suggests the right name. */
export interface ModelOptions<
  S extends Schema,
  G,
  I extends readonly unknown[],
  H,
  E,
  As,
  R extends References,
  Tracks,
  Ttl,
> {
  readonly table: Table;
  readonly entity: string;
  /** One Standard Schema for each attribute. Without it, any attributes go. */
  readonly schema?: S;
  /** What sorts the main rows: an attribute, or a list of key parts. Default: `id`. */
  readonly gsik?: G;
  readonly indexes?: [IndexMistakes<I[number], Name<S, R>>] extends [never]
    ? I
    : NoInfer<CheckedIndexes<S, As, R, I>>;
  /** Keep `createdAt` and `updatedAt`. Default: true. */
  readonly trackDates?: Tracks;
  /** True, the default: index rows change in the write's transaction. False: the hook writes them, later and cheaper. */
  readonly trackIndexes?: boolean;
  /** Have the hook log every change. Entries are kept for 90 days by default. */
  readonly audit?: boolean | { readonly retainDays?: number };
  /** The table's TTL attribute. */
  readonly ttl?: Ttl;
  /** Left out of items unless asked for. */
  readonly hidden?: readonly H[];
  readonly encrypted?: readonly E[];
  readonly readAs?: keyof As extends Name<S> ? As : NoInfer<ReadAsOption<S>>;
  /** Attributes that hold another entity's id, and what to copy from that entity. */
  readonly references?: keyof R extends keyof S
    ? R & NoInfer<CopiesExist<R>>
    : NoInfer<{ [K in keyof S]?: object }>;
}

type CopiesExist<R extends References> = {
  readonly [K in keyof R]: { readonly copy: Record<string, keyof ParentAttributes<R[K]>> };
};

// Items and inputs

export type ItemOf<T extends ModelTypes, WithHidden = false> = Visible<
  T['attributes'],
  T['hidden'],
  WithHidden
>;

type Visible<A, Hidden, WithHidden> = [Hidden] extends [never]
  ? A
  : IsAny<A> extends true
    ? A
    : [WithHidden] extends [true]
      ? A
      : Flat<Without<A, Hidden>>;

/** Accepted and ignored, so that an item that was just read can be passed back. */
type Ignored<T extends ModelTypes> = { [K in T['managed']]?: unknown };

export type CreateInput<T extends ModelTypes> = Flat<
  { id?: string | undefined } & OptionalWhereUndefined<T['inputs']> & Ignored<T>
>;

export type PutInput<T extends ModelTypes> = Flat<
  { id: string } & OptionalWhereUndefined<{
    [K in keyof T['inputs']]: T['inputs'][K] | (K extends T['hidden'] ? undefined : never);
  }> &
    Ignored<T>
>;

// A value's type is a union of its written and its read form. `fields` and `elements` can learn what they may be
// given only from a single candidate, so the union's lists are merged, and so are its maps.
type ChangesOf<V> = [V] extends [Scalar]
  ? NumberChanges<V>
  : | NumberChanges<V>
    | SetChanges<Exclude<V, ReadonlyMap<unknown, unknown>>>
    | ListChanges<Extract<V, readonly unknown[]>>
    | MapChanges<Exclude<V, Scalar | Iterable<unknown>> | EntriesOf<V>>;

type NumberChanges<V> = V extends number | bigint ? Change<'add', number | bigint> : never;

type SetChanges<V> =
  V extends ReadonlySet<infer Member>
    ? Change<'add', Iterable<Member> & object> | Change<'removeFromSet', Iterable<Member>>
    : never;

type ListChanges<List extends readonly unknown[]> = [List] extends [never]
  ? never
  : | Change<'append' | 'prepend', readonly List[number][]>
    | Change<'elements', unknown, { readonly [position: number]: PatchValue<List[number], true> }>;

type EntriesOf<V> = V extends ReadonlyMap<string, infer Entry> ? Record<string, Entry> : never;
type FieldName<Parent> = Parent extends unknown ? keyof Parent : never;
type Field<Parent, K> = Parent extends unknown ? Parent[K & keyof Parent] : never;

type MapChanges<Parent> = [Parent] extends [never]
  ? never
  : Change<
      'fields',
      unknown,
      {
        readonly [K in FieldName<Parent>]?:
          | PatchValue<
              Field<Parent, K>,
              undefined extends Field<Parent, K> ? true : string extends K ? true : false
            >
          | undefined;
      }
    >;

type PatchValue<V, CanRemove> = unknown extends V
  ? V
  : | V
    | Change<'setIfMissing', V>
    | ChangesOf<V>
    | (CanRemove extends true ? Change<'remove', undefined> : never);

type CanRemove<T extends ModelTypes, K> = undefined extends T['attributes'][K & keyof T['attributes']]
  ? true
  : false;

export type PatchInput<T extends ModelTypes> = Flat<
  { id: string } & {
    [K in keyof T['inputs']]?:
      | (K extends T['encrypted']
          ? T['inputs'][K] | (CanRemove<T, K> extends true ? Change<'remove', undefined> : never)
          : PatchValue<T['inputs'][K], CanRemove<T, K>>)
      | (K extends T['decimals'] ? Change<'add', string | number | bigint> : never)
      | undefined;
  } & Ignored<T>
>;

// Conditions and queries

/** A date can be given as such wherever a string is stored. */
type Operand<V> = V extends string
  ? string extends V
    ? V | Date
    : V
  : V extends bigint
    ? V | number
    : V extends Date
      ? Date | string
      : V;

export interface RangeTest<V> {
  readonly eq?: V;
  readonly lt?: V;
  readonly lte?: V;
  readonly gt?: V;
  readonly gte?: V;
  readonly between?: readonly [V, V];
  readonly beginsWith?: V extends Uint8Array ? V : V extends string ? string : never;
}

export interface Test<V> extends RangeTest<Operand<V>> {
  readonly ne?: Operand<V>;
  readonly in?: readonly Operand<V>[];
  /** A substring, or a member of a list or set. */
  readonly contains?: V extends string ? string : Operand<MemberOf<V>>;
  readonly exists?: boolean;
  /** Tests inside a map. */
  readonly fields?: V extends Scalar | Iterable<unknown>
    ? never
    : { readonly [K in keyof V]?: AttributeTest<V[K]> };
  /** Tests inside a list, by position. */
  readonly elements?: V extends readonly (infer Element)[]
    ? { readonly [position: number]: AttributeTest<Element> }
    : never;
}

/** A bare object holds operators, so a map is compared with `eq`. */
type AttributeTest<V> = unknown extends V
  ? V
  : Extract<Operand<Exclude<V, undefined>>, Scalar | Iterable<unknown>> | Test<Exclude<V, undefined>>;

/** A TTL is compared with a date or with epoch seconds, however it is read. */
type Compared<V, K, Ttl> = K extends Ttl ? V | Date | number : V;

export type FilterOf<A, Ttl> = { readonly [K in keyof A]?: AttributeTest<Compared<A[K], K, Ttl>> } & {
  readonly $and?: readonly FilterOf<A, Ttl>[];
  readonly $or?: readonly FilterOf<A, Ttl>[];
  readonly $not?: FilterOf<A, Ttl>;
};

type IndexNamed<T extends ModelTypes, N> = Extract<T['indexes'], { name: N }>;
type ValueOf<T extends ModelTypes, K> = NonNullable<T['attributes'][K & keyof T['attributes']]>;
type KeyOperand<T extends ModelTypes, K> = Operand<Compared<ValueOf<T, K>, K, T['ttl']>>;

export type IndexName<T extends ModelTypes> = T['indexes']['name'];

type Where<T extends ModelTypes, N> = {
  readonly [K in N extends string ? IndexNamed<T, N>['key'] : T['mainKey']]?: K extends T['encrypted']
    ? KeyOperand<T, K> | { readonly eq: KeyOperand<T, K> }
    : KeyOperand<T, K> | RangeTest<KeyOperand<T, K>>;
} & {};

/** An index row exists only while its key has values, so those are never absent. */
type Projection<T extends ModelTypes, Index extends ModelTypes['indexes']> = Flat<
  { id: string } & { [K in Index['key']]: ValueOf<T, K> } & Pick<
      T['attributes'],
      Exclude<Index['projections'], Index['key']> & keyof T['attributes']
    >
>;

/** The attributes that a query can test and return. */
export type Queried<T extends ModelTypes, N, Unwraps> =
  IsAny<T> extends true
    ? Anything
    : N extends string
      ? Unwraps extends true
        ? T['attributes']
        : Projection<T, IndexNamed<T, N>>
      : T['attributes'];

export type QueryItem<T extends ModelTypes, N, Unwraps, Picked, WithHidden> = [Picked] extends [never]
  ? Visible<Queried<T, N, Unwraps>, T['hidden'], WithHidden>
  : Flat<Pick<Queried<T, N, Unwraps>, (Picked | 'id') & keyof Queried<T, N, Unwraps>>>;

export interface QueryOptions<T extends ModelTypes, N, Unwraps, Picked, WithHidden> extends PageOptions {
  /** Without it, the main rows are queried. */
  readonly index?: N;
  /** The leading parts of the key. The last one given may be a range. */
  readonly where?: NoInfer<Where<T, N>> | undefined;
  readonly filter?: NoInfer<FilterOf<Queried<T, N, Unwraps>, T['ttl']>> | undefined;
  /** Return whole entities in place of the index's projections. */
  readonly unwrapIndexItems?: Unwraps;
  /** Return only these, and `id`. Hidden attributes can be named. */
  readonly attributes?: readonly Picked[];
  readonly includeHidden?: WithHidden;
}

export type UniqueValues<T extends ModelTypes, Index = T['indexes']> = Index extends {
  unique: true;
  key: infer Key extends string;
}
  ? { readonly [K in Key]: KeyOperand<T, K> }
  : never;

interface Typed {
  readonly '~types': ModelTypes;
}

/** What a model's reads return: `Item<typeof Employee>`. */
export type Item<M extends Typed> = ItemOf<M['~types']>;
/** What a model's `create` takes. */
export type Input<M extends Typed> = CreateInput<M['~types']>;
/** What a model's `update` takes. */
export type Patch<M extends Typed> = PatchInput<M['~types']>;
/** What a model's `filter` and `if` take. */
export type Filter<M extends Typed> = FilterOf<M['~types']['attributes'], M['~types']['ttl']>;
