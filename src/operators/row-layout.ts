// How a keyed operator turns a row into an entry of bytes. The planner generates these functions.
//
//   | key | order | ties and the other columns | maps |
//         keyEnd  orderEnd                     rowEnd
//
// A column that is part of the key or of the order is not written again.
import type { Decoder } from '../state/codec/decode.ts';
import type { Encoder } from '../state/codec/encode.ts';
import type { Codec } from '../state/codec/tuple-codec.ts';
import type { Bytes } from '../support/bytes.ts';
import type { Tuple } from '../types/datum.ts';

export interface RowLayout {
  /** Starts the entry afresh. It returns false for a row whose key can match none, and throws where the key fails. */
  readonly writeKey: (row: Tuple, writer: Encoder) => boolean;
  /** Adds all that follows the key. `serial` is for a layout whose ties go by arrival. */
  readonly writeRest: (row: Tuple, writer: Encoder, serial?: number) => void;
  /** Reads up to `rowEnd`. Columns that the layout leaves out are NULL. */
  readonly read: (reader: Decoder) => Tuple;
  /** Gives the maps in a row that was just read their own order again. It is absent where there are none. */
  readonly readMaps: ((row: Tuple, reader: Decoder) => void) | undefined;
  /** This is for the key's own values. */
  readonly key: Codec<Tuple>;
}

/** Gives the row of a whole entry. */
export function rowOfEntry({ read, readMaps }: RowLayout, { buffer, length }: Bytes, reader: Decoder): Tuple {
  const row = read(reader.reset(buffer, 0, length));
  readMaps?.(row, reader);
  return row;
}

/** Gives the values of the key with which an entry starts. */
export function keyOfEntry({ key }: RowLayout, { buffer, length }: Bytes, reader: Decoder): Tuple {
  return key.read(reader.reset(buffer, 0, length));
}
