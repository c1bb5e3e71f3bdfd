// Imports a TypeScript or JavaScript module, ESM or CommonJS, with no build step and no file written.
import { readFile } from 'node:fs/promises';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, extname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, type BuildFailure, type Loader, type Plugin } from 'esbuild';
import { asError } from '../rows/errors.js';

const OWN_PACKAGE = /^rowkeeper(\/|$)/;
const OWN_MANIFEST = join(__dirname, '../../../../package.json');

/** `files` gets the source files that it is made of, even if running them fails. */
export async function importSource(path: string, files?: Set<string>): Promise<object> {
  try {
    return await importBundle(path, false, files).catch((error: unknown) => {
      // Node cannot see every named export of a CommonJS package, and says so before any code has run.
      if (/Named export|does not provide an export/.test(asError(error).message)) {
        return importBundle(path, true, files);
      }
      throw error;
    });
  } catch (error) {
    throw new Error(describe(error), { cause: error });
  }
}

async function importBundle(
  path: string,
  bundlesPackages: boolean,
  files: Set<string> | undefined,
): Promise<object> {
  const { outputFiles, metafile } = await build({
    entryPoints: [path],
    bundle: true,
    write: false,
    metafile: true,
    format: 'esm',
    platform: 'node',
    target: `node${process.versions.node}`,
    // Without esbuild's own `module` condition, which picks files that Node cannot load.
    conditions: [],
    logLevel: 'silent',
    banner: {
      js: `import { createRequire as __rkRequire } from 'node:module'; const require = __rkRequire(${JSON.stringify(path)});`,
    },
    define: {
      __dirname: '__rkFile.dirname',
      __filename: '__rkFile.filename',
      'import.meta': '__rkFile',
    },
    plugins: [installedPackages(bundlesPackages), fileLocations],
  });
  for (const input of Object.keys(metafile.inputs)) files?.add(resolve(input));
  const code = Buffer.from(outputFiles[0]!.contents).toString('base64');
  return (await import(`data:text/javascript;base64,${code}`)) as object;
}

/** Leaves installed packages to Node, by their full paths. A workspace's TypeScript is bundled. */
function installedPackages(bundlesPackages: boolean): Plugin {
  return {
    name: 'installed-packages',
    setup(esbuild) {
      esbuild.onResolve({ filter: /^[^./]/ }, async ({ path, kind, importer, resolveDir, pluginData }) => {
        if (pluginData || kind === 'entry-point' || isBuiltin(path)) return undefined;
        const found = await esbuild.resolve(path, { kind, importer, resolveDir, pluginData: true });
        const isOwn = OWN_PACKAGE.test(path);
        // Under npx, the package need not be installed beside the module.
        const file = isOwn && found.errors.length ? ownFile(path) : found.path;
        const isInstalled = isOwn || (!bundlesPackages && /[\\/]node_modules[\\/]/.test(file));
        if (!isInstalled || !/\.[cm]?js$/.test(file)) return undefined;
        const isImport = kind === 'import-statement' || kind === 'dynamic-import';
        return { path: isImport ? pathToFileURL(file).href : file, external: true };
      });
    },
  };
}

/** An entry point of the package that the command runs from, or `''` if it has none of that name. */
function ownFile(specifier: string): string {
  try {
    return createRequire(OWN_MANIFEST).resolve(specifier);
  } catch {
    return '';
  }
}

/** Gives each bundled file its own `__dirname`, `__filename` and `import.meta`. */
const fileLocations: Plugin = {
  name: 'file-locations',
  setup(esbuild) {
    esbuild.onLoad({ filter: /\.[cm]?[jt]sx?$/ }, async ({ path }) => {
      const source = await readFile(path, 'utf8');
      if (!/__dirname|__filename|import\.meta/.test(source)) return undefined;
      const file = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
      return {
        contents: `var __rkFile = ${JSON.stringify(file)};${source.replace(/^\uFEFF?#!/, '//')}`,
        loader: extname(path).replace(/^\.[cm]?/, '') as Loader,
      };
    });
  },
};

function describe(error: unknown): string {
  const [first] = (error as Partial<BuildFailure> | undefined)?.errors ?? [];
  if (!first?.text) {
    const { message } = asError(error);
    // That error's own advice, to name the table, would make the call succeed whenever a command loads the module.
    if (/^CONFIG: .*the table has no \w*[tT]ableName/.test(message)) {
      return 'it reads or writes the table as it loads. Move those calls to another file.';
    }
    return message.replace(/data:text\/javascript;base64,[\w+/=]*/g, 'the module');
  }
  const { location, text } = first;
  const place = location ? `${location.file}:${location.line}:${location.column + 1}: ` : '';
  return `${place}${text}${wayOut(text)}`;
}

function wayOut(buildError: string): string {
  const name = /^Could not resolve "((@[\w.-]+\/)?\w[\w.-]*)["/]/.exec(buildError)?.[1];
  if (!name) return '';
  if (OWN_PACKAGE.test(name)) return '. The package has no such entry point.';
  return `. Packages are looked for from that file's folder upwards: install ${name} there, or move the file into a project that has it.`;
}
