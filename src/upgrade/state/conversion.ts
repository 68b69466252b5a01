import type { Operator, Work } from '../../operators/operator.ts';
import type { Change } from '../../types/datum.ts';
import type { EarlierState } from './earlier-state.ts';

/** Work that yields often, so that its caller can trim the cache and let other tasks run. */
export type Steps = Iterable<unknown>;

/** One step of a plan, with what it stored earlier and the operator that is to go on from there. */
export interface Conversion<O extends Operator = Operator> {
  readonly operator: O;
  readonly earlier: EarlierState;
  /** The step's tables have names that start with this and a dot. */
  readonly scope: string;
  /** Does some of the operator's work, and hands what that gives on to the steps that follow. */
  readonly run: (work: Work) => Steps;
  /** Does some of its work, and drops what that gives, because the steps that follow have it already. */
  readonly replay: (work: Work) => Steps;
}

export function entriesOf<V>({ earlier, scope }: Conversion, table: string): Iterable<readonly [string, V]> {
  return earlier.entries<V>(`${scope}.${table}`);
}

export function* pushAll({ operator, run }: Conversion, changes: Iterable<Change>, input = 0): Steps {
  for (const change of changes) {
    yield* run(operator.push([change], input));
    yield;
  }
}
