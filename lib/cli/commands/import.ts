import type { Model } from '../../model/model.js';
import { sha256 } from '../../rows/values/digest.js';
import type { Checkpoint } from '../../sync/scan-options.js';
import { defineCommand, DEV_TABLE, JSON_FLAG, UsageError, wholeNumber, type ExitCode } from '../command.js';
import { AUDIT_TABLE_FLAG, connect, TABLE_FLAGS } from '../connect.js';
import { checkFiles, MAX_FAULTS, showFault, type Checked, type FileFault } from '../data/check.js';
import { Columns } from '../data/columns.js';
import { SPELLING_FLAGS, spellingOf } from '../data/flags.js';
import { findFiles } from '../data/read/files.js';
import { writeFiles } from '../data/write.js';
import { inTenant, modelNamed, TENANT_FLAG, tenantOf } from '../entity.js';
import { tableLines } from '../item-table.js';
import { without } from '../looking.js';
import { loadModels, MODELS_FLAG } from '../models.js';
import { checkpointFile } from '../scan/checkpoint-file.js';
import { SCAN_FLAGS } from '../scan/flags.js';
import { ProgressBar } from '../scan/progress.js';
import { counted, escapeText, type Terminal } from '../terminal.js';

const CHECKPOINT_FORMAT = 'rowkeeper import 1';
const MAX_LISTED_REFUSALS = 1000;

export const command = defineCommand({
  operands: 'ENTITY FILE...',
  description: `Writes the items of CSV, JSON or JSON Lines files, or of a DynamoDB export, replacing those with the same ids.
A FILE may be gzip, a folder, or - for standard input. All of it is checked before anything is written.`,
  flags: {
    ...MODELS_FLAG,
    ...TABLE_FLAGS,
    table: { value: 'NAME', help: 'The table. A dry run needs none' },
    'audit-table': {
      ...AUDIT_TABLE_FLAG['audit-table'],
      help: 'Accepted, but not used: the hook writes the audit entries',
    },
    ...TENANT_FLAG,
    map: {
      value: 'COLUMN=ATTRIBUTE',
      multiple: true,
      help: 'The attribute that a column is for; COLUMN= leaves it out. May be repeated',
    },
    id: { value: 'TEMPLATE', help: 'Make ids from columns, as in "{OrderId}-{Line}"' },
    'dry-run': { help: 'Check the files, show the first items, and write nothing' },
    ...SPELLING_FLAGS,
    actor: { value: 'NAME', help: 'Whom the audit log names' },
    'max-capacity': SCAN_FLAGS['max-capacity'],
    checkpoint: SCAN_FLAGS.checkpoint,
    ...JSON_FLAG,
  },
  examples: [
    'rowkeeper import employee staff.csv --dry-run --tenant acme --models models.ts',
    'rowkeeper import employee staff.csv --map "Staff no=id" --tenant acme --models models.ts --table app',
  ],

  async run({ flags, operands: [entity, ...paths], terminal }) {
    if (!entity || !paths.length) {
      throw new UsageError('import takes an entity and a file, as in "rowkeeper import employee staff.csv".');
    }
    if (!flags.table && !flags['dry-run']) {
      throw new UsageError(`import needs --table NAME, or --dry-run. ${DEV_TABLE}`);
    }
    if (flags.checkpoint === '') throw new UsageError('--checkpoint needs the name of a file.');
    const spelling = spellingOf(flags);
    const maxCapacity = wholeNumber('max-capacity', flags['max-capacity']);
    const sources = await findFiles(paths);
    const loaded = await loadModels(flags.models);
    const original = modelNamed(loaded, entity);
    const tenant = tenantOf(original, flags.tenant) ?? '';
    const columns = new Columns(original, flags.map, flags.id);
    const connection = flags['dry-run'] ? undefined : await connect(flags, loaded);
    const progress = new ProgressBar(terminal);
    try {
      const checked = await checkFiles(sources, { ...spelling, model: original as Model, tenant, columns });
      for (const note of checked.notes) terminal.warn(escapeText(note));
      if (checked.faults.length) return refuse(terminal, checked.faults, flags.json);
      if (!connection) return preview(terminal, checked, columns, flags.json);

      const { checkpoint: path, json, 'max-capacity': _, ...deciding } = flags;
      const task = [entity, deciding, connection.endpoint, checked.files.map(({ digest }) => digest)];
      const place =
        path === undefined
          ? undefined
          : await openPlace(
              checkpointFile(path, () => {}),
              path,
              task,
            );
      if (place?.done) {
        terminal.warn(escapeText(`Resuming from ${path}, after ${counted(place.done, 'item')}.`));
      }
      terminal.warn(
        escapeText(
          `Importing ${counted(checked.count, 'item')} into table ${flags.table} at ${connection.endpoint}`,
        ),
      );

      const refused: FileFault[] = [];
      const report = await writeFiles(inTenant(original, connection.options, tenant), checked, {
        actor: flags.actor,
        maxCapacity,
        skip: place?.done,
        async onProgress(done, capacity) {
          progress.update({ pass: 1, rows: done, estimatedRows: checked.count, capacity });
          await place?.save(done);
        },
        onRefusal(fault) {
          progress.clear();
          terminal.warn(escapeText(showFault(fault)));
          if (refused.length < MAX_LISTED_REFUSALS) refused.push(fault);
        },
      });
      await place?.clear();
      progress.clear();
      const { written, failed, dangling } = report;
      if (json) {
        terminal.printJson({
          entity,
          tenant,
          items: checked.count,
          ...report,
          faults: refused,
          notes: checked.notes,
        });
      } else {
        terminal.print(
          `Imported ${counted(written, 'item')} of ${entity}${failed ? `; the table refused ${failed.toLocaleString('en')}` : ''}.`,
        );
        if (dangling) {
          terminal.print(
            `${counted(dangling, 'item refers', 'items refer')} to a parent that is not there. Once it is, the hook or "rowkeeper repair" makes the copies.`,
          );
        }
      }
      return failed ? 1 : 0;
    } finally {
      progress.clear();
      connection?.close();
    }
  },
});

function refuse(terminal: Terminal, faults: readonly FileFault[], json: boolean): ExitCode {
  if (json) terminal.printJson({ written: 0, faults });
  for (const fault of faults) terminal.warn(`rowkeeper: ${escapeText(showFault(fault))}`);
  terminal.warn(
    `${faults.length === MAX_FAULTS ? `The check ended at ${MAX_FAULTS} faults. ` : ''}Nothing was written.`,
  );
  return 2;
}

function preview(
  terminal: Terminal,
  { count, sample, notes }: Checked,
  { description }: Columns,
  json: boolean,
): ExitCode {
  const secrets = [...description.attributes]
    .filter(([, { hidden, encrypted }]) => hidden || encrypted)
    .map(([name]) => name);
  const items = sample.map((item) => without(item, secrets));
  if (json) {
    terminal.printJson({
      entity: description.entity,
      dryRun: true,
      items: count,
      written: 0,
      sample: items,
      faults: [],
      notes,
    });
  } else {
    if (count) terminal.print(`${tableLines(items, [], terminal).join('\n')}\n`);
    terminal.print(
      `Checked ${counted(count, 'item')} of ${description.entity}, and found no fault. Nothing was written.`,
    );
  }
  return 0;
}

interface SavedPlace {
  readonly done: number;
  save(done: number): void | Promise<void>;
  clear(): void | Promise<void>;
}

/** `task` is whatever decides which item is at which position, and where it goes. */
async function openPlace(checkpoint: Checkpoint, path: string, task: unknown): Promise<SavedPlace> {
  const header = `${CHECKPOINT_FORMAT} ${sha256(JSON.stringify(task))}\n`;
  const text = (await checkpoint.read()) || `${header}0\n`;
  if (!text.startsWith(header) || !/^\d+\n$/.test(text.slice(header.length))) {
    throw new UsageError(
      `--checkpoint ${path}: it is not from an import of these files with these options. Remove it to start again.`,
    );
  }
  // At once, so that a checkpoint that cannot be written stops the run before it costs anything.
  await checkpoint.write(text);
  return {
    done: Number(text.slice(header.length)),
    save: (done) => checkpoint.write(`${header}${done}\n`),
    clear: () => checkpoint.clear(),
  };
}
