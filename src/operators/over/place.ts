import { type Bytes, ByteWriter, compareBytes } from '../../support/bytes.ts';

/** Where a row stands among those of its partition: the key of its entry. */
export interface Place {
  readonly key: Bytes;
  /** The partition and the sort values are the bytes before this. */
  readonly orderEnd: number;
}

/** A place that stays when the walker from which it was taken goes on. */
export class SavedPlace implements Place {
  readonly key = new ByteWriter();
  orderEnd = 0;

  set({ key, orderEnd }: Place): this {
    this.key.reset().bytes(key.buffer, 0, key.length);
    this.orderEnd = orderEnd;
    return this;
  }

  /** Moves to just before all rows with the same sort values. */
  beforePeers(): this {
    this.key.reset(this.orderEnd);
    return this;
  }
}

export function compareKeys(a: Bytes, b: Bytes): number {
  return compareBytes(a.buffer, 0, a.length, b.buffer, 0, b.length);
}

/** This is 0 for peers. */
export function compareOrders(a: Place, b: Place): number {
  return compareBytes(a.key.buffer, 0, a.orderEnd, b.key.buffer, 0, b.orderEnd);
}
