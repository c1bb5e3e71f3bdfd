// What the studio's own routes send to its page, beside the REST API.
import type { IndexDescription, ModelDescription } from '../model/define/describe.js';

export type ValueKind = 'string' | 'number' | 'bigint' | 'boolean' | 'date' | 'other';

export interface Attribute {
  readonly name: string;
  readonly kind: ValueKind;
  /** The kind of a list's or a set's members. */
  readonly member: ValueKind;
  readonly choices: string[] | undefined;
  readonly required: boolean;
  readonly managed: boolean;
  readonly timestamp: boolean;
  /** Why its value is not sent, if it is not. */
  readonly masked: 'hidden' | 'encrypted' | undefined;
}

export interface Entity extends Pick<
  ModelDescription,
  'open' | 'mainKey' | 'references' | 'restrictDelete' | 'audit'
> {
  readonly name: string;
  /** Its name in the REST API. */
  readonly resource: string;
  readonly attributes: Attribute[];
  /** One that is made of masked attributes cannot be read. */
  readonly indexes: (IndexDescription & { readonly isOpen: boolean })[];
  readonly totals: (ModelDescription['totals'][number] & { readonly isOpen: boolean })[];
  readonly hasHistory: boolean;
}

export interface Overview {
  readonly table: string;
  readonly endpoint: string;
  readonly canWrite: boolean;
  readonly hasFeed: boolean;
  readonly tenant: string | undefined;
  readonly requiresTenant: boolean;
  readonly entities: Entity[];
}

export interface TableState {
  /** Those met in the table's first rows. */
  readonly tenants: string[];
  readonly parts: { entity: string; part: string; name: string; state: string }[];
}

export interface DerivedRowView {
  readonly kind: string;
  readonly name: string;
  readonly state: 'ok' | 'missing' | 'differs' | 'left over';
  /** `undefined` if it is made of masked attributes. */
  readonly row: Record<string, unknown> | undefined;
}

export interface DerivedRows {
  readonly rows: DerivedRowView[];
  readonly problems: string[];
}

export interface Children {
  readonly items: Record<string, unknown>[];
  readonly offset?: string | undefined;
}

/** What deleting an item does to the items that refer to it, or to those that go with it. */
export interface Consequence {
  readonly entity: string;
  readonly attribute: string;
  readonly parent: string;
  readonly effect: ModelDescription['references'][number]['onDelete'] | 'restrict';
  readonly count: number;
  /** The count stopped short. */
  readonly hasMore: boolean;
}

export interface ItemName {
  readonly tenant: string;
  readonly entity: string;
  readonly id: string;
}

export interface FeedEntry {
  readonly number: number;
  readonly at: string;
  readonly item: ItemName | undefined;
  readonly event: string;
  /** Names only, so that the feed shows no masked value. */
  readonly changed: string[];
  readonly effects: { sign: '+' | '-' | '~'; what: string; count: number; other: ItemName | undefined }[];
  readonly problems: string[];
}
