// Time as an operator sees it: numbers that the dataflow sets between batches.
import type { State, StateTable } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import type { Row } from '../../types/value.ts';

/** How a window over an append-only stream learns that it is over. */
export interface Closing {
  /** Milliseconds since 1970. No row at or before it is still to come. */
  readonly watermark: () => number;
  readonly onLateRow: () => void;
}

interface Schedule {
  /** Rows are late against this, and not against the watermark, which may already be ahead of rows on their way. */
  closedUpTo: number;
  readonly timers: MapView<readonly [at: number, key: Row], true>;
}

const SCHEDULE = 'schedule';

/** The open windows of one operator, by the last millisecond of each. */
export class Timers {
  readonly #table: StateTable<Schedule>;

  constructor(
    private readonly closing: Closing,
    state: State,
    /** False for processing time, where no row is ever late, and a tick that closes nothing must change no state. */
    private readonly remembersTime: boolean,
  ) {
    this.#table = state.table('timers');
  }

  /** Counts the row if so. */
  isLate(at: number): boolean {
    const isLate = this.remembersTime && at <= this.#read().closedUpTo;
    if (isLate) this.closing.onLateRow();
    return isLate;
  }

  set(at: number, key: Row, isWanted: boolean): void {
    const schedule = this.#read();
    schedule.timers.update([at, key], () => isWanted || undefined);
    this.#table.set(SCHEDULE, schedule);
  }

  /** Removes and returns a key whose time has come. */
  takeDue(): Row | undefined {
    const [schedule, watermark] = [this.#read(), this.closing.watermark()];
    const first = schedule.timers.firstKey();
    const due = first && first[0] <= watermark ? first : undefined;
    if (due) schedule.timers.delete(due);
    if (due || (this.remembersTime && watermark > schedule.closedUpTo))
      this.#table.set(SCHEDULE, { ...schedule, closedUpTo: Math.max(watermark, schedule.closedUpTo) });
    return due?.[1];
  }

  #read(): Schedule {
    return this.#table.get(SCHEDULE) ?? { closedUpTo: -Infinity, timers: new MapView() };
  }
}
