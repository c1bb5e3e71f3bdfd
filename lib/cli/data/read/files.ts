// The files that the command line names. Each is read several times, so a pipe is first copied to disk.
import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { pipeline as connect } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { fileError } from '../../file-error.js';
import { filesUnder } from '../../folders.js';

export interface DataFile {
  /** As the user knows it. */
  readonly name: string;
  /** Its bytes, unpacked if it is gzip. */
  open(): AsyncIterable<Buffer>;
}

const DATA_FILE = /^(?!manifest-).*\.(csv|tsv|json|jsonl|ndjson)(\.gz)?$/i;

export async function findFiles(operands: readonly string[]): Promise<DataFile[]> {
  const files: DataFile[] = [];
  for (const name of operands) {
    try {
      const stats = name === '-' ? undefined : statSync(name);
      if (stats?.isDirectory()) {
        const paths = filesIn(name);
        if (!paths.length) throw new Error('this folder has no CSV, JSON or JSON Lines file.');
        for (const path of paths) files.push(await fileAt(path, path));
      } else if (stats?.isFile()) files.push(await fileAt(name, name));
      else {
        files.push(
          await fileAt(stats ? name : 'stdin', await copied(stats ? createReadStream(name) : process.stdin)),
        );
      }
    } catch (error) {
      throw fileError(name, 'read', error);
    }
  }
  return files;
}

/** With its subfolders, and without the manifests of a DynamoDB export. */
export function filesIn(folder: string): string[] {
  return filesUnder(folder).filter((path) => DATA_FILE.test(basename(path)));
}

async function fileAt(name: string, path: string): Promise<DataFile> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(2)).finally(() => file.close());
  const isPacked = buffer.toString('hex') === '1f8b';
  return {
    name,
    // A failure of either stream reaches whoever reads the last one.
    open: () =>
      isPacked ? connect(createReadStream(path), createGunzip(), () => {}) : createReadStream(path),
  };
}

/** The copy is private, and goes when the process ends. */
async function copied(pipe: NodeJS.ReadableStream): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), 'rowkeeper-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  // Dying of a signal would skip that.
  for (const [signal, code] of [
    ['SIGINT', 130],
    ['SIGTERM', 143],
  ] as const) {
    process.once(signal, () => process.exit(code));
  }
  const path = join(folder, 'input');
  await pipeline(pipe, createWriteStream(path));
  return path;
}
