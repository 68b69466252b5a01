import type { State, StateTable } from '../../state/state.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import type { Exact } from '../../types/exact.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';

export interface WatermarkSpec {
  /** The watermark that a row allows. A later time has a greater datum. */
  readonly watermarkOf: (row: Tuple) => Exact | null;
  /** Gives it in milliseconds since 1970. */
  readonly millisOf: (watermark: Exact) => number;
  /** Which of the source's partitions a row came from, and how many there are. */
  readonly splitOf: (row: Tuple) => readonly [split: number, count: number];
  /** A partition with no row for this long stops holding the watermark back. */
  readonly idleMs: number | undefined;
  readonly now: () => number;
  /** The source has given its last row. */
  readonly hasEnded: () => boolean;
}

interface Progress {
  /** By partition. */
  readonly splits: Map<number, { watermark: number; seenAt: number }>;
  count: number;
  readonly since: number;
}

const PROGRESS = 'progress';

/** Passes an append-only stream on, and notes how far event time has come in each of its partitions. */
export class Watermark implements Operator {
  readonly #table: StateTable<Progress>;

  constructor(
    private readonly spec: WatermarkSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#table = state.table('watermark');
  }

  /** As in Flink, that of the slowest partition. */
  get current(): number {
    const { idleMs = Infinity, now, hasEnded } = this.spec;
    const progress = this.#table.get(PROGRESS);
    if (hasEnded() || !progress) return hasEnded() ? Infinity : -Infinity;
    const splits = [...progress.splits.values()];
    if (splits.length < progress.count) splits.push({ watermark: -Infinity, seenAt: progress.since });
    const active = splits.filter(({ seenAt }) => now() - seenAt < idleMs);
    return active.length > 0
      ? Math.min(...active.map(({ watermark }) => watermark))
      : Math.max(...splits.map(({ watermark }) => watermark));
  }

  push(changes: readonly Change[]): Work {
    const seenAt = this.spec.now();
    const progress: Progress = this.#table.get(PROGRESS) ?? { splits: new Map(), count: 0, since: seenAt };
    const latest = new Map<number, Exact>();
    for (const change of changes) {
      const watermark = this.output.attempt(this.spec.watermarkOf, change.row, change.weight);
      const [split, count] = this.spec.splitOf(change.row);
      const before = latest.get(split);
      progress.count = Math.max(progress.count, count);
      if (before === undefined || (watermark ?? -Infinity) > before) latest.set(split, watermark ?? -Infinity);
      if (watermark !== undefined) this.output.pass(change);
    }
    for (const [split, datum] of latest) {
      const millis = datum === -Infinity ? datum : this.spec.millisOf(datum);
      progress.splits.set(split, {
        watermark: Math.max(millis, progress.splits.get(split)?.watermark ?? millis),
        seenAt,
      });
    }
    this.#table.set(PROGRESS, progress);
    return [];
  }
}
