import type { ByteWriter } from '../support/bytes.ts';
import { KeyWriter } from './codec/key.ts';
import type { Cursor } from './map/cursor.ts';
import type { OrderedMap, ReadValue } from './map/ordered-map.ts';

/** Numbered queues of bytes, each item of which is read once. They live in the ordered map alone. */
export class ByteQueues {
  readonly #key = new KeyWriter();
  readonly #prefixLength: number;
  readonly #cursor: Cursor;

  constructor(
    private readonly map: OrderedMap,
    id: number,
  ) {
    this.#prefixLength = this.#key.value(id).length;
    this.#cursor = map.cursor();
  }

  /** `serial` must be above that of every item in the queue. */
  push(queue: number, serial: number, item: ByteWriter): void {
    this.map.put(this.#key.reset(this.#prefixLength).value(queue).value(serial), item);
  }

  shift<T>(queue: number, read: ReadValue<T>): T | undefined {
    const cursor = this.#cursor.start(this.#key.reset(this.#prefixLength).value(queue));
    if (!cursor.next()) return undefined;
    const item = read(cursor.bytes, cursor.valueStart, cursor.valueEnd);
    this.map.put(cursor.key, undefined);
    return item;
  }
}
