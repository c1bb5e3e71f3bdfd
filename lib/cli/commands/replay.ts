import { asError } from '../../rows/errors.js';
import { defineCommand, JSON_FLAG, UsageError } from '../command.js';
import { AUDIT_TABLE_FLAG, ENDPOINT_FLAGS } from '../connect.js';
import { checkSources, readRecords } from '../events/read.js';
import { findSources, type Source } from '../events/sources.js';
import { loadModels, MODELS_FLAG } from '../models.js';
import { batches } from '../replay/batches.js';
import { LocalReplay } from '../replay/local.js';
import { startRedrive } from '../replay/redrive.js';
import { jsonReport, Summary, textReport } from '../replay/report.js';
import { counted, escapeText } from '../terminal.js';

export const command = defineCommand({
  operands: 'FILE...',
  description: `Runs the stream hook on saved events, and prints what it does for each.

Without --table, the events' rows go into a throwaway table in memory, and nothing leaves this machine.
With --table it is a redrive: the hook puts that table's derived rows right and adds the audit entries.
An event's image is never written there. --audit-table, --endpoint and --region are only for a redrive.

Each FILE holds a Lambda event, a record, a list of either, JSON Lines, "aws dynamodbstreams get-records"
output or an S3 failure object. It may be a folder of these, or "-" for standard input, which is the default.`,
  flags: {
    ...MODELS_FLAG,
    ...JSON_FLAG,
    table: { value: 'NAME', help: 'Redrive on this real table' },
    ...AUDIT_TABLE_FLAG,
    ...ENDPOINT_FLAGS,
  },
  examples: [
    'rowkeeper replay events --models models.ts',
    'rowkeeper replay failures --models models.ts --table app --audit-table app-audit',
  ],
  async run({ flags, operands, terminal }) {
    const isRedrive = flags.table !== undefined;
    const stray = (['endpoint', 'region', 'audit-table'] as const).find((flag) => flags[flag] !== undefined);
    if (stray && !isRedrive) throw new UsageError(`--${stray} is for a redrive, which needs --table NAME.`);
    const { sources, skipped } = findSources(operands);
    const loaded = await loadModels(flags.models);
    await checkSources(sources);
    const target = isRedrive ? await startRedrive(flags, loaded, terminal) : await LocalReplay.start(loaded);
    if (skipped.length) {
      terminal.warn(
        escapeText(
          `Skipped ${counted(skipped.length, 'file')} not named like events, such as ${skipped[0]}.`,
        ),
      );
    }

    const report = flags.json ? jsonReport(terminal) : textReport(terminal, loaded);
    const summary = new Summary();
    // A redrive finishes its work even if nobody reads the report.
    const isOver = (): boolean => target.isStuck || (terminal.isClosed && !isRedrive);
    const replay = async (source: Source): Promise<void> => {
      const relevantBefore = summary.records - summary.ignored;
      for await (const inputs of batches(readRecords(source), target.batchSize)) {
        (await target.run(inputs)).forEach((outcome, at) => {
          summary.add(outcome);
          report.add(inputs[at]!, outcome);
        });
        await terminal.drained();
        if (isOver()) return;
      }
      if (summary.records - summary.ignored > relevantBefore) return;
      report.irrelevant(source.name, [...loaded.definitions.keys()].join(', '));
    };

    try {
      for (const source of sources) if (!isOver()) await replay(source);
      await report.end(summary, target.rows?.bind(target));
    } catch (error) {
      report.abandon(summary, asError(error));
      throw error;
    } finally {
      target.close();
    }
    if (target.isStuck) {
      terminal.warn('Stopped, since the table keeps failing. It is safe to run all of this again.');
    }
    return summary.failed || summary.unworkable ? 1 : 0;
  },
});
