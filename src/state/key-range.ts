import type { Bytes } from '../support/bytes.ts';
import type { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import type { Appender } from './map/appender.ts';
import type { Cursor } from './map/cursor.ts';
import type { OrderedMap } from './map/ordered-map.ts';

/** The entries of the ordered map whose keys start with one id. */
export class KeyRange {
  /** This counts every change. */
  version = 0;
  /** So many bytes of each key are the id. */
  readonly prefixLength: number;
  readonly #key = new Encoder();
  readonly #appender: Appender;

  constructor(
    private readonly map: OrderedMap,
    readonly id: number,
  ) {
    this.prefixLength = this.#key.exact(id).length;
    this.#appender = map.appender(this.prefixLength);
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
    this.map.put(key, value, this.#appender);
  }

  /** This is `get` for a key without the id, which costs no search where keys come in order. */
  find(key: Bytes): Decoder | undefined {
    return this.#appender.isBeyond(key, key.length) ? undefined : this.get(this.keyOf(key));
  }

  /** This is `put` for such a key. */
  store(key: Bytes, value: Bytes | undefined): void {
    if (!value || !this.append(key, key.length, value)) this.put(this.keyOf(key), value);
  }

  /** Tries to add a key without the id behind all others. False says nothing about the key. */
  append(key: Bytes, keyEnd: number, value: Bytes): boolean {
    const isAdded = this.#appender.append(key, keyEnd, value);
    if (isAdded) this.version++;
    return isAdded;
  }

  cursor(): Cursor {
    return this.map.cursor();
  }

  /** Removes all entries, and yields after each. */
  *clear(): Generator<void, void> {
    for (const cursor = this.cursor().start(this.key()); cursor.next(); yield) this.put(cursor.key, undefined);
  }
}
