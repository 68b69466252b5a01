import type { Change } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Timers } from '../windows/timers.ts';
import type { Join } from './join.ts';

/** When the rows of one side can match no more. Times are in milliseconds, and null matches nothing. */
export interface Expiry {
  /** The latest time that a match of this row can have. */
  readonly lastMatchOf: (row: Row) => number | null;
  /** The time of a row of the other side. */
  readonly otherTimeOf: (row: Row) => number | null;
  /** They go by the other side's watermark. */
  readonly timers: Timers;
}

/**
 * A join of two append-only streams that drops the rows which the watermark has left behind. A row that comes from
 * before the watermark may have lost matches that way, so it is late.
 */
export class ExpiringJoin implements Operator {
  constructor(
    private readonly join: Join,
    private readonly expiries: readonly (Expiry | undefined)[],
    private readonly output: Output,
  ) {}

  push(changes: readonly Change<Row>[], input: number): Work {
    const [own, other] = [this.expiries[input], this.expiries[1 - input]];
    const onTime = changes.filter(({ row }) => !other?.timers.isLate((other.otherTimeOf(row) ?? Infinity) + 1));
    for (const { row } of onTime) own?.timers.set((own.lastMatchOf(row) ?? -Infinity) + 1, row, true);
    return this.join.push(onTime, input);
  }

  *flush(): Work {
    for (const [side, expiry] of this.expiries.entries()) {
      for (let row; (row = expiry?.timers.takeDue());) {
        this.join.forget(row, side);
        if (this.output.shouldPause()) yield;
      }
    }
  }
}
