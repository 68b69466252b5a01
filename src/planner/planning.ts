import type { ProcessingTime } from '../functions/builtin.ts';
import type { CallTypes, SingleFunction } from '../functions/define.ts';
import type { NamedFunction } from '../functions/registry.ts';
import { MAX_PLAN_SIZE, Nesting } from '../sql/limits.ts';
import { JobError } from '../support/errors.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { FunctionCatalog } from './function-catalog.ts';
import { type Resolved, resolveOverload } from './overloads.ts';
import type { SourceTraits, Table, UsedFunction } from './plan.ts';

/** What all parts of planning one job share. */
export class Planning {
  readonly usedFunctions = new Map<SingleFunction, UsedFunction>();
  readonly processingTime: ProcessingTime = { epochMilli: undefined };
  hasProcessingWindows = false;
  readonly #nesting = new Nesting();
  #size = 0;

  constructor(
    readonly functions: FunctionCatalog,
    readonly zone: TimeZone,
    readonly traitsOf: (source: Table) => SourceTraits,
  ) {}

  /** Every recursion goes through here, so that views which double each other are refused quickly. */
  step<T>(at: number, action: () => T): T {
    this.count(1, at);
    return this.#nesting.enter(at, action);
  }

  /** Notes that the job calls a function, so that it is opened, closed and part of the fingerprint. */
  resolve(found: NamedFunction, call: CallTypes, at: number): Resolved {
    const resolved = resolveOverload(found, call, at);
    this.usedFunctions.set(resolved.definition, {
      name: found.name,
      definition: resolved.definition,
      digest: found.digest,
    });
    return resolved;
  }

  count(parts: number, at: number): void {
    this.#size += parts;
    if (this.#size <= MAX_PLAN_SIZE) return;
    throw new JobError(
      `With its views written out, the job has more than the limit of ${MAX_PLAN_SIZE} parts. Split it.`,
      at,
    );
  }
}
