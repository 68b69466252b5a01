import type { State, StateTable } from '../state/state.ts';
import { localCause } from '../support/errors.ts';
import { RebuildNeeded } from '../support/rebuild.ts';
import type { Change, Datum, Tuple } from '../types/datum.ts';
import type { Exact } from '../types/exact.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

/** All three give datums of one type of time. */
export interface HorizonSpec {
  readonly valueOf: (row: Tuple) => Datum;
  /** This gives the start of the window, from the clock's row. */
  readonly boundOf: (clock: Tuple) => Datum;
  /** This gives what that start was a short while before. */
  readonly earlierBoundOf: (clock: Tuple) => Datum;
}

const CLOCK_INPUT = 1;
const KEY = 'horizon';

/**
 * Drops the rows that a window on the clock has left for good. The first change that it gets fixes the horizon for the
 * life of the state, so a retraction is dropped exactly if its row was. It has none unless the clock's row is first.
 */
export class Horizon implements Operator {
  readonly #stored: StateTable<Exact | null>;

  constructor(
    private readonly spec: HorizonSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#stored = state.table(KEY);
  }

  *push(changes: readonly Change[], input: number): Work {
    if (input === CLOCK_INPUT) this.#moveClock(changes);
    else yield* this.#passRows(changes);
  }

  #moveClock(changes: readonly Change[]): void {
    const clock = changes.findLast(({ weight }) => weight > 0)?.row;
    const bound = clock ? timeOf(this.spec.boundOf, clock) : null;
    const horizon = this.#stored.get(KEY);
    if (horizon === undefined) this.#stored.set(KEY, clock && bound !== null ? this.#horizonAt(clock, bound) : null);
    else if (horizon !== null && bound !== null && bound < horizon) throw new RebuildNeeded('clockSetBack');
  }

  *#passRows(changes: readonly Change[]): Work {
    const { output } = this;
    const { valueOf } = this.spec;
    let horizon = this.#stored.get(KEY);
    if (horizon === undefined) this.#stored.set(KEY, (horizon = null));
    for (let i = 0, change; (change = changes[i]); i++) {
      if (output.shouldPause()) yield;
      const value = horizon === null ? null : (valueOf(change.row) as Exact | null);
      if (horizon === null || (value !== null && value >= horizon)) output.pass(change);
    }
  }

  /** A window whose start falls as time goes on gets none. */
  #horizonAt(clock: Tuple, bound: Exact): Exact | null {
    const earlier = timeOf(this.spec.earlierBoundOf, clock);
    return earlier !== null && earlier <= bound ? earlier : null;
  }
}

/** The threshold above reports a bound that fails, and then lets no row pass. */
function timeOf(compute: (clock: Tuple) => Datum, clock: Tuple): Exact | null {
  try {
    return compute(clock) as Exact | null;
  } catch (error) {
    localCause(error);
    return null;
  }
}
