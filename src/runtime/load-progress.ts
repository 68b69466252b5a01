import { plural } from '../support/names.ts';
import { formatDuration } from '../support/units.ts';

type LoadStage = 'Reading' | 'Folding' | 'Writing';

/** How far one stage of a load has come, in rows. */
export class LoadProgress {
  readonly #startedAt = performance.now();
  readonly #doneAtStart: number;

  /** `expected` is an estimate, or 0 where there is none. */
  constructor(
    readonly stage: LoadStage,
    public expected = 0,
    public done = 0,
  ) {
    this.#doneAtStart = done;
  }

  get rowsPerSecond(): number {
    return Math.round(((this.done - this.#doneAtStart) * 1000) / Math.max(performance.now() - this.#startedAt, 1));
  }

  /** Gives undefined if there is no estimate, or it has proved too low. */
  get fraction(): number | undefined {
    return this.expected > 0 && this.done <= this.expected ? this.done / this.expected : undefined;
  }

  get secondsLeft(): number | undefined {
    const rate = this.rowsPerSecond;
    return this.fraction === undefined || rate === 0 ? undefined : Math.ceil((this.expected - this.done) / rate);
  }

  describe(): string {
    const { stage, done, fraction, rowsPerSecond, secondsLeft } = this;
    return [
      `${stage}: ${plural(done, 'row')}${fraction === undefined ? '' : ` (${Math.floor(fraction * 100)}%)`}`,
      `${rowsPerSecond.toLocaleString('en-US')} a second`,
      ...(secondsLeft === undefined ? [] : [`${formatDuration(secondsLeft)} left`]),
    ].join(', ');
  }
}
