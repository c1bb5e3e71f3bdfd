import { internalsOf } from '../../model/define/internals.js';
import type { Data } from '../../rows/values/codec.js';
import { own } from '../../rows/values/values.js';
import { defineCommand, UsageError } from '../command.js';
import { Wanted } from '../data/cells/wanted.js';
import { csvCell, csvText, objectText } from '../data/formats.js';
import { jsonFlag, look, LOOKING_FLAGS, without, type Looking } from '../looking.js';
import { counted, escapeText, type Terminal } from '../terminal.js';

const FORMATS = ['jsonl', 'csv', 'json'];
const WRITTEN_AT_ONCE = 64 * 1024;

export const command = defineCommand({
  operands: 'ENTITY',
  description: `Writes an entity's items to standard output, in a form that import reads back as it was.
Hidden and encrypted attributes are left out unless they are asked for.`,
  flags: {
    ...LOOKING_FLAGS,
    json: { help: 'The same as the default, JSON Lines' },
    format: { value: 'NAME', help: 'jsonl, csv, or json for one list. Default: jsonl' },
    filter: { value: 'JSON', help: 'Only the items that pass these tests, as Model.query takes them' },
    bom: { help: 'Start a CSV file with a byte-order mark, which Excel needs to read it as UTF-8' },
  },
  examples: [
    'rowkeeper export employee --tenant acme --models models.ts --table app > employees.jsonl',
    'rowkeeper export employee --format csv --bom --tenant acme --models models.ts --table app > employees.csv',
  ],

  run({ flags, operands: [entity, extra], terminal }) {
    if (!entity || extra !== undefined) {
      throw new UsageError(
        'export takes an entity, and writes to standard output: "rowkeeper export employee > FILE".',
      );
    }
    const { format = 'jsonl' } = flags;
    if (!FORMATS.includes(format)) throw new UsageError('--format takes jsonl, csv or json.');
    if (format === 'csv' ? flags.json : flags.bom) {
      throw new UsageError(`--format ${format} takes no --${format === 'csv' ? 'json' : 'bom'}.`);
    }
    const filter = jsonFlag('filter', flags.filter);

    return look(flags, entity, async (looking) => {
      const { description, sealed, includeHidden } = looking;
      const tally = { items: 0 };
      const items = async function* (): AsyncGenerator<Data> {
        tally.items = 0;
        for await (const item of allItems(looking, filter)) {
          tally.items++;
          yield without(item, sealed);
        }
      };
      const hidden = [...description.attributes]
        .filter(([, attribute]) => attribute.hidden && !includeHidden)
        .map(([name]) => name);
      const wantedIn = wantedByName(looking);
      const text =
        format === 'csv'
          ? csv(items, await columnsOf(looking, items, hidden), wantedIn)
          : json(items(), wantedIn, format === 'json');
      if (flags.bom) terminal.write('\uFEFF');
      await writeAll(terminal, text);

      const leftOut = [
        hidden.length && `${hidden.join(', ')} (--include-hidden)`,
        sealed.length && `${sealed.join(', ')} (--decrypt)`,
      ].filter(Boolean);
      if (!terminal.isClosed) {
        terminal.warn(
          escapeText(
            `Exported ${counted(tally.items, 'item')}${leftOut.length ? `, without ${leftOut.join(' and ')}` : ''}.`,
          ),
        );
      }
      return 0;
    });
  },
});

async function* allItems(
  { model, description, tenant = '', includeHidden }: Looking,
  filter: Data | undefined,
): AsyncGenerator<Data> {
  if (description.mainKey) return yield* model.iterate({ filter, includeHidden } as never);
  // With gsik: false, only a scan finds the main rows.
  for await (const found of model.scan({ filter, includeHidden } as never)) {
    if (found.tenant === tenant) yield found.item;
  }
}

function wantedByName({ model, description }: Looking): (name: string) => Wanted {
  const known = new Map(
    [...description.attributes.keys()].map((name) => [name, Wanted.in(internalsOf(model), name)]),
  );
  return (name) => known.get(name) ?? Wanted.in(internalsOf(model), name);
}

/** The header comes first, so without a schema the items are read twice. */
async function columnsOf(
  { description, sealed }: Looking,
  items: () => AsyncIterable<Data>,
  hidden: readonly string[],
): Promise<string[]> {
  if (!description.open) {
    return [...description.attributes.keys()].filter(
      (name) => !hidden.includes(name) && !sealed.includes(name),
    );
  }
  const names = new Set(['id']);
  for await (const item of items()) for (const name of Object.keys(item)) names.add(name);
  return [...names];
}

async function* csv(
  items: () => AsyncIterable<Data>,
  names: readonly string[],
  wantedIn: (name: string) => Wanted,
): AsyncGenerator<string> {
  const columns = new Map(names.map((name) => [name, wantedIn(name)]));
  yield `${names.map((name) => csvText(name, true)).join()}\n`;
  for await (const item of items()) {
    const added = Object.keys(item).find((name) => !columns.has(name));
    if (added !== undefined) {
      throw new Error(`the attribute "${added}" appeared after the header was written. Run this again.`);
    }
    yield `${[...columns].map(([name, wanted], at) => csvCell(own(item, name), wanted, !at)).join()}\n`;
  }
}

async function* json(
  items: AsyncIterable<Data>,
  wantedIn: (name: string) => Wanted,
  isList: boolean,
): AsyncGenerator<string> {
  let before = '[\n';
  for await (const item of items) {
    const text = objectText(item, wantedIn);
    yield isList ? before + text : `${text}\n`;
    before = ',\n';
  }
  if (isList) yield before === '[\n' ? '[]\n' : '\n]\n';
}

async function writeAll(terminal: Terminal, lines: AsyncIterable<string>): Promise<void> {
  let pending = '';
  for await (const line of lines) {
    // CSV cannot escape what would drive a terminal, so that is done only where there is one.
    pending += terminal.stdout.isTTY ? line.split('\n').map(escapeText).join('\n') : line;
    if (pending.length < WRITTEN_AT_ONCE) continue;
    terminal.write(pending);
    pending = '';
    await terminal.drained();
    if (terminal.isClosed) return;
  }
  terminal.write(pending);
}
