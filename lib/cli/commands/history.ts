import type { Model } from '../../model/model.js';
import type { AttributeChange, HistoryEntry } from '../../model/read/history.js';
import { defineCommand, JSON_FLAG, UsageError, wholeNumber } from '../command.js';
import { AUDIT_TABLE_FLAG, connect, ENDPOINT_FLAGS } from '../connect.js';
import {
  encryptedNames,
  inTenant,
  LEAVE_ENCRYPTED,
  modelNamed,
  needAuditTable,
  TENANT_FLAG,
  tenantOf,
} from '../entity.js';
import { loadModels, MODELS_FLAG } from '../models.js';
import { counted, escapeText, type Paint } from '../terminal.js';
import { showChange, showEntity, showTime, showValue } from '../values.js';

const SIDES = ['before', 'after'] as const;
const LONGEST_VALUE = 200;

export const command = defineCommand({
  operands: 'ENTITY ID',
  description: "Prints an entity's changes from the audit table: oldest first, or with --json newest first.",
  flags: {
    ...MODELS_FLAG,
    ...AUDIT_TABLE_FLAG,
    ...TENANT_FLAG,
    limit: { value: 'N', help: 'Only the latest N changes' },
    decrypt: { help: 'Show encrypted values, which needs access to their KMS key' },
    'include-hidden': { help: 'Show hidden attributes' },
    ...JSON_FLAG,
    table: { value: 'NAME', help: 'Accepted, but not used: only the audit table is read' },
    ...ENDPOINT_FLAGS,
  },
  examples: ['rowkeeper history employee e1 --tenant acme --models models.ts --audit-table app-audit'],
  async run({ flags, operands: [entity, id, extra], terminal }) {
    if (!entity || !id || extra !== undefined) {
      throw new UsageError('history takes an entity and an id, as in "rowkeeper history employee e1".');
    }
    const limit = wholeNumber('limit', flags.limit) ?? Infinity;
    const loaded = await loadModels(flags.models);
    const original = modelNamed(loaded, entity);
    const tenant = tenantOf(original, flags.tenant);

    const connection = await connect(flags, loaded);
    needAuditTable(connection, 'history');
    const model = inTenant(original, connection.options, tenant, flags.decrypt ? undefined : LEAVE_ENCRYPTED);
    const found = await readEntries(model, id, limit, flags['include-hidden']).finally(() =>
      connection.close(),
    );
    const sealed = flags.decrypt ? [] : encryptedNames(original);
    const entries = found.map((entry) => withoutValues(entry, sealed));

    const name = showEntity({ tenant, entity, id });
    if (flags.json) terminal.printJson({ tenant: tenant ?? '', entity, id, entries });
    else if (!entries.length) {
      terminal.print(`${name} has no changes in ${connection.options.auditTableName}.`);
    } else {
      terminal.print(
        `${terminal.paint('bold', name)}: ${entries.length === limit ? 'the latest ' : ''}${counted(entries.length, 'change')}`,
      );
      for (const entry of entries.toReversed()) terminal.print(`\n${formatEntry(entry, terminal.paint)}`);
    }
    return 0;
  },
});

async function readEntries(
  model: Model,
  id: string,
  limit: number,
  includeHidden: boolean,
): Promise<HistoryEntry[]> {
  const entries: HistoryEntry[] = [];
  let offset: string | undefined;
  do {
    const page = await model.history({
      id,
      offset,
      includeHidden,
      limit: Math.min(limit - entries.length, 1000),
    });
    entries.push(...page.entries);
    offset = page.offset;
  } while (offset && entries.length < limit);
  return entries;
}

function withoutValues(entry: HistoryEntry, names: readonly string[]): HistoryEntry {
  const changes = Object.entries(entry.changes).map(([name, change = {}]) => {
    const sides = Object.entries(change).map(([side, value]: [string, unknown]) =>
      names.includes(name) && !side.endsWith('Omitted')
        ? [`${side}Omitted`, { reason: 'encrypted' }]
        : [side, value],
    );
    return [name, Object.fromEntries(sides) as AttributeChange] as const;
  });
  return { ...entry, changes: Object.fromEntries(changes) };
}

function formatEntry({ action, at, actor, cause, changes, truncated }: HistoryEntry, paint: Paint): string {
  const [verb, colour] = (
    {
      create: ['created', 'green'],
      update: ['changed', 'yellow'],
      delete: ['deleted', 'red'],
      expire: ['expired', 'red'],
    } as const
  )[action];
  const origin = cause
    ? `, following ${cause.entity} ${cause.id}`
    : actor === undefined
      ? ''
      : ` by ${actor}`;
  const rows = Object.entries(changes).map(([name, change = {}]) => {
    const [before, after] = SIDES.map((side) => showSide(change, side));
    return [escapeText(name), colour === 'red' ? before : showChange(before, after)] as const;
  });
  const width = rows.reduce((widest, [name]) => Math.max(widest, name.length), 0);
  return [
    `${paint('dim', showTime(new Date(at)))}  ${paint(colour, verb)}${escapeText(origin)}`,
    ...rows
      .sort(([a], [b]) => a.localeCompare(b, 'en'))
      .map(([name, text]) => `    ${name.padEnd(width)}  ${text}`),
    ...(truncated ? [paint('dim', '    The entry was too large to keep whole.')] : []),
  ].join('\n');
}

function showSide(change: AttributeChange, side: (typeof SIDES)[number]): string | undefined {
  const omitted = change[`${side}Omitted`];
  if (!omitted) return side in change ? showValue(change[side], LONGEST_VALUE) : undefined;
  if (omitted.reason === 'size') return `(${counted(omitted.bytes, 'byte')}, not kept)`;
  if (omitted.reason === 'erased') return '(erased)';
  return omitted.reason === 'plaintext' ? '(plaintext, not kept)' : '(encrypted)';
}
