import type { AnyModel } from '../model/define/internals.js';
import type { Table } from '../model/table.js';
import { targetOf } from '../operations/target.js';
import { configError, RowkeeperError } from '../rows/errors.js';
import { withoutValues } from '../stream/telemetry.js';
import { handleResource, type ResourceEvent } from './deployment.js';
import type { BackfillSettings, Deployed } from './job.js';
import { takeStep, type StepEvent } from './steps.js';

export type BackfillHandler = (
  event: object,
  context: { getRemainingTimeInMillis(): number },
) => Promise<object | undefined>;

const HOOK = Symbol.for('rowkeeper.hook');

/**
 * The function behind `backfill: true` in `rowkeeper/cdk`, which bundles it for you. It loads the hook's module
 * itself, so that it can tell CloudFormation if that fails.
 */
export function createBackfillHandler(
  importHook: () => Promise<object>,
  exportName: string,
): BackfillHandler {
  const load = async (): Promise<Deployed> => {
    const { models, table } = hookIn((await importHook()) as Record<string, unknown>, exportName);
    const settings = JSON.parse(process.env.ROWKEEPER_BACKFILL!) as BackfillSettings;
    const { definitions, runtime, openStore } = targetOf('backfill', models, { table }, []);
    return { definitions, runtime, store: openStore(), models, table, settings };
  };
  return async (event, context) => {
    if ('RequestType' in event) return void (await handleResource(load, event as ResourceEvent));
    try {
      return await takeStep(await load(), event as StepEvent, context.getRemainingTimeInMillis());
    } catch (error) {
      // Models that differ from the catalog are mostly a deployment under way, which a retry outlasts.
      if (error instanceof RowkeeperError && error.code === 'CONFIG' && error.details.reason !== 'mismatch') {
        throw Object.assign(new Error(error.message), { name: 'Refused' });
      }
      throw withoutValues(error);
    }
  };
}

function hookIn(
  exports: Record<string, unknown>,
  exportName: string,
): { models: readonly AnyModel[]; table?: Table } {
  const marked = (exports[exportName] as { [HOOK]?: { models: AnyModel[]; table?: Table } } | undefined)?.[
    HOOK
  ];
  if (marked) return marked;
  if (Array.isArray(exports.models)) return { models: exports.models as AnyModel[] };
  throw configError(
    `the backfill cannot find the hook's models, since "${exportName}" is not what createStreamHandler returned. Export their list from the same file, as "models".`,
  );
}
