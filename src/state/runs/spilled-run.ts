import type { Bytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { Encoder } from '../codec/encode.ts';
import type { KeyRange } from '../key-range.ts';
import { CHUNK_BYTES, type Chunks } from './record.ts';

/** Only a chunk's last record can reach beyond this, and its header never does. */
const MOST_HELD_BYTES = 2 * CHUNK_BYTES;

/** A run as a row of numbered chunks in the ordered map. Reading it deletes it. */
export class SpilledRun implements Chunks {
  readonly #chunk = new Encoder();
  #current = -1;

  constructor(
    private readonly range: KeyRange,
    private readonly number: number,
  ) {}

  write(chunks: Chunks): void {
    for (let count = 0, chunk; (chunk = chunks.next());) this.range.put(this.#keyOf(count++), chunk);
  }

  /** A merge holds a chunk of each run, so of a long one this gives only the start. */
  next(): Bytes | undefined {
    if (this.#current >= 0) this.range.put(this.#keyOf(this.#current), undefined);
    const stored = this.range.get(this.#keyOf(++this.#current));
    if (!stored) return undefined;
    return this.#chunk
      .reset()
      .bytes(stored.buffer, stored.offset, Math.min(stored.end, stored.offset + MOST_HELD_BYTES));
  }

  whole(): Bytes {
    const stored = present(this.range.get(this.#keyOf(this.#current)));
    return new Encoder().bytes(stored.buffer, stored.offset, stored.end);
  }

  #keyOf(chunk: number): Bytes {
    return this.range.key().exact(this.number).exact(chunk);
  }
}
