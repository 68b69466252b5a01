import { Encoder } from '../../state/codec/encode.ts';
import { present } from '../../support/errors.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Timers } from '../windows/timers.ts';
import type { Join } from './join.ts';

/** When the rows of one side can match no more. Times are in milliseconds, and null matches nothing. */
export interface Expiry {
  /** The latest time that a match of this row can have. */
  readonly lastMatchOf: (row: Tuple) => number | null;
  /** The time of a row of the other side. */
  readonly otherTimeOf: (row: Tuple) => number | null;
  /** They go by the other side's watermark, and each names a row's entry. */
  readonly timers: Timers;
}

/**
 * A join of two append-only streams that drops the rows which the watermark has left behind. A row that comes from
 * before the watermark may have lost matches that way, so it is late.
 */
export class ExpiringJoin implements Operator {
  readonly #entry = new Encoder();

  constructor(
    readonly join: Join,
    readonly expiries: readonly (Expiry | undefined)[],
    private readonly output: Output,
  ) {}

  get rowsWaiting(): number {
    return this.join.rowsWaiting;
  }

  push(changes: readonly Change[], input: number): Work {
    const other = this.expiries[1 - input];
    const onTime = changes.filter(({ row }) => !other?.timers.isLate((other.otherTimeOf(row) ?? Infinity) + 1));
    for (const { row } of onTime) this.setTimer(row, input);
    return this.join.push(onTime, input);
  }

  /** What was given for a row that expires stays. */
  *flush(): Work {
    yield* this.join.flush();
    for (const [side, { index }] of this.join.sides.entries()) {
      for (let entry; (entry = this.expiries[side]?.timers.takeDue());) {
        index.add({ entry, keyEnd: 0, rowEnd: entry.length }, -Infinity);
        if (this.output.shouldPause()) yield;
      }
    }
  }

  setTimer(row: Tuple, side: number): void {
    const expiry = this.expiries[side];
    const { layout } = present(this.join.sides[side]);
    const entry = this.#entry;
    if (!expiry || !this.output.attempt(() => layout.writeKey(row, entry), row, 0)) return;
    layout.writeRest(row, entry);
    expiry.timers.set((expiry.lastMatchOf(row) ?? -Infinity) + 1, entry.reset(entry.rowEnd), true);
  }
}
