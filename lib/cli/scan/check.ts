// What the verify and repair commands share.
import type { AnyModel } from '../../model/define/internals.js';
import { MAX_GRACE_SECONDS } from '../../operations/target.js';
import type { VerifyOptions } from '../../operations/verify.js';
import { isDrift, type Finding, type Report } from '../../sync/drift/report.js';
import { JSON_FLAG, UsageError, type ExitCode, type Invocation } from '../command.js';
import { connect, TABLE_FLAGS } from '../connect.js';
import { loadModels, MODELS_FLAG } from '../models.js';
import { escapeText } from '../terminal.js';
import { SCAN_FLAGS, scanOptions } from './flags.js';
import { ProgressBar } from './progress.js';
import { findingLine, reportLines } from './report-text.js';

const MAX_PRINTED = 50;

export const CHECK_FLAGS = {
  ...MODELS_FLAG,
  ...TABLE_FLAGS,
  tenant: { value: 'NAME', help: "Only this tenant; '' is the rows without one. Default: all" },
  entity: { value: 'NAME', multiple: true, help: 'Only this entity; may be repeated. Default: all' },
  grace: { value: 'SECONDS', help: 'How long the hook gets before a row counts as drift. Default: 3' },
  ...SCAN_FLAGS,
  all: { help: `Print every finding, not just ${MAX_PRINTED}; with --json, one a line before the report` },
  ...JSON_FLAG,
} as const;

export async function runCheck(
  name: 'verify' | 'repair',
  { flags, terminal }: Invocation<typeof CHECK_FLAGS>,
  run: (models: readonly AnyModel[], options: VerifyOptions) => Promise<Report>,
): Promise<ExitCode> {
  const progress = new ProgressBar(terminal);
  const options = { ...scanOptions(flags, progress), graceSeconds: secondsOf(flags.grace) };
  const loaded = await loadModels(flags.models);
  const connection = await connect(flags, loaded);

  const printed = new WeakSet<Finding>();
  let routine = 0;
  const onFinding = (finding: Finding): void => {
    // A finding with a message needs a person, so none of those is left out.
    if (!flags.all && (flags.json || (!finding.message && (!isDrift(finding) || ++routine > MAX_PRINTED)))) {
      return;
    }
    progress.clear();
    printed.add(finding);
    if (flags.json) terminal.printJson(finding);
    else terminal.print(findingLine(finding, terminal.paint));
  };

  let report: Report;
  try {
    const doing = name === 'verify' ? 'Verifying' : 'Repairing';
    terminal.warn(escapeText(`${doing} table ${flags.table} at ${connection.endpoint}`));
    report = await run(loaded.models, {
      ...options,
      table: connection.table,
      tenant: flags.tenant,
      entity: flags.entity.length ? flags.entity : undefined,
      onFinding,
    });
  } finally {
    progress.clear();
    connection.close();
  }

  if (flags.json) terminal.printJson(report);
  else {
    // Those from before a kill.
    for (const finding of report.findings) if (finding.message && !printed.has(finding)) onFinding(finding);
    if (routine > MAX_PRINTED) {
      terminal.print(`... and ${(routine - MAX_PRINTED).toLocaleString('en')} more; --all prints them.`);
    }
    for (const line of reportLines(name, report, terminal.paint)) terminal.print(line);
  }
  return report.ok ? 0 : 1;
}

export function secondsOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) <= MAX_GRACE_SECONDS) return Number(text);
  throw new UsageError('--grace takes a number of seconds, from 0 to 86400.');
}
