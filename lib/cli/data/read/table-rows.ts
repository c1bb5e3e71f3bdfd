// DynamoDB JSON: a table's export to S3, or what "aws dynamodb scan" prints.
import type { Model } from '../../../model/model.js';
import { describePath } from '../../../rows/errors.js';
import { keyOf, mainSortKey } from '../../../rows/keys.js';
import { decodeRow, isPlainObject, type Data } from '../../../rows/values/codec.js';
import { checkImage, ShapeError, TYPES } from '../../events/check-image.js';
import { Fault, type FileRecord } from './record.js';

/** The record as plain attributes, or itself if it is not DynamoDB JSON. `undefined`: a row that is not one of the items. */
export async function untyped(
  record: FileRecord,
  model: Model,
  tenant: string,
): Promise<FileRecord | undefined> {
  const [first, second] = record.cells;
  const isExported = first?.name === 'Item' && !second && isPlainObject(first.value);
  if (!isExported && !isTyped(first?.value)) return record;
  const image = isExported
    ? first.value
    : Object.fromEntries(record.cells.map(({ name, value }) => [name, value]));
  if (!Object.values(image).every(isTyped)) return record;

  const { line, column } = record;
  const asRecord = (item: Data): FileRecord => ({
    line,
    column,
    cells: Object.entries(item).map(([name, value]) => ({ name, value, line, column })),
  });
  try {
    const row = checkImage(image, []);
    // From a table of another layout, every row is an item.
    if (!row.pk || !row.sk) return asRecord(decodeRow(row, true));
    if (keyOf(row).sk !== mainSortKey(tenant, model.entity)) return undefined;
    const parsed = await model.parseRow(row, { includeHidden: true });
    return parsed && asRecord(parsed.item as Data);
  } catch (error) {
    throw error instanceof ShapeError
      ? new Fault(`${describePath(error.path)}: ${error.message}`, record)
      : error;
  }
}

function isTyped(value: unknown): boolean {
  const [type = '', other] = isPlainObject(value) ? Object.keys(value) : [];
  return other === undefined && TYPES.includes(type);
}
