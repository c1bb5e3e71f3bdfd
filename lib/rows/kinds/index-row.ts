// An index row lies beside its main row, and puts the item's projections in the GSI under another key.
import { indexSources } from '../definition.js';
import { indexKeysOf } from '../key-parts.js';
import { indexKey } from '../keys.js';
import { projectionOf } from '../older.js';
import { indexOwnerOf, isSpread, partitionOf, partitionPartCount, rowsOf } from './index-layout.js';
import type { Kind } from './kind.js';

export const indexRow: Kind = {
  name: 'index',
  subject: 'index row',
  written: 'freely',
  expires: true,
  fixedKey: indexKey,

  parts: (definition) =>
    definition.indexes
      .filter(({ search }) => !search)
      .map((index) => ({
        name: index.name,
        sources: indexSources({ ...definition, ttl: undefined }, index),
        isWrittenByModel: definition.trackIndexes,
        isScattered: isSpread(index),
        derive(main) {
          const count = partitionPartCount(index);
          const entries = indexKeysOf(definition, index, main).map(
            (texts) => [partitionOf(texts.slice(0, count)), texts.slice(count)] as const,
          );
          return rowsOf(index, main, entries);
        },
      })),

  ownerOf: (key, row) => indexOwnerOf(key, row, false),

  describe({ name, key, before, after }, say) {
    const partition = key.sk.split('|')[3];
    const place = partition ? `${say.value(partition)} ` : '';
    const [old, current] = [before, after].map((row) => row && place + say.value(row.gk?.S));
    if (!after) return old ? [old] : partition ? [say.value(partition)] : [];
    const projected = say.attributes(before && projectionOf(before), projectionOf(after), name);
    return [old === current ? current! : say.change(old, current), ...projected];
  },
};
