import { RebuildNeeded } from '../../../support/rebuild.ts';
import { isAtOrAfter, type LogPosition } from '../binlog/position.ts';
import type { LogReader, RowsStep } from './log-reader.ts';

export interface LoggedTransaction {
  readonly end: LogPosition;
  readonly steps: readonly RowsStep[];
}

const MAX_BYTES = 16 << 20;

/** The short piece of binlog around the start of a snapshot, held in memory. */
export class LogWindow {
  /** The list has every transaction, even one that changed no watched table. */
  readonly transactions: LoggedTransaction[] = [];
  #steps: RowsStep[] = [];
  #bytesHeld = 0;

  constructor(
    private readonly reader: LogReader,
    readonly start: LogPosition,
  ) {}

  get end(): LogPosition {
    return this.reader.cursor.position;
  }

  async readTo(target: LogPosition): Promise<void> {
    const { cursor } = this.reader;
    while (this.reader.isInTransaction || !isAtOrAfter(cursor.position, target)) {
      const before = cursor.bytesRead;
      const step = this.reader.next();
      if (!step) await this.reader.arrival();
      else if (step.kind === 'rows') this.#hold(step, cursor.bytesRead - before);
      else if (step.kind === 'boundary' && step.transaction !== 'none')
        this.transactions.push({ end: cursor.position, steps: this.#steps.splice(0) });
    }
  }

  /** Counts the transactions that end at or before `position`. */
  countUpTo(position: LogPosition): number {
    return this.transactions.findLastIndex(({ end }) => isAtOrAfter(position, end)) + 1;
  }

  #hold(step: RowsStep, bytes: number): void {
    this.#bytesHeld += Math.max(bytes, step.changes.length * 100);
    if (this.#bytesHeld > MAX_BYTES) throw new RebuildNeeded('busySnapshot');
    this.#steps.push(step);
  }
}
