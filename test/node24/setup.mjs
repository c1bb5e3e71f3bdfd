// Links Lambda's Node as node_modules/node24: conda-forge's build where micromamba can install it, or else that of
// the npm package `node`, which is not from Node's makers.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const modules = join(import.meta.dirname, 'node_modules');
const link = join(modules, 'node24');
const succeeds = (command) =>
  spawnSync(command, { cwd: import.meta.dirname, shell: true, stdio: 'inherit' }).status === 0;

function install() {
  const create =
    'micromamba create -q -y -p ./node_modules/.conda --override-channels -c conda-forge nodejs=24';
  const mayUseConda = process.platform !== 'win32' && !spawnSync('micromamba', ['--version']).error;
  if (mayUseConda && succeeds(create)) return '.conda';
  if (succeeds('npm rebuild node')) return 'node';
  throw new Error('Node 24 could not be installed.');
}

if (!existsSync(join(link, 'bin'))) {
  rmSync(link, { force: true });
  symlinkSync(join(modules, install()), link, 'junction');
}
