// The files that the command line names, folders and standard input included.
import { createReadStream, statSync } from 'node:fs';
import { basename } from 'node:path';
import { UsageError } from '../command.js';
import { fileError } from '../file-error.js';
import { filesUnder } from '../folders.js';

export interface Source {
  readonly name: string;
  /** False for a pipe. */
  readonly canReopen: boolean;
  readonly open: () => AsyncIterable<Uint8Array>;
}

// Lambda names a failure object by its time, with no extension.
const EVENT_FILE = /\.(json|jsonl|ndjson)$|^\d{4}-\d\d-\d\dT[\d.]+-[\da-f-]+$/i;

/** `skipped` lists the files in folders whose names are not those of event files. */
export function findSources(operands: readonly string[]): { sources: Source[]; skipped: string[] } {
  if (!operands.length && process.stdin.isTTY) {
    throw new UsageError('replay needs a file or folder of events, or events on standard input.');
  }
  const skipped: string[] = [];
  const sources = (operands.length ? operands : ['-']).flatMap((name): Source[] => {
    if (name === '-') return [{ name: 'stdin', canReopen: false, open: () => process.stdin }];
    try {
      const stats = statSync(name);
      if (!stats.isDirectory()) return [fileSource(name, stats.isFile())];
      const files: string[] = [];
      for (const path of filesUnder(name)) (EVENT_FILE.test(basename(path)) ? files : skipped).push(path);
      if (!files.length) {
        throw new Error('this folder has no .json, .jsonl or .ndjson file, and no failure object.');
      }
      return files.map((file) => fileSource(file, true));
    } catch (error) {
      throw fileError(name, 'read', error);
    }
  });
  return { sources, skipped };
}

function fileSource(name: string, canReopen: boolean): Source {
  return { name, canReopen, open: () => createReadStream(name) };
}
