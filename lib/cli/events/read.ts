import { describePath, type Path } from '../../rows/errors.js';
import { UsageError } from '../command.js';
import { fileError } from '../file-error.js';
import { ShapeError } from './check-image.js';
import { decodeText, EncodingError } from './decode-text.js';
import { JsonError, JsonSplitter } from './json-documents.js';
import { recordsIn, type SavedRecord } from './records.js';
import type { Source } from './sources.js';

export interface Input {
  readonly record: SavedRecord;
  readonly file: string;
  /** Where its JSON document starts. */
  readonly line: number;
  /** Where it is in that document. */
  readonly path: Path;
}

/** The records of one source, holding one JSON document at a time. Bad input is a UsageError that says where. */
export async function* readRecords({ name: file, open }: Source): AsyncGenerator<Input> {
  const splitter = new JsonSplitter();
  let line: number | undefined;
  try {
    for await (const text of decodeText(open())) {
      for (const document of splitter.push(text)) {
        line = document.line;
        for (const { record, path } of recordsIn(document.value)) yield { record, file, line, path };
      }
    }
    splitter.end();
  } catch (error) {
    if (error instanceof ShapeError) throw inputError({ file, line: line!, path: error.path }, error.message);
    if (!(error instanceof JsonError || error instanceof EncodingError)) {
      throw fileError(file, 'read', error);
    }
    const position = error instanceof JsonError ? error.position : splitter.position;
    throw new UsageError(`${file}:${position.line}:${position.column}: ${error.message}`);
  }
  if (line === undefined) throw new UsageError(`${file}: it is empty.`);
}

export function inputError({ file, line, path }: Omit<Input, 'record'>, cause: string): UsageError {
  const place = path.length ? `${describePath(path).slice(0, 300)}: ` : '';
  return new UsageError(`${file}:${line}: ${place}${cause}`);
}

/** Reads all that can be read twice, so that bad input is refused before anything has been done. */
export async function checkSources(sources: readonly Source[]): Promise<void> {
  for (const source of sources.filter(({ canReopen }) => canReopen)) {
    const records = readRecords(source);
    while (!(await records.next()).done);
  }
}
