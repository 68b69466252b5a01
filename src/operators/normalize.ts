import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import { type Codec, listCodec } from '../state/codec/tuple-codec.ts';
import type { KeyedTable, State } from '../state/state.ts';
import type { Change, Tuple } from '../types/datum.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { oneByOne, type Operator, type Work } from './operator.ts';
import type { Output } from './output.ts';
import { type RowLayout, rowOfEntry } from './row-layout.ts';

export interface NormalizeSpec {
  /** Its key is what a row and its retraction have in common. */
  readonly layout: RowLayout;
  /** A key holds one row, and changes may come twice or be missing. Otherwise each retraction has its row. */
  readonly isUpsert: boolean;
}

/** Makes a source's changes exact: a retraction takes back the row that was really added, whatever it says itself. */
export class Normalize implements Operator {
  /** These are the bytes that follow the key, for each of its rows. */
  readonly #rests: KeyedTable<Buffer[]>;
  readonly #writer = new Encoder();
  readonly #reader = new Decoder();

  constructor(
    private readonly spec: NormalizeSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#rests = state.keyed('rows', listCodec(BYTES_CODEC));
  }

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    const { layout, isUpsert } = this.spec;
    const writer = this.#writer;
    for (const { row, weight } of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      layout.writeKey(row, writer);
      const rests = this.#rests.get(writer) ?? [];
      const gone = weight < 0 || isUpsert ? rests.pop() : undefined;
      if (weight < 0 && !gone && !isUpsert) throw unknownRetraction();
      output.replace(gone && rowOfEntry(layout, writer.bytes(gone), this.#reader), weight > 0 ? row : undefined);
      if (weight > 0) rests.push(this.#restOf(row));
      if (rests.length > 0) this.#rests.set(writer.reset(writer.keyEnd), rests);
      else this.#rests.delete(writer.reset(writer.keyEnd));
      this.#rests.evict(writer);
    }
  }

  #restOf(row: Tuple): Buffer {
    const writer = this.#writer;
    this.spec.layout.writeRest(row, writer.reset(writer.keyEnd));
    return Buffer.from(writer.buffer.subarray(writer.keyEnd, writer.length));
  }
}

const BYTES_CODEC: Codec<Buffer> = {
  write: (bytes, writer) => void writer.exact(bytes.length).bytes(bytes),
  read: (reader) => Buffer.from(reader.bytes(reader.integer())),
};
