// An outcome, for a person.
import { internalsOf } from '../../model/define/internals.js';
import { codeName } from '../../model/scope/names.js';
import type { Described } from '../../model/scope/shape.js';
import { isTimestamp, type Definition } from '../../rows/definition.js';
import { deriveRows } from '../../rows/derive.js';
import { keyId, parseSortKey, type Key } from '../../rows/keys.js';
import { kindOf, KINDS } from '../../rows/kinds/index.js';
import type { Wording } from '../../rows/kinds/kind.js';
import { isEnvelope } from '../../rows/records/audit-entry.js';
import { recordKey, rowChange } from '../../rows/records/stream-record.js';
import { COUNT, countersOf, sumsOf } from '../../rows/totals.js';
import { decode } from '../../rows/values/codec.js';
import { changedNames, own, sameValue, type Row, type Value } from '../../rows/values/values.js';
import type { LoadedModels } from '../models.js';
import { counted, escapeText, type Paint } from '../terminal.js';
import { showChange, showEntity, showTime, showValue } from '../values.js';
import type { AuditWrite, Outcome, Role } from './outcome.js';
import type { Write } from './write-log.js';

const CHILDREN_SHOWN = 5;
const LABEL_WIDTH = 15;
const LINE_WIDTH = 110;
const COLOURS = { '+': 'green', '-': 'red', '~': 'yellow', '=': 'dim' } as const;

/** One row or entry: a sign, what it is, and its details. */
type Item = readonly [sign: keyof typeof COLOURS, label: string, details: readonly string[]];
type Show = (name: string, value: Value | undefined) => string | undefined;

/** The lines for one record, without a final newline. */
export function formatOutcome(outcome: Outcome, loaded: LoadedModels, paint: Paint): string {
  const { subject, notes, problems, failure } = outcome;
  const lines = [
    `  ${heading(outcome, paint)}`,
    ...notes.map((note) => paint('dim', `    ${escapeText(note)}`)),
  ];

  const effects = effectsByEntity(outcome);
  const itemLines = ({ main, writes, audit }: Effects, indent: string): string[] => {
    const entity = parseSortKey(main.sk)?.entity;
    const model = internalsOf(loaded.models.find((other) => other.entity === entity)!);
    const show = valueShower(model);
    const items = [
      ...writes.flatMap((write) => writeItems(write, show, model.definition)),
      ...audit.map((entry) => auditItem(entry, show)),
    ];
    return items.flatMap((item) => layOut(item, indent, paint));
  };
  const ownEffects = subject.kind === 'ignored' ? undefined : effects.get(keyId(subject.key));
  if (ownEffects) lines.push(...itemLines(ownEffects, '    '));
  const children = [...effects.values()].filter((other) => other !== ownEffects);
  for (const child of children.slice(0, CHILDREN_SHOWN)) {
    lines.push(`    ${paint('cyan', `↳ ${nameOf(child.main)}`)}`, ...itemLines(child, '      '));
  }
  if (children.length > CHILDREN_SHOWN) {
    lines.push(`    ${paint('cyan', `↳ and ${counted(children.length - CHILDREN_SHOWN, 'other')}`)}`);
  }

  for (const problem of problems) lines.push(paint('red', `    ! ${escapeText(problem)}`));
  if (failure) lines.push(paint('red', `    ! Failed: ${escapeText(failure)}`));
  if (lines.length === 1 && subject.kind !== 'ignored') {
    lines.push(paint('dim', '    Nothing for the hook to write.'));
  }
  return lines.join('\n');
}

function heading(outcome: Outcome, paint: Paint): string {
  const { subject, record } = outcome;
  if (subject.kind === 'ignored') return paint('dim', `ignored ${whyIgnored(outcome, subject.reason)}`);
  const { at, isExpiry } = rowChange(record, subject.key);
  const time = at ? paint('dim', `  ${showTime(at)}`) : '';
  if (subject.kind === 'handover') {
    const row = `${subject.slot.kind} ${escapeText(subject.slot.name)} ${showValue(subject.slot.key.pk)} of ${nameOf(subject.key)}`;
    return `${paint('bold', row)} ${record.eventName === 'REMOVE' ? 'freed' : 'changed'}${time}`;
  }
  const verbs: Record<string, string> = { INSERT: 'created', REMOVE: isExpiry ? 'expired' : 'deleted' };
  const verb =
    subject.kind === 'marker' ? 'goes on reaching its children' : (verbs[record.eventName!] ?? 'changed');
  return `${paint('bold', nameOf(subject.key))} ${verb}${time}`;
}

function whyIgnored({ record }: Outcome, reason: string): string {
  const key = recordKey(record);
  if (!key) return 'a row without the string keys pk and sk';
  const row = `${showValue(key.pk)} / ${showValue(key.sk)}`;
  if (reason === 'derived row') return `${row}: a derived row, which follows from its main row`;
  if (reason === 'other entity') {
    return `${row}: no model is named ${showValue(parseSortKey(key.sk)?.entity)}`;
  }
  return `${row}: its sort key is not of the form tenant|entity`;
}

function nameOf(main: Key): string {
  return showEntity({ ...parseSortKey(main.sk)!, id: main.pk });
}

interface Effects {
  readonly main: Key;
  readonly writes: (Write & Role)[];
  readonly audit: AuditWrite[];
}

const KIND_ORDER: readonly string[] = ['main', ...KINDS.map(({ name }) => name), 'total', 'marker'];

/** On a real table the hook deletes rows without reading them. The record's old image says what they held. */
function withLikelyBefore({ subject, record, writes }: Outcome): (Write & Role)[] {
  const isUnseen = ({ isBlind, after }: Write): boolean => isBlind && !after;
  const all = [...writes.values()];
  if (subject.kind !== 'main' || !all.some(isUnseen)) return all;
  const { rows } = deriveRows(subject.definition, rowChange(record, subject.key).before);
  return all.map((write) =>
    isUnseen(write) ? { ...write, before: rows.get(keyId(write.key))?.row } : write,
  );
}

function effectsByEntity(outcome: Outcome): Map<string, Effects> {
  const effects = new Map<string, Effects>();
  const of = (main: Key): Effects => {
    if (!effects.has(keyId(main))) effects.set(keyId(main), { main, writes: [], audit: [] });
    return effects.get(keyId(main))!;
  };
  // Requests finish in any order, and the output should not.
  const rank = (write: Write & Role): string =>
    `${write.main.pk}\0${KIND_ORDER.indexOf(write.kind)}${write.name}\0${write.after ? 1 : 0}${keyId(write.key)}`;
  for (const write of withLikelyBefore(outcome).sort((a, b) => (rank(a) < rank(b) ? -1 : 1))) {
    of(write.main).writes.push(write);
  }
  for (const entry of outcome.audit.values()) of(entry.main).audit.push(entry);
  return effects;
}

function valueShower({ definition, shape }: Described): Show {
  return (name, value) => {
    if (!value) return undefined;
    if (definition.encrypted.has(name)) return isEnvelope(value) ? '(encrypted)' : '(plaintext, not shown)';
    return shape.hidden.has(codeName(shape, name)) ? '(hidden)' : showValue(decode(value, true));
  };
}

function writeItems(write: Write & Role, show: Show, definition: Definition): Item[] {
  const { kind, name = '', before, after } = write;
  const sign = !after ? '-' : before ? '~' : '+';
  if (kind === 'main') {
    return after ? mainRowItems(write, show, definition) : [['-', 'deleted', ['with its parent']]];
  }
  if (kind === 'total') return [[sign, `total ${name}`, totalDetails(write)]];
  if (kind === 'marker') {
    return [[sign, 'fan-out', [after ? 'the stream carries on from this marker row' : 'finished']]];
  }
  const say: Wording = {
    text: escapeText,
    value: showValue,
    change: showChange,
    attributes: (old, current, except) => changes(old, current, show, except),
  };
  return [[sign, `${kind} ${name}`, kindOf(write).describe({ ...write, name }, say)]];
}

function totalDetails({ before, after }: Write): string[] {
  const [old, current] = [countersOf(before), countersOf(after)];
  const [oldSums, sums] = [sumsOf(old), sumsOf(current)];
  const figures = [
    ['count', String(old.get(COUNT) ?? 0), String(current.get(COUNT) ?? 0)],
    ...[...new Set([...oldSums.keys(), ...sums.keys()])].map((name) => [
      name,
      oldSums.get(name) ?? '0',
      sums.get(name) ?? '0',
    ]),
  ];
  return figures.flatMap(([name, from, to]) =>
    from === to ? [] : `${escapeText(name!)} ${showChange(from, to)}`,
  );
}

function mainRowItems({ before, after }: Write, show: Show, definition: Definition): Item[] {
  const names = changedNames(before, after);
  const isTime = (name: string): boolean => isTimestamp(definition, name);
  const copies = names.filter((name) => !isTime(name) && name !== 'gk' && !name.startsWith('__'));
  const change = (name: string): string =>
    showChange(show(name, own(before, name)), show(name, own(after, name)));
  const items: Item[] = [
    [
      '~',
      sameValue(before?.__c, after?.__c) ? 'computed' : 'copies',
      copies.map((name) => `${escapeText(name)} ${change(name)}`),
    ],
    ['~', 'sort key', names.includes('gk') ? [change('gk')] : []],
    [
      '~',
      'timestamps',
      names
        .filter(isTime)
        .sort()
        .map((name) => `${name} ${escapeText(after?.[name]?.S ?? '')}`),
    ],
  ];
  const shown = items.filter(([, , details]) => details.length);
  return shown.length ? shown : [['~', 'bookkeeping', names]];
}

function changes(before: Row | undefined, after: Row, show: Show, except: string | undefined): string[] {
  return changedNames(before, after)
    .filter((name) => name !== except)
    .map(
      (name) =>
        `${escapeText(name)} ${showChange(show(name, own(before, name)), show(name, own(after, name)))}`,
    );
}

function auditItem({ row, isRepeat }: AuditWrite, show: Show): Item {
  if (isRepeat) return ['=', 'audit', ['the same entry as before']];
  const cause = row.cause?.M;
  const origin = cause ? ` from ${cause.entity?.S} ${cause.id?.S}` : row.actor ? ` by ${row.actor.S}` : '';
  const isGone = ['delete', 'expire'].some((action) => sameValue(row.action, { S: action }));
  const details = Object.entries(row.changes?.M ?? {}).map(([name, { M: sides = {} }]) => {
    const [before, after] = ['before', 'after'].map((side) => {
      const reason = sides[`${side}Omitted`]?.M?.reason?.S;
      return reason ? `(${reason === 'size' ? 'too large' : reason}, not kept)` : show(name, sides[side]);
    });
    return `${escapeText(name)} ${isGone ? before : showChange(before, after)}`;
  });
  return ['+', 'audit', [escapeText(`${row.action?.S}${origin}`), ...details]];
}

/** Fills lines with the details, under one another. */
function layOut([sign, label, details]: Item, indent: string, paint: Paint): string[] {
  const head = `${sign} ${escapeText(label)}`.padEnd(LABEL_WIDTH + 2);
  const room = LINE_WIDTH - indent.length - head.length - 1;
  const rows: string[] = [];
  for (const detail of details) {
    const joined = `${rows.at(-1)} · ${detail}`;
    if (rows.length && joined.length <= room) rows[rows.length - 1] = joined;
    else rows.push(detail);
  }
  const [first = '', ...rest] = rows;
  return [
    `${indent}${paint(COLOURS[sign], head)} ${first}`.trimEnd(),
    ...rest.map((row) => `${indent}${' '.repeat(head.length)} ${row}`),
  ];
}
