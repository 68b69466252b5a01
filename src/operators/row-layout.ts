// How a keyed operator turns a row into an entry of bytes. The planner generates these functions.
//
//   | key | order | ties and the other columns | maps |
//         keyEnd  orderEnd                     rowEnd
//
// A column that is part of the key or of the order is not written again.
import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import type { Codec } from '../state/codec/tuple-codec.ts';
import type { Bytes } from '../support/bytes.ts';
import type { Tuple } from '../types/datum.ts';

export class EntryWriter extends Encoder {
  keyEnd = 0;
  orderEnd = 0;
  rowEnd = 0;
}

export class EntryReader extends Decoder {
  keyEnd = 0;
  orderEnd = 0;
  rowEnd = 0;

  /** Gives the row of a whole entry. */
  row({ read, readMaps }: RowLayout, { buffer, length }: Bytes): Tuple {
    const row = read(this.reset(buffer, 0, length));
    readMaps?.(row, this);
    return row;
  }

  /** Gives the values of the key with which an entry starts. */
  key({ key }: RowLayout, { buffer, length }: Bytes): Tuple {
    return key.read(this.reset(buffer, 0, length));
  }
}

export interface RowLayout {
  /** Starts the entry afresh. It returns false for a row whose key can match none, and throws where the key fails. */
  readonly writeKey: (row: Tuple, writer: EntryWriter) => boolean;
  /** Adds all that follows the key. `serial` is for a layout whose ties go by arrival. */
  readonly writeRest: (row: Tuple, writer: EntryWriter, serial?: number) => void;
  /** Reads up to `rowEnd`. Columns that the layout leaves out are NULL. */
  readonly read: (reader: EntryReader) => Tuple;
  /** Gives the maps in a row that was just read their own order again. It is absent where there are none. */
  readonly readMaps: ((row: Tuple, reader: Decoder) => void) | undefined;
  /** This is for the key's own values. */
  readonly key: Codec<Tuple>;
}
