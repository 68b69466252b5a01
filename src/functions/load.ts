import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import Module, { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { BuildFailure, BuildOptions, Loader, Plugin } from 'esbuild';
import { JobError, messageOf } from '../support/errors.ts';
import { readTextFile } from '../support/text-file.ts';
import { isFunctionDefinition } from './define.ts';

const BUNDLING: BuildOptions = { packages: 'external', external: ['binfold'] };
const DEFINES_FUNCTION = /(?<![\w.$])define(Scalar|Table|Aggregate|TableAggregate|Lookup|Overloads)(?=\s*[<(])/g;
const SOURCE_FILE = /\.[cm]?[jt]s$/i;
const NOT_A_MODULE = /\.(d|test|spec)\.[cm]?[jt]s$|^\./i;

export interface LoadedModule {
  readonly path: string;
  readonly exports: Readonly<Record<string, unknown>>;
  /** This changes with the code of the file and of the files that it imports, and not with comments or layout. */
  readonly digest: string;
  /** These are the same for each exported function, without the code that only other exports use. */
  readonly digests?: ReadonlyMap<string, string>;
}

/** The file itself, or the source files directly in the folder, in order of name. */
export function sourceFilesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw new JobError(`There is no file or folder ${path}.`);
  if (!stats.isDirectory()) return [resolve(path)];
  const names = readdirSync(path).filter((name) => SOURCE_FILE.test(name) && !NOT_A_MODULE.test(name));
  return names.sort().map((name) => resolve(join(path, name)));
}

/**
 * Runs a TypeScript or JavaScript file with no build step. Its `import 'binfold'` gives `api`, so the file needs no
 * node_modules of its own and shares our classes.
 */
export async function loadModule(path: string, api: object): Promise<LoadedModule> {
  const [code, bareCode] = await Promise.all([bundle(path, 'to run'), bundle(path, 'to compare')]);
  const requireBeside = createRequire(path);
  // Node applies a source map to stack traces only for code that it compiles as a module.
  const module = new Module(path) as Module & { _compile(code: string, path: string): void };
  module.require = (id: string): unknown => (id === 'binfold' ? api : requireBeside(id));
  process.setSourceMapsEnabled(true);
  try {
    module._compile(code, path);
  } catch (error) {
    throw new JobError(`${path} failed while loading: ${messageOf(error)}`);
  }
  const exports = module.exports as Record<string, unknown>;
  const names = Object.keys(exports).filter((name) => isFunctionDefinition(exports[name]));
  const digests = await Promise.all(
    names.map(async (name) => [name, digestOf(await codeOfExport(path, name))] as const),
  );
  return { path, exports, digest: digestOf(bareCode), digests: new Map(digests) };
}

function digestOf(code: string): string {
  return createHash('sha256').update(code).digest('hex');
}

/** The bundler leaves the other functions out once it is told that defining one has no effect. */
function codeOfExport(path: string, name: string): Promise<string> {
  const folder = dirname(path);
  const contents = `export { ${JSON.stringify(name)} as exported } from ${JSON.stringify(`./${basename(path)}`)}`;
  return buildScript(folder, {
    ...BUNDLING,
    stdin: { contents, resolveDir: folder },
    minifyWhitespace: true,
    define: { 'import.meta.url': '""' },
    plugins: [readingText((text) => text.replace(DEFINES_FUNCTION, '/* @__PURE__ */ $&'))],
  });
}

function bundle(path: string, purpose: 'to run' | 'to compare'): Promise<string> {
  const runnable = purpose === 'to run';
  return buildScript(dirname(path), {
    ...BUNDLING,
    entryPoints: [path],
    sourcemap: runnable && 'inline',
    minifyWhitespace: !runnable,
    define: { 'import.meta.url': JSON.stringify(runnable ? pathToFileURL(path).href : '') },
  });
}

/** One CommonJS text from users' files. A mistake in them throws a JobError with its place. */
export async function buildScript(folder: string, options: BuildOptions): Promise<string> {
  const { build } = await import('esbuild');
  try {
    const { outputFiles } = await build({
      absWorkingDir: folder,
      bundle: true,
      platform: 'node',
      format: 'cjs',
      logLevel: 'silent',
      legalComments: 'none',
      plugins: [readingText((text) => text)],
      ...options,
      write: false,
    });
    return outputFiles.map((file) => file.text).join('');
  } catch (error) {
    const [first] = (error as Partial<BuildFailure>).errors ?? [];
    const place = first?.location;
    const where = place ? `${resolve(folder, place.file)}:${place.line}:${place.column + 1}` : folder;
    throw new JobError(`${where}: ${first?.text ?? messageOf(error)}`);
  }
}

/** Reads source files however they were saved. */
function readingText(edit: (text: string) => string): Plugin {
  return {
    name: 'reading-text',
    setup(build) {
      build.onLoad({ filter: /\.[cmCM]?[jtJT][sS]$/ }, ({ path }) => {
        const loader: Loader = /ts$/i.test(path) ? 'ts' : 'js';
        return { contents: edit(readTextFile(path)), loader };
      });
    },
  };
}
