// A search row finds an item by the beginning of one of its words.
//
// Rows that one Query finds share an `sk`, and an item has only one row for each `sk`. So a word goes in the partition
// of its shortest prefix that no earlier word of the item has: "blue black sky" in those of b, bla and s. Of an item's
// words that begin with some text, the first then lies under a prefix of that text, and every other lies deeper.
// Reading the partitions of the text's prefixes therefore gives exactly one row for each item that matches.
import { indexSources, type Definition, type IndexDefinition, type KeyPart } from '../definition.js';
import { limitExceeded } from '../errors.js';
import { transformedValue, valueOfPart } from '../key-parts.js';
import { projectionOf } from '../older.js';
import { plainNumber } from '../values/decimal.js';
import { membersOf, type Row, type Value } from '../values/values.js';
import { indexOwnerOf, rowsOf, wordPartition, type Entry } from './index-layout.js';
import type { Kind } from './kind.js';
import { prefixesOf, stemsOf, wordsOf } from './search-words.js';

const MAX_WORDS = 5000;

export const searchRow: Kind = {
  name: 'search',
  subject: 'index row',
  written: 'freely',
  expires: true,

  parts: (definition) =>
    definition.indexes
      .filter(({ search }) => search)
      .map((index) => ({
        name: index.name,
        sources: indexSources({ ...definition, ttl: undefined }, index),
        // A paragraph has more words than a transaction has actions.
        isWrittenByModel: false,
        isScattered: true,
        derive: (main) =>
          rowsOf(index, main, entriesOf(index, searchedWords(definition, index.search!, main))),
      })),

  ownerOf: (key, row) => indexOwnerOf(key, row, true),

  describe({ key, before, after }, say) {
    const [old, current] = [before, after].map((row) => row && say.value(row.gk?.S?.split('#')[0]));
    const prefix = key.sk.split('|')[3]!.slice(wordPartition('').length);
    if (!after) return [old ?? `a word that starts with ${say.value(prefix)}`];
    const projected = before ? say.attributes(projectionOf(before), projectionOf(after)) : [];
    return [old === current ? current! : say.change(old, current), ...projected];
  },
};

/** The words in these parts of an item, in order. */
export function searchedWords(definition: Definition, parts: readonly KeyPart[], item: Row): string[] {
  return parts.flatMap((part) =>
    textsIn(transformedValue(definition, part, valueOfPart(item, part))).flatMap(wordsOf),
  );
}

function textsIn(value: Value | undefined): string[] {
  if (!value) return [];
  if (value.S !== undefined) return [value.S];
  if (value.N !== undefined) return [plainNumber(value.N)];
  if (value.L) return value.L.flatMap(textsIn);
  // Maps and sets come back in any order, and the same data must give the same rows.
  return (value.M ? Object.values(value.M) : (membersOf(value) ?? [])).flatMap(textsIn).sort();
}

function entriesOf({ name }: IndexDefinition, words: readonly string[]): Entry[] {
  const taken = new Set<string>();
  const entries: Entry[] = [];
  for (const stem of stemsOf(words)) {
    if (taken.has(stem)) continue;
    if (entries.length === MAX_WORDS) {
      throw limitExceeded(
        'item',
        `index "${name}" takes ${MAX_WORDS.toLocaleString('en')} different words from one item, and this has more. Search a shorter attribute, or cut the text with a transform.`,
      );
    }
    const free = prefixesOf(stem).filter((prefix) => !taken.has(prefix));
    entries.push([wordPartition(free[0]!), [stem]]);
    for (const prefix of free) taken.add(prefix);
  }
  return entries;
}
