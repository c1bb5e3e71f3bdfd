import type { AnyModel } from '../model/define/internals.js';
import { definitionsOf, sharedTable } from '../model/define/model-set.js';
import { optionsMistake } from '../model/scope/options.js';
import { isTable, runtimeOf, type Table } from '../model/table.js';
import { configError, invalid } from '../rows/errors.js';
import { once } from '../rows/memo.js';
import { checkRecord } from '../rows/records/check-record.js';
import type { StreamRecord } from '../rows/records/stream-record.js';
import { jsonLogger, loggerMistake, type Logger } from '../store/logger.js';
import { Gate } from '../sync/catalog/gate.js';
import { watchErasures } from '../sync/erasure/tombstones.js';
import { watchDeadline, type InvocationContext } from './deadline.js';
import { processBatch, type Unfinished } from './process.js';
import {
  DEFAULT_NAMESPACE,
  describeError,
  emitMetrics,
  loggingObserver,
  noCounts,
  reportMismatches,
  withoutValues,
} from './telemetry.js';

export interface StreamHandlerOptions {
  /**
   * Return the first unfinished record in place of throwing. Turn it on only together with the event source
   * mapping's setting of that name: a mapping without it takes the returned list for success.
   * Default: whether `ROWKEEPER_REPORT_BATCH_ITEM_FAILURES` is `true`.
   */
  readonly reportBatchItemFailures?: boolean;
  /** Default: the table that the models share. */
  readonly table?: Table;
  /** Default: the table's logger, or else JSON lines on stdout. */
  readonly logger?: Logger;
  /** The default namespace is `ROWKEEPER_METRICS_NAMESPACE`, or else `Rowkeeper`. */
  readonly metrics?: boolean | { readonly namespace: string };
  /** How many requests of one kind are sent at a time. Default: 16. */
  readonly concurrency?: number;
  /** For saved events, which no later record follows: an item that keeps changing then counts as unfinished. */
  readonly redrive?: boolean;
}

export interface StreamEvent {
  readonly Records: readonly StreamRecord[];
}

export interface StreamResponse {
  batchItemFailures: { itemIdentifier: string }[];
}

export type StreamHandler = (event: StreamEvent, context?: InvocationContext) => Promise<StreamResponse>;

const OPTIONS = ['reportBatchItemFailures', 'table', 'logger', 'metrics', 'concurrency', 'redrive'];

/** The Lambda handler that keeps the models' index rows, claims, copies, timestamps and audit log right. */
export function createStreamHandler(
  models: readonly AnyModel[],
  options: StreamHandlerOptions = {},
): StreamHandler {
  const definitions = definitionsOf(models);
  checkOptions(options);
  const { concurrency, metrics = true } = options;
  const table = runtimeOf(options.table ?? sharedTable(models));
  const logger = options.logger ?? table.options.logger ?? jsonLogger;

  const gate = new Gate(definitions, table.now);
  const latestErasure = watchErasures();

  const handler: StreamHandler = async (event, context) => {
    const records: unknown = (event as Partial<StreamEvent> | undefined)?.Records;
    if (!Array.isArray(records)) {
      throw invalid(['Records'], 'expected a DynamoDB Streams event, with a list of records.');
    }
    records.forEach((record, position) => checkRecord(record, ['Records', position]));
    const { length } = event.Records;
    const counts = { ...noCounts(), Records: length };
    const { release, ...deadline } = watchDeadline(context);
    const settings = { ...deadline, concurrency, logger, onThrottle: () => counts.Throttles++ };

    let unfinished: Unfinished | undefined;
    try {
      const store = table.store().with(settings).forCall();
      const auditStore = once(() => table.auditStore().with(settings).forCall());
      unfinished = await gate.admit(store, event.Records).then(
        (pass) => {
          reportMismatches(pass, logger, counts);
          return processBatch(event.Records, {
            definitions: pass.definitions,
            isOtherWriter: pass.isOtherWriter,
            store: store.with({
              beforeRequest: () => {
                deadline.beforeRequest?.();
                return pass.confirm();
              },
            }),
            auditStore,
            erasedUntil: () => latestErasure(store),
            observer: loggingObserver(logger, counts),
            onAudited: (count) => (counts.AuditEntries += count),
            now: table.now,
            isLive: !options.redrive,
          });
        },
        (error: unknown) => ({ position: 0, error }),
      );
    } finally {
      release?.();
    }

    counts.UnfinishedRecords = unfinished ? length - unfinished.position : 0;
    if (metrics) {
      emitMetrics(
        metrics === true ? process.env.ROWKEEPER_METRICS_NAMESPACE || DEFAULT_NAMESPACE : metrics.namespace,
        counts,
      );
    }
    if (!unfinished) {
      logger.info('Batch done', { ...counts });
      return { batchItemFailures: [] };
    }

    const sequenceNumber = event.Records[unfinished.position]?.dynamodb?.SequenceNumber;
    logger.error('Batch unfinished', { ...counts, sequenceNumber, ...describeError(unfinished.error) });
    const reports =
      options.reportBatchItemFailures ?? process.env.ROWKEEPER_REPORT_BATCH_ITEM_FAILURES === 'true';
    if (!reports || !sequenceNumber) throw withoutValues(unfinished.error);
    return { batchItemFailures: [{ itemIdentifier: sequenceNumber }] };
  };
  // The backfill's Lambda finds the models through the hook's own entry file.
  return Object.defineProperty(handler, Symbol.for('rowkeeper.hook'), {
    value: { models, table: options.table },
  });
}

function checkOptions(options: StreamHandlerOptions): void {
  const refuse = (message: string): never => {
    throw configError(`createStreamHandler: ${message}`);
  };
  const mistake = optionsMistake(options, OPTIONS) ?? loggerMistake(options.logger);
  if (mistake) refuse(mistake);
  const { concurrency = 1, metrics = true, table } = options;
  // The string 'false' would turn reporting on, and lose records.
  for (const name of ['reportBatchItemFailures', 'redrive'] as const) {
    if (typeof (options[name] ?? false) !== 'boolean') refuse(`${name} must be true or false.`);
  }
  if (!Number.isInteger(concurrency) || concurrency < 1) {
    refuse('concurrency must be a whole number above 0.');
  }
  if (typeof metrics !== 'boolean' && !(typeof metrics?.namespace === 'string' && metrics.namespace)) {
    refuse('metrics must be true, false or { namespace }.');
  }
  if (table !== undefined && !isTable(table)) refuse('table must be a Table.');
}
