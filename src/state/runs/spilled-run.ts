// A run that has left memory is a row of numbered chunks in the ordered map, and so is saved with all other state.
import { ByteWriter } from '../../support/bytes.ts';
import { KeyReader } from '../codec/key-reader.ts';
import { KeyWriter } from '../codec/key-writer.ts';
import type { KeyRange } from '../key-range.ts';
import { Run } from './run.ts';

/** A merge holds one chunk of each run. */
const CHUNK_BYTES = 16 << 10;

export function spill(run: Run, range: KeyRange, number: number): void {
  const chunk = new KeyWriter();
  let chunks = 0;
  const write = (): void => {
    range.put(range.key().exact(number).exact(chunks++), chunk);
    chunk.reset();
  };
  while (run.next()) {
    const { bytes, start, keyEnd, end, weight } = run;
    chunk
      .exact(keyEnd - start)
      .exact(end - keyEnd)
      .exact(weight)
      .bytes(bytes, start, end);
    if (chunk.length >= CHUNK_BYTES) write();
  }
  if (chunk.length > 0) write();
}

/** It deletes each chunk as it reads it. */
export class SpilledRun extends Run {
  readonly #chunk = new ByteWriter();
  readonly #reader = new KeyReader();
  #chunksRead = 0;

  constructor(
    private readonly range: KeyRange,
    private readonly number: number,
  ) {
    super();
  }

  next(): boolean {
    const reader = this.#reader;
    if (reader.atEnd && !this.#takeChunk()) return false;
    const keyLength = reader.integer();
    const payloadLength = reader.integer();
    this.weight = reader.integer();
    this.start = reader.offset;
    this.keyEnd = this.start + keyLength;
    this.end = reader.offset = this.keyEnd + payloadLength;
    return true;
  }

  #takeChunk(): boolean {
    const key = this.range.key().exact(this.number).exact(this.#chunksRead++);
    const stored = this.range.get(key);
    if (!stored) return false;
    const { buffer, length } = this.#chunk.reset().bytes(stored.buffer, stored.offset, stored.end);
    this.range.put(key, undefined);
    this.#reader.reset((this.bytes = buffer), 0, length);
    return true;
  }
}
