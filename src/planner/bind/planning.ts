import type { ProcessingTime } from '../../functions/builtin.ts';
import type { CallTypes, SingleFunction } from '../../functions/define.ts';
import type { NamedFunction } from '../../functions/registry.ts';
import type { SubqueryExpression } from '../../sql/ast.ts';
import { MAX_PLAN_SIZE, Nesting, tooLarge } from '../../sql/limits.ts';
import { present } from '../../support/errors.ts';
import { describeType } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { AGGREGATES } from '../../udafs/index.ts';
import { ANY_VALUE, SINGLE_VALUE } from '../../udafs/single-value.ts';
import type { DefinedCallee, Linker } from '../compile/callee.ts';
import type { AggregateExpr } from '../expr.ts';
import type { SourceTraits, Table, UsedFunction } from '../plan.ts';
import type { Dialect } from './dialect.ts';
import { resolveOverload, type Resolved } from './expressions/overloads.ts';
import { Repeats } from './expressions/repeats.ts';
import { Correlation, Scope } from './expressions/scope.ts';
import type { FunctionCatalog } from './function-catalog.ts';

/** What all parts of planning one job share. */
export class Planning implements Linker {
  readonly usedFunctions = new Map<SingleFunction, UsedFunction>();
  readonly processingTime: ProcessingTime = { epochMilli: undefined };
  readonly dialect: Dialect;
  hasProcessingWindows = false;
  /** The queries around the one that is being bound, from the nearest on. */
  enclosing: readonly Correlation[] = [];
  readonly correlations = new WeakMap<SubqueryExpression, Correlation>();
  readonly repeats = new Repeats();
  #subqueries = 0;
  readonly #found = new Map<string, NamedFunction>();
  /** By callee. A function that makes its overloads gives a new definition each time, and only these are opened. */
  readonly #resolved = new Map<string, Resolved>();
  readonly #nesting = new Nesting();
  #size = 0;

  constructor(
    readonly functions: FunctionCatalog,
    readonly zone: TimeZone,
    readonly traitsOf: (source: Table) => SourceTraits,
    dialectFor: (planning: Planning) => Dialect,
    readonly breaksTies: boolean,
  ) {
    this.dialect = dialectFor(this);
  }

  /** Every recursion goes through here, so that views which double each other are refused quickly. */
  step<T>(at: number, action: () => T): T {
    this.count(1, at);
    return this.#nesting.enter(at, action);
  }

  /** Binds something that sees these queries around it. */
  within<T>(enclosing: readonly Correlation[], bind: () => T): T {
    const before = this.enclosing;
    this.enclosing = enclosing;
    try {
      return bind();
    } finally {
      this.enclosing = before;
    }
  }

  /** Binds a subquery, which may name the columns of `scope`. */
  subquery<T>(scope: Scope, bind: () => T): [T, Correlation] {
    const correlation = new Correlation(++this.#subqueries, scope);
    return [this.within([correlation, ...this.enclosing], bind), correlation];
  }

  /** The same call, for rows that may be retracted after all. */
  retractable(call: AggregateExpr): AggregateExpr {
    const found = call.callee.insertOnly ? this.#found.get(idOf(call.callee)) : undefined;
    if (!found) return call;
    const { callee, definition } = this.resolve(found, { ...call.callee, insertOnly: false }, call.at);
    return { ...call, callee, definition: definition as AggregateExpr['definition'] };
  }

  /** Notes that the job calls a function, so that it is opened, closed and part of the fingerprint. */
  resolve(found: NamedFunction, { types, insertOnly }: CallTypes, at: number): Resolved & { callee: DefinedCallee } {
    const callee: DefinedCallee = { kind: 'defined', name: found.name, digest: found.digest, types, insertOnly };
    const resolved = resolveOverload(found, { types, insertOnly }, at);
    this.#resolved.set(idOf(callee), resolved);
    this.#found.set(idOf(callee), found);
    this.usedFunctions.set(resolved.definition, {
      name: found.name,
      definition: resolved.definition,
      digest: found.digest,
      fileDigest: found.fileDigest,
    });
    return { ...resolved, callee };
  }

  /** Learns of the calls that were bound with another, so that their queries can be planned together. */
  include(other: Planning): void {
    for (const [id, found] of other.#found) this.#found.set(id, found);
    for (const [id, resolved] of other.#resolved) this.#resolved.set(id, resolved);
    for (const [definition, used] of other.usedFunctions) this.usedFunctions.set(definition, used);
  }

  /** Of a call in the job's text, or of a built-in aggregate. */
  definitionOf(callee: DefinedCallee): Resolved {
    const builtins = callee.digest === undefined ? [...AGGREGATES, SINGLE_VALUE, ANY_VALUE] : [];
    const builtin = builtins.find(({ name }) => name === callee.name);
    return this.#resolved.get(idOf(callee)) ?? resolveOverload(present(builtin), callee, 0);
  }

  count(parts: number, at: number): void {
    this.#size += parts;
    if (this.#size > MAX_PLAN_SIZE) throw tooLarge(at);
  }
}

function idOf({ name, digest, types, insertOnly }: DefinedCallee): string {
  return JSON.stringify([name, digest, types.map(describeType), insertOnly]);
}
