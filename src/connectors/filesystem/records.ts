import type { Decoder } from '../formats/format.ts';
import { MAX_RECORD_CHARACTERS } from './lines.ts';

export interface TextRecord {
  readonly text: string;
  /** Where it starts, from 1. */
  readonly line: number;
}

/** A quoted cell that runs over more lines than this has lost its closing quote. */
const MAX_LINES_PER_RECORD = 1000;

/** Joins lines to records. Where lines cannot belong together, the first is a record alone and the rest are read again. */
export class RecordJoiner {
  #waiting: string[] = [];

  constructor(private readonly extentOf: Decoder['extentOf']) {}

  /** Whether a record has begun that the next line may belong to. */
  get isWaiting(): boolean {
    return this.#waiting.length > 0;
  }

  /** `first` is the number of the first of `more`. Lazy, since how a record is joined may depend on those before it. */
  *take(more: readonly string[], first: number, isLast: boolean): Generator<TextRecord> {
    const lines = this.#waiting.concat(more);
    const line = first - this.#waiting.length;
    let at = 0;
    for (let count; at < lines.length && (count = this.#lengthAt(lines, at, isLast)); at += count) {
      const text = count === 1 ? (lines[at] ?? '') : lines.slice(at, at + count).join('\n');
      if (text.trim() !== '') yield { text, line: line + at };
    }
    this.#waiting = lines.slice(at);
  }

  /** Undefined while the record waits for more lines. */
  #lengthAt(lines: readonly string[], at: number, isLast: boolean): number | undefined {
    let text = lines[at] ?? '';
    for (let count = 1; ; text += `\n${lines[at + count++]}`) {
      const extent = this.extentOf?.(text) ?? 'whole';
      if (extent === 'whole') return count;
      if (extent === 'broken' || count >= MAX_LINES_PER_RECORD || text.length >= MAX_RECORD_CHARACTERS) return 1;
      if (at + count === lines.length) return isLast ? 1 : undefined;
    }
  }
}
