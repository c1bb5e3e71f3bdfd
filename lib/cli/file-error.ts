import { asError } from '../rows/errors.js';
import { UsageError } from './command.js';

/** Says why a file could not be used. `name` is how the command line gave it. */
export function fileError(name: string, use: 'read' | 'write', error: unknown): UsageError {
  const { code = '', message } = asError(error) as NodeJS.ErrnoException;
  const missing = use === 'read' ? 'there is no such file or folder.' : 'its folder does not exist.';
  const reasons: Record<string, string> = {
    ENOENT: missing,
    ENOTDIR: missing,
    EACCES: `you may not ${use} it.`,
    EEXIST: 'the file exists. Delete it, or choose another name.',
  };
  return new UsageError(`${name}: ${reasons[code] ?? message}`, { cause: error });
}
