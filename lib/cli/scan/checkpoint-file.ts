import { open, readFile, rename, rm, stat } from 'node:fs/promises';
import type { Checkpoint } from '../../sync/scan-options.js';
import { fileError } from '../file-error.js';

export function checkpointFile(path: string, onResume: () => void): Checkpoint {
  const draft = `${path}.rowkeeper-draft`;
  const explain =
    (use: 'read' | 'write') =>
    (error: unknown): never => {
      throw fileError(`--checkpoint ${path}`, use, error);
    };

  async function read(): Promise<string | undefined> {
    const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== 'ENOENT') throw error;
    });
    if (!stats) return undefined;
    if (!stats.isFile()) throw new Error('it is not a file.');
    const text = await readFile(path, 'utf8');
    if (text) onResume();
    return text;
  }

  async function write(text: string): Promise<void> {
    // Private, since it holds keys of rows; and renamed into place, so that a kill never leaves half of it.
    await rm(draft, { force: true });
    const file = await open(draft, 'wx', 0o600);
    try {
      await file.writeFile(text);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
  }

  return {
    read: () => read().catch(explain('read')),
    write: (text) => write(text).catch(explain('write')),
    clear: () => rm(path, { force: true }).catch(explain('write')),
  };
}
