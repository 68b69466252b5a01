// Time as an operator sees it: numbers that the dataflow sets between batches.
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { KeyRange } from '../../state/key-range.ts';
import type { Cursor } from '../../state/map/cursor.ts';
import type { State, StateTable } from '../../state/state.ts';
import type { Bytes } from '../../support/bytes.ts';

/** How a window over an append-only stream learns that it is over. */
export interface Closing {
  /** Milliseconds since 1970. No row at or before it is still to come. */
  readonly watermark: () => number;
  readonly onLateRow: () => void;
  /** False for processing time, where no row is ever late, and a tick that closes nothing must change no state. */
  readonly remembersTime: boolean;
}

const CLOSED = 'closedUpTo';
const NOTHING = new Encoder();

/** How far one operator has closed its windows, and the keys that wait for a time. */
export class Timers {
  readonly #time: StateTable<number>;
  readonly #timers: KeyRange;
  readonly #cursor: Cursor;
  readonly #reader = new Decoder();
  readonly #due = new Encoder();
  /** Rows are late against this, and not against the watermark, which may already be ahead of rows on their way. */
  #closedUpTo: number;

  constructor(
    private readonly closing: Closing,
    state: State,
  ) {
    this.#time = state.table('time');
    this.#timers = state.range('timers');
    this.#cursor = this.#timers.cursor();
    this.#closedUpTo = this.#time.get(CLOSED) ?? -Infinity;
  }

  /** Counts the row if so. */
  isLate(at: number): boolean {
    const isLate = this.closing.remembersTime && at <= this.#closedUpTo;
    if (isLate) this.closing.onLateRow();
    return isLate;
  }

  /** Notes that all up to a time is being closed, and returns that time. */
  advance(to = this.closing.watermark()): number {
    if (this.closing.remembersTime && to > this.#closedUpTo) this.#time.set(CLOSED, (this.#closedUpTo = to));
    return to;
  }

  set(at: number, key: Bytes, isWanted: boolean): void {
    this.#timers.put(this.#timers.key().float(at).append(key), isWanted ? NOTHING : undefined);
  }

  /** Removes and returns a key whose time has come. It is valid until the next call. */
  takeDue(): Bytes | undefined {
    const watermark = this.advance();
    const { key } = this.#cursor;
    if (!this.#cursor.start(this.#timers.key()).next()) return undefined;
    const reader = this.#reader.reset(key.buffer, this.#timers.prefixLength, key.length);
    if ((reader.float() ?? Infinity) > watermark) return undefined;
    this.#timers.put(key, undefined);
    return this.#due.set(key, reader.offset);
  }
}
