import { type Bytes, copyBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import { Encoder } from '../codec/encode.ts';
import type { KeyRange } from '../key-range.ts';
import { RecordReader, type Run, writeHeader } from './record.ts';

/** A chunk ends with the first record that reaches this size. */
const CHUNK_BYTES = 16 << 10;
/** Only a chunk's last record can reach beyond this, and its header never does. */
const MOST_HELD_BYTES = 2 * CHUNK_BYTES;

/** A run as a row of numbered chunks in the ordered map. Reading it deletes it. */
export class SpilledRun implements Run {
  readonly record = new RecordReader();
  heldEnd = 0;
  readonly #chunk = new Encoder();
  #current = -1;

  constructor(
    private readonly range: KeyRange,
    readonly number: number,
  ) {}

  write(run: Run): void {
    const chunk = this.#chunk;
    for (let count = 0; fill(chunk.reset(), run);) this.range.put(this.#keyOf(count++), chunk);
  }

  next(): boolean {
    const { record } = this;
    if (record.end >= this.heldEnd) return this.#nextChunk();
    record.read(record.end);
    return true;
  }

  viewUpTo(end: number): DataView {
    if (end <= this.heldEnd) return this.record.view;
    const stored = present(this.range.get(this.#keyOf(this.#current)));
    return new Encoder().bytes(stored.buffer, stored.offset, stored.end).view;
  }

  /** A merge holds a chunk of each run, so of a long one this takes only the start. */
  #nextChunk(): boolean {
    if (this.#current >= 0) this.range.put(this.#keyOf(this.#current), undefined);
    const stored = this.range.get(this.#keyOf(++this.#current));
    if (!stored) return false;
    const end = Math.min(stored.end, stored.offset + MOST_HELD_BYTES);
    const { view, length } = this.#chunk.reset().bytes(stored.buffer, stored.offset, end);
    this.heldEnd = length;
    this.record.view = view;
    this.record.read(0);
    return true;
  }

  #keyOf(chunk: number): Bytes {
    return this.range.key().exact(this.number).exact(chunk);
  }
}

/** Says whether the run had a record left. */
function fill(chunk: Encoder, run: Run): boolean {
  while (chunk.length < CHUNK_BYTES && run.next()) {
    const { start, keyEnd, end, prefixLength, weight } = run.record;
    writeHeader(chunk, end - start, keyEnd - start, prefixLength, weight);
    copyBytes(run.viewUpTo(end), start, end, chunk.view, chunk.length - (end - start));
  }
  return chunk.length > 0;
}
