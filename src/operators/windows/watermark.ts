import type { State, StateTable } from '../../state/state.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';

export interface WatermarkSpec {
  /** The watermark that a row allows, in milliseconds since 1970. */
  readonly watermarkOf: (row: Tuple) => number | null;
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
    for (const { row, weight } of changes) {
      const watermark = this.output.attempt(this.spec.watermarkOf, row, weight);
      const [split, count] = this.spec.splitOf(row);
      progress.count = Math.max(progress.count, count);
      progress.splits.set(split, {
        watermark: Math.max(watermark ?? -Infinity, progress.splits.get(split)?.watermark ?? -Infinity),
        seenAt,
      });
      if (watermark !== undefined) this.output.add(row, weight);
    }
    this.#table.set(PROGRESS, progress);
    return [];
  }
}
