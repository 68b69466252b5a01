import { Encoder } from '../../state/codec/encode.ts';
import { type Bytes, compareBytes } from '../../support/bytes.ts';

/** Where a row stands among those of its partition: the key of its entry. */
export interface Place {
  readonly key: Bytes;
  /** The partition and the sort values are the bytes before this. */
  readonly orderEnd: number;
}

/** A place that stays when the walker from which it was taken goes on. */
export class SavedPlace implements Place {
  readonly key = new Encoder();
  orderEnd = 0;

  set({ key, orderEnd }: Place): this {
    this.key.set(key);
    this.orderEnd = orderEnd;
    return this;
  }

  /** Moves to just before all rows with the same sort values. */
  beforePeers(): this {
    this.key.reset(this.orderEnd);
    return this;
  }
}

/** This is 0 for peers. */
export function compareOrders(a: Place, b: Place): number {
  return compareBytes(a.key.view, 0, a.orderEnd, b.key.view, 0, b.orderEnd);
}
