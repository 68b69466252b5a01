import type { Bytes } from '../support/bytes.ts';
import type { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import type { Cursor } from './map/cursor.ts';
import type { OrderedMap } from './map/ordered-map.ts';

/** The entries of the ordered map whose keys start with one id. */
export class KeyRange {
  /** This counts every change. */
  version = 0;
  /** So many bytes of each key are the id. */
  readonly prefixLength: number;
  readonly #key = new Encoder();

  constructor(
    private readonly map: OrderedMap,
    readonly id: number,
  ) {
    this.prefixLength = this.#key.exact(id).length;
  }

  /** Starts a key, which the caller goes on to write. It is valid until the next call. */
  key(): Encoder {
    this.#key.isLossy = false;
    return this.#key.reset(this.prefixLength);
  }

  /** The same for a key that is written already. */
  keyOf(key: Bytes, end = key.length): Encoder {
    return this.key().append(key, 0, end);
  }

  /** The reader is valid until the map is used again. */
  get(key: Bytes): Decoder | undefined {
    return this.map.get(key);
  }

  /** Undefined removes the entry. */
  put(key: Bytes, value: Bytes | undefined): void {
    this.version++;
    this.map.put(key, value);
  }

  /** Adds an entry and returns true, unless its key is there already. */
  putIfAbsent(key: Bytes, value: Bytes): boolean {
    this.version++;
    return this.map.putIfAbsent(key, value);
  }

  cursor(): Cursor {
    return this.map.cursor();
  }

  /** Removes all entries, and yields after each. */
  *clear(): Generator<void, void> {
    for (const cursor = this.cursor().start(this.key()); cursor.next(); yield) this.put(cursor.key, undefined);
  }
}
