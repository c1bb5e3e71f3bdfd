import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** The files in a folder and its subfolders, with 2 before 10. Hidden ones and installed packages are passed over. */
export function filesUnder(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .sort((a, b) => byName(a.name, b.name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesUnder(path) : [path];
    });
}
