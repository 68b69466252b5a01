import { ByteWriter } from '../../support/bytes.ts';
import type { Value } from '../../types/value.ts';
import { Decoder } from '../codec/decode.ts';
import { Encoder } from '../codec/encode.ts';
import { KeyWriter } from '../codec/key.ts';
import type { OrderedMap } from '../map/ordered-map.ts';
import type { Entries } from './entries.ts';

/** What the stored views of one table have in common. */
export interface ViewSpace {
  readonly map: OrderedMap;
  /** Whether `undo` will be asked for. */
  keepsUndo: boolean;
  /** Says that a view holds more in memory, until its owner is next written. */
  noteGrowth(bytes: number): void;
}

const BYTES_PER_OBJECT = 600;
const ABOVE_ALL_KEYS = 0xff;

const encoder = new Encoder();

/** A large view: a range of the ordered map. Each entry's value there is its key followed by its value. */
export class StoredEntries implements Entries {
  readonly #key = new KeyWriter();
  readonly #prefixLength: number;
  /** The objects that were set since the owner was written. Until then they stay what they are, as in a small view. */
  readonly #objects = new Map<string, [Value, unknown]>();
  #undoLog: (readonly [key: Buffer, value: Buffer | undefined])[] = [];

  constructor(
    private readonly space: ViewSpace,
    readonly id: number,
    public size: number,
  ) {
    this.#prefixLength = this.#key.value(id).length;
  }

  get(key: Value): unknown {
    const bytes = this.#keyOf(key);
    return (this.#objectAt(bytes) ?? this.space.map.get(bytes, entryIn))?.[1];
  }

  update(key: Value, change: (old: unknown) => unknown): void {
    const old = this.get(key);
    const value = change(old);
    this.size += Number(value !== undefined) - Number(old !== undefined);
    const bytes = this.#keyOf(key);
    if (typeof value !== 'object' || value === null) {
      if (this.#objects.size > 0) this.#objects.delete(textOf(bytes));
      return this.#put(bytes, value === undefined ? undefined : encoder.reset().value(key).value(value));
    }
    const count = this.#objects.size;
    if (this.#objects.set(textOf(bytes), [key, value]).size > count)
      this.space.noteGrowth(BYTES_PER_OBJECT + 3 * bytes.length);
    if (old === undefined) this.#put(bytes, encoder.reset()); // So that a walk meets it.
  }

  edge(side: 0 | -1): Value | undefined {
    return this.walk(undefined, side === 0 ? 1 : -1).next().value?.[0];
  }

  *walk(key: Value | undefined, step: 1 | -1): Generator<[Value, unknown], undefined> {
    const start = key === undefined ? this.#key.reset(this.#prefixLength) : this.#keyOf(key);
    if (key === undefined && step < 0) start.byte(ABOVE_ALL_KEYS);
    for (const cursor = this.space.map.cursor().start(start, this.#prefixLength, step); cursor.next();)
      yield this.#objectAt(cursor.key) ?? entryIn(cursor.bytes, cursor.valueStart);
  }

  /** For a view that is being filled for the first time. */
  addAll(entries: Iterable<readonly [Value, unknown]>): this {
    for (const [key, value] of entries) {
      this.space.map.put(this.#keyOf(key), encoder.reset().value(key).value(value));
      this.size++;
    }
    return this;
  }

  /** Call when the owner is written. */
  writeBack(): void {
    for (const [key, value] of this.#objects.values())
      this.space.map.put(this.#keyOf(key), encoder.reset().value(key).value(value));
    this.#objects.clear();
    this.#undoLog = [];
  }

  /** Puts the map back to where it was at `writeBack`. This object is of no use afterwards. */
  undo(): void {
    for (const [key, value] of this.#undoLog.splice(0).reverse())
      this.space.map.put(new ByteWriter().bytes(key), value && new ByteWriter().bytes(value));
  }

  remove(): void {
    this.space.map.removePrefix(this.#key.reset(this.#prefixLength));
  }

  #put(key: ByteWriter, value: ByteWriter | undefined): void {
    this.space.map.update(key, (old, start, end) => {
      if (this.space.keepsUndo) {
        this.#undoLog.push([Buffer.from(key.written), old && Buffer.from(old.subarray(start, end))]);
        this.space.noteGrowth(BYTES_PER_OBJECT + key.length + end - start);
      }
      return value;
    });
  }

  #keyOf(key: Value): KeyWriter {
    return this.#key.reset(this.#prefixLength).value(key);
  }

  #objectAt(key: ByteWriter): [Value, unknown] | undefined {
    return this.#objects.size > 0 ? this.#objects.get(textOf(key)) : undefined;
  }
}

function entryIn(bytes: Buffer, start: number): [Value, unknown] {
  const decoder = new Decoder(bytes, start);
  return [decoder.value() as Value, decoder.value()];
}

function textOf({ buffer, length }: ByteWriter): string {
  return buffer.toString('latin1', 0, length);
}
