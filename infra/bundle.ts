// NodejsFunction would need a lock file and esbuild among the project's own packages, and falls back to Docker.
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { AssetHashType, DockerImage } from 'aws-cdk-lib';
import { Code, type Runtime } from 'aws-cdk-lib/aws-lambda';
import { buildSync, type BuildOptions } from 'esbuild';
import { configError } from '../lib/rows/errors.js';

/** Options for esbuild. */
export type HookBundling = Pick<
  BuildOptions,
  | 'alias'
  | 'banner'
  | 'conditions'
  | 'define'
  | 'external'
  | 'inject'
  | 'keepNames'
  | 'loader'
  | 'mainFields'
  | 'minify'
  | 'sourcemap'
  | 'target'
  | 'tsconfig'
>;

/** The bundle's module, as Lambda's handler setting names it. */
export const BUNDLE_NAME = 'index';

// What CommonJS packages in the bundle expect to find. With `var`, since a module may declare the same names.
const COMMONJS_GLOBALS =
  'import{createRequire as __rowkeeperRequire}from"node:module";' +
  'var require=__rowkeeperRequire(import.meta.url),__filename=import.meta.filename,__dirname=import.meta.dirname;';

export function bundledCode(
  entry: string,
  handler: string,
  runtime: Runtime,
  overrides: HookBundling = {},
): Code {
  const file = resolve(entry);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw configError(`the entry ${file} is not a file. A relative path starts from the working directory.`);
  }
  const options = {
    target: `node${parseInt(runtime.name.replace('nodejs', ''))}`,
    minify: true,
    // The SDK's ES modules, unlike its CommonJS ones, let esbuild drop the commands that are not used.
    mainFields: ['module', 'main'],
    ...overrides,
    // Models that encrypt load it at first use, and the hook never decrypts.
    external: ['@aws-sdk/client-kms', ...(overrides.external ?? [])],
    banner: { js: COMMONJS_GLOBALS + (overrides.banner?.js ?? '') },
    // Through a re-export, so that a missing handler fails the synth and not the first invocation.
    stdin: {
      contents: `import{${handler} as handler}from${JSON.stringify(file)};export{handler as ${handler}}`,
      resolveDir: dirname(file),
      sourcefile: 'hook',
    },
    bundle: true,
    platform: 'node',
    // It loads in about half the time of CommonJS, and allows top-level await.
    format: 'esm',
    entryNames: BUNDLE_NAME,
    outExtension: { '.js': '.mjs' },
    absWorkingDir: process.cwd(),
    logLevel: 'silent',
  } satisfies BuildOptions;

  return Code.fromAsset(dirname(file), {
    assetHashType: AssetHashType.OUTPUT,
    bundling: {
      local: {
        tryBundle(outdir) {
          buildSync({ ...options, outdir });
          return true;
        },
      },
      // Neither is run. CDK requires an image, and tells two bundles of one folder apart by the command.
      image: DockerImage.fromRegistry('unused'),
      command: [JSON.stringify(options)],
    },
  });
}
