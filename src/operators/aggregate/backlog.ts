import type { ByteQueues } from '../../state/byte-queues.ts';
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { State, StateTable } from '../../state/state.ts';
import { ByteWriter, copyBytes } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';

/** The changes for one range of keys. */
interface Part {
  /** The queue of its full chunks. */
  readonly number: number;
  /** The first of these starts the range. */
  readonly sample: readonly string[];
  rows: number;
  /** The chunk that is being filled. */
  readonly tail: Buffer;
  tailLength: number;
}

/** Some of a part's changes, in order of arrival. */
export interface Portion {
  readonly changes: readonly Change<Row>[];
  readonly bytes: number;
  /** With a part's last portion: those of the keys given to `open` that are in the part. */
  readonly sample?: readonly string[];
}

const PARTS = 256;
/** It fits one block of the ordered map. */
const CHUNK_BYTES = 3840;
const OPEN = 'parts';

/**
 * Sets changes aside, and gives them back one range of keys at a time. Each key's state is then fetched once and not
 * once a change, be it from the disk or into the processor's cache, and it is fetched in the order of the disk.
 */
export class Backlog {
  readonly #parts: StateTable<Part[]>;
  readonly #chunks: ByteQueues;
  readonly #encoder = new Encoder();
  readonly #chunk = new ByteWriter();
  #starts: readonly string[] | undefined;

  constructor(state: State) {
    this.#parts = state.table('backlog');
    this.#parts.keepCached();
    this.#chunks = state.queues('backlog-queues');
  }

  get isOpen(): boolean {
    return this.#parts.get(OPEN) !== undefined;
  }

  get rows(): number {
    return this.#parts.get(OPEN)?.reduce((sum, { rows }) => sum + rows, 0) ?? 0;
  }

  /** The ranges are cut so that each has as many of `sample`, which must not be empty. */
  open(sample: readonly string[]): void {
    const sorted = sample.toSorted();
    const size = Math.ceil(sorted.length / PARTS);
    const parts: Part[] = [];
    for (let at = 0; at < sorted.length; at += size)
      parts.push({
        number: at,
        sample: sorted.slice(at, at + size),
        rows: 0,
        tail: Buffer.alloc(CHUNK_BYTES),
        tailLength: 0,
      });
    this.#parts.set(OPEN, parts);
    this.#starts = undefined;
  }

  /** A change without a key is dropped. */
  add(changes: readonly Change<Row>[], keyOf: (change: Change<Row>) => string | undefined): void {
    const parts = present(this.#parts.get(OPEN));
    const starts = (this.#starts ??= parts.map(({ sample }) => present(sample[0])));
    for (const change of changes) {
      const key = keyOf(change);
      if (key !== undefined) this.#append(present(parts[rangeOf(starts, key)]), change);
    }
    this.#parts.set(OPEN, parts);
  }

  /** The backlog closes with its last portion. Nothing may be added from the first portion until then. */
  take(): Portion {
    const parts = present(this.#parts.get(OPEN));
    const { number, tail, tailLength, sample } = present(parts[0]);
    const chunk = this.#chunks.shift(number, portionIn);
    if (chunk) return chunk;
    parts.shift();
    if (parts.length > 0) this.#parts.set(OPEN, parts);
    else this.#parts.delete(OPEN);
    return { ...portionIn(tail, 0, tailLength), sample };
  }

  #append(part: Part, { row, weight }: Change<Row>): void {
    const { buffer, length } = this.#encoder
      .reset()
      .varint(2 * Math.abs(weight) + Number(weight < 0))
      .value(row);
    part.rows++;
    if (part.tailLength + length <= CHUNK_BYTES) {
      copyBytes(buffer, 0, length, part.tail, part.tailLength);
      part.tailLength += length;
    } else {
      this.#chunks.push(
        part.number,
        part.rows,
        this.#chunk.reset().bytes(part.tail, 0, part.tailLength).bytes(buffer, 0, length),
      );
      part.tailLength = 0;
    }
  }
}

function rangeOf(starts: readonly string[], key: string): number {
  let low = 0;
  for (let high = starts.length - 1; low < high;) {
    const middle = (low + high + 1) >>> 1;
    if ((starts[middle] ?? '') <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}

function portionIn(bytes: Buffer, start: number, end: number): Portion {
  const changes: Change<Row>[] = [];
  for (const decoder = new Decoder(bytes, start); decoder.offset < end;) {
    const packed = decoder.varint();
    const weight = packed % 2 === 0 ? packed / 2 : (1 - packed) / 2;
    changes.push({ row: decoder.value() as Row, weight });
  }
  return { changes, bytes: end - start };
}
