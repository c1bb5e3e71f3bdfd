// The table and models that a studio shows.
import type { ResourceOptions } from '../../http/options.js';
import { defineResource, type Resource } from '../../http/resource.js';
import { describeModel } from '../../model/define/describe.js';
import type { AnyModel } from '../../model/define/internals.js';
import type { TableOptions } from '../../model/scope/runtime.js';
import { inTenant, LEAVE_ENCRYPTED } from '../entity.js';
import type { Terminal } from '../terminal.js';
import type { StudioFeed } from './feed.js';

export const REVEAL_FLAG = {
  reveal: { help: 'Show hidden and encrypted values in the studio. The latter need access to their KMS key' },
} as const;

export interface Session {
  /** As the module exports them. */
  readonly models: readonly AnyModel[];
  /** With a client and a table name, and no tenant. */
  readonly table: TableOptions;
  readonly endpoint: string;
  readonly tenant: string | undefined;
  readonly canWrite: boolean;
  readonly reveals: boolean;
  readonly terminal: Terminal;
  readonly feed?: StudioFeed;
}

export interface Served {
  readonly options: ResourceOptions;
  readonly resource: Resource;
}

/** By entity. */
export function serveModels({ models, table, reveals }: Session): Map<string, Served> {
  return new Map(
    models.map((original) => {
      const model = inTenant(original, table, undefined, reveals ? undefined : LEAVE_ENCRYPTED);
      const { audit, totals } = describeModel(model);
      const { canRead } = defineResource('probe', model, reveals);
      const options: ResourceOptions = {
        model,
        actions: ['list', 'get', 'getMany', 'create', 'update', 'delete'],
        history: audit && !!table.auditTableName,
        totals: totals.some(({ by, sum }) => [...by.map((part) => part.attribute), ...sum].every(canRead)),
      };
      return [
        model.entity,
        { options, resource: defineResource(resourceName(model.entity), options, reveals) },
      ];
    }),
  );
}

/** An entity can have a name that a resource cannot. */
function resourceName(entity: string): string {
  return `e-${entity.replace(/[^A-Za-z\d]/g, (character) => `_${character.charCodeAt(0)}_`)}`;
}
