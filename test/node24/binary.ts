import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** The packages of this folder. */
export const MODULES = join(__dirname, 'node_modules');

/** The Node of Lambda's runtime. */
export const NODE_24 = join(MODULES, 'node24/bin', process.platform === 'win32' ? 'node.exe' : 'node');

if (!existsSync(NODE_24)) throw new Error('Node 24 is not installed in test/node24. "npm test" installs it.');
