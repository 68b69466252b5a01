import { JobError } from '../support/errors.ts';
import { matchName } from '../support/names.ts';
import { type FunctionDefinition, isFunctionDefinition } from './define.ts';
import type { LoadedModule } from './load.ts';

export interface NamedFunction {
  readonly name: string;
  readonly definition: FunctionDefinition;
  /** This stands for a user's code in the fingerprints of the views that call it. */
  readonly digest?: string;
  /** This is the same for the whole file. */
  readonly fileDigest?: string;
}

/** Gives undefined where the module exports no function under the name. */
export function exportOf({ exports, digest, digests }: LoadedModule, name: string): NamedFunction | undefined {
  const definition = exports[name];
  return isFunctionDefinition(definition)
    ? { name, definition, digest: digests?.get(name) ?? digest, fileDigest: digest }
    : undefined;
}

/** The functions that a job can name, apart from the built-in ones. */
export class FunctionRegistry {
  readonly #exported: (NamedFunction & { readonly path: string })[] = [];
  readonly #files = new Map<string, LoadedModule>();

  /** Each file that gives functions, with the spelling by which CREATE FUNCTION names it, if it does. */
  get paths(): (readonly [spelling: string | null, path: string])[] {
    const exporting = [...new Set(this.#exported.map(({ path }) => path))].map((path) => [null, path] as const);
    return [...exporting, ...[...this.#files].map(([spelling, { path }]) => [spelling, path] as const)];
  }

  get names(): string[] {
    return this.#exported.map(({ name }) => name);
  }

  /** Registers each exported definition under its name. */
  addExports(module: LoadedModule): void {
    const { path } = module;
    for (const name of Object.keys(module.exports)) {
      const found = exportOf(module, name);
      if (!found || name === 'default') continue;
      const twin = this.#exported.find((other) => other.name === name);
      if (twin?.definition === found.definition || twin?.path === path) continue;
      if (twin) throw new JobError(`Both ${twin.path} and ${path} export a function ${name}. Rename one.`);
      this.#exported.push({ ...found, path });
    }
  }

  /** Makes a file available to `CREATE FUNCTION … AS '<spelling>#Export'`. */
  addFile(spelling: string, module: LoadedModule): void {
    this.#files.set(spelling, module);
  }

  find(name: string): NamedFunction | undefined {
    const [match, ambiguous] = matchName(name, this.#exported, (candidate) => candidate.name);
    return ambiguous ? undefined : match;
  }

  file(spelling: string): LoadedModule | undefined {
    return this.#files.get(spelling);
  }
}

/** Splits `./file.ts#Export`. Undefined for a Java class name. */
export function parseFileReference(implementation: string): { file: string; name: string } | undefined {
  const match = /^(.+\.[cm]?[jt]s)(?:#(.+))?$/i.exec(implementation);
  return match?.[1] === undefined ? undefined : { file: match[1], name: match[2] ?? 'default' };
}
