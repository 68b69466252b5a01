import type { Builtin } from '../../functions/builtin.ts';
import { exportOf, parseFileReference, type FunctionRegistry, type NamedFunction } from '../../functions/registry.ts';
import { SCALARS } from '../../functions/scalars.ts';
import type { Call, CreateFunction, Drop, Name } from '../../sql/ast.ts';
import { JobError } from '../../support/errors.ts';
import { suggest } from '../../support/names.ts';
import { AGGREGATES } from '../../udafs/index.ts';

/** Resolves a function's name: the job's CREATE FUNCTION first, then `--functions`, then the built-in ones. */
export class FunctionCatalog {
  readonly #created = new Map<string, NamedFunction>();

  constructor(private readonly registry: FunctionRegistry) {}

  create({ name, implementation, ifNotExists }: CreateFunction): void {
    const key = name.text.toUpperCase();
    if (!this.#created.has(key)) this.#created.set(key, { ...this.#implementation(implementation), name: name.text });
    else if (!ifNotExists) throw new JobError(`The function '${name.text}' is declared twice.`, name.at);
  }

  drop({ name, ifExists }: Drop): void {
    if (!this.#created.delete(name.text.toUpperCase()) && !ifExists)
      throw new JobError(`The job has declared no function '${name.text}'.`, name.at);
  }

  find(name: Name): NamedFunction | Builtin {
    const upper = name.text.toUpperCase();
    const own = this.#created.get(upper) ?? this.registry.find(name.text) ?? SCALARS.get(upper);
    const builtins = [...SCALARS.keys()].filter((builtin) => builtin === builtin.toUpperCase());
    return own ?? this.#defined(name, [...builtins, ...this.#created.keys()]);
  }

  /** One of the user's, or SortListAgg: those that no SQL dialect has. */
  findOwn(name: string): NamedFunction | undefined {
    const own = this.#created.get(name.toUpperCase()) ?? this.registry.find(bareName(name));
    return own ?? (/^SortListAgg$/i.test(bareName(name)) ? this.#findDefined(name) : undefined);
  }

  /** Before the arguments' types are known. A function that makes its overloads counts as one. */
  mayAggregate({ name, over }: Call): boolean {
    const upper = name.toUpperCase();
    const own = this.#created.get(upper) ?? this.registry.find(name);
    const definition = (own ?? (SCALARS.has(upper) ? undefined : this.#findDefined(name)))?.definition;
    const overloads = definition?.kind === 'overloads' ? definition.overloads : definition ? [definition] : [];
    return !over && overloads.some((overload) => typeof overload === 'function' || overload.kind !== 'scalar');
  }

  #implementation(implementation: Name): NamedFunction {
    const reference = parseFileReference(implementation.text);
    if (!reference) return this.#defined(implementation, []);
    const module = this.registry.file(reference.file);
    const found = module && exportOf(module, reference.name);
    if (found) return found;
    const hint = suggest(reference.name, Object.keys(module?.exports ?? {}));
    throw new JobError(
      `${reference.file} exports no function '${reference.name}' made by defineAggregate or its kin.${hint}`,
      implementation.at,
    );
  }

  #findDefined(text: string): NamedFunction | undefined {
    const bare = bareName(text);
    return this.registry.find(bare) ?? AGGREGATES.find(({ name }) => name.toUpperCase() === bare.toUpperCase());
  }

  #defined({ text, at }: Name, otherNames: readonly string[]): NamedFunction {
    const [bare, found] = [bareName(text), this.#findDefined(text)];
    if (found) return found;
    const hint = suggest(bare, [...this.registry.names, ...AGGREGATES.map(({ name }) => name), ...otherNames]);
    throw new JobError(
      `Unknown function '${bare}'.${hint || ' If it is your own, export it from a file and pass that with --functions.'}`,
      at,
    );
  }
}

/** The part after the last `.` or `$`, so that Java class names and vendors' prefixes resolve. */
function bareName(text: string): string {
  return text.split(/[.$]/).at(-1) ?? text;
}
