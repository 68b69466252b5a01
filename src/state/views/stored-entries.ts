import { type Bytes, latin1Of } from '../../support/bytes.ts';
import type { Value } from '../../types/value.ts';
import { Decoder } from '../codec/decode.ts';
import { Encoder } from '../codec/encode.ts';
import type { KeyRange } from '../key-range.ts';
import type { Entries } from './entries.ts';

/** What the stored views of one table have in common. */
export interface ViewSpace {
  /** Whether `undo` will be asked for. */
  keepsUndo: boolean;
  /** Says that a view holds more in memory, until its owner is next written. */
  noteGrowth(bytes: number): void;
}

const BYTES_PER_OBJECT = 600;
const ABOVE_ALL_KEYS = 0xff;
const encoder = new Encoder();
const decoder = new Decoder();

/** A large view: a range of the ordered map. The key follows an entry's value only where its own bytes lose some of it. */
export class StoredEntries implements Entries {
  /** The objects that were set since the owner was written. Until then they stay what they are, as in a small view. */
  readonly #objects = new Map<string, [Value, unknown]>();
  #undoLog: (readonly [key: Bytes, value: Bytes | undefined])[] = [];

  constructor(
    private readonly space: ViewSpace,
    private readonly range: KeyRange,
    public size: number,
  ) {}

  get id(): number {
    return this.range.id;
  }

  get(key: Value): unknown {
    return this.#valueAt(this.#keyOf(key));
  }

  update(key: Value, change: (old: unknown) => unknown): void {
    const old = this.get(key);
    const value = change(old);
    this.size += Number(value !== undefined) - Number(old !== undefined);
    const bytes = this.#keyOf(key);
    if (typeof value !== 'object' || value === null) {
      if (this.#objects.size > 0) this.#objects.delete(latin1Of(bytes));
      return this.#putUndoably(bytes, value === undefined ? undefined : encoded(bytes, key, value));
    }
    const count = this.#objects.size;
    if (this.#objects.set(latin1Of(bytes), [key, value]).size > count)
      this.space.noteGrowth(BYTES_PER_OBJECT + 3 * bytes.length);
    if (old === undefined) this.#putUndoably(bytes, encoder.reset()); // So that a walk meets it.
  }

  edge(side: 0 | -1): Value | undefined {
    return this.walk(undefined, side === 0 ? 1 : -1).next().value?.[0];
  }

  *walk(key: Value | undefined, step: 1 | -1): Generator<[Value, unknown], undefined> {
    const { range } = this;
    const start = key === undefined ? range.key() : this.#keyOf(key);
    if (key === undefined && step < 0) start.byte(ABOVE_ALL_KEYS);
    for (const cursor = range.cursor().start(start, range.prefixLength, step); cursor.next();)
      yield this.#objectAt(cursor.key) ?? this.#entryOf(cursor.key, cursor.value());
  }

  /** For a view that is being filled for the first time. */
  addAll(entries: Iterable<readonly [Value, unknown]>): this {
    for (const [key, value] of entries) {
      this.#put(key, value);
      this.size++;
    }
    return this;
  }

  /** Call when the owner is written. */
  writeBack(): void {
    for (const [key, value] of this.#objects.values()) this.#put(key, value);
    this.#objects.clear();
    this.#undoLog = [];
  }

  /** Puts the map back to where it was at `writeBack`. This object is of no use afterwards. */
  undo(): void {
    for (const [key, value] of this.#undoLog.splice(0).reverse()) this.range.put(key, value);
  }

  remove(): void {
    for (const steps = this.range.clear(); !steps.next().done;);
  }

  #put(key: Value, value: unknown): void {
    const bytes = this.#keyOf(key);
    this.range.put(bytes, encoded(bytes, key, value));
  }

  #putUndoably(key: Bytes, value: Bytes | undefined): void {
    if (this.space.keepsUndo) {
      const old = this.range.get(key);
      const oldValue = old && new Encoder().bytes(old.buffer, old.offset, old.end);
      this.#undoLog.push([new Encoder().append(key), oldValue]);
      this.space.noteGrowth(BYTES_PER_OBJECT + key.length + (oldValue?.length ?? 0));
    }
    this.range.put(key, value);
  }

  #keyOf(key: Value): Encoder {
    return this.range.key().anyValue(key);
  }

  #valueAt(key: Bytes): unknown {
    const object = this.#objectAt(key);
    const stored = object ? undefined : this.range.get(key);
    return stored ? decoder.reset(stored.buffer, stored.offset, stored.end).value() : object?.[1];
  }

  #objectAt(key: Bytes): [Value, unknown] | undefined {
    return this.#objects.size > 0 ? this.#objects.get(latin1Of(key)) : undefined;
  }

  #entryOf(key: Bytes, { buffer, offset, end }: Decoder): [Value, unknown] {
    const value = decoder.reset(buffer, offset, end).value();
    if (!decoder.atEnd) return [decoder.value() as Value, value];
    return [decoder.reset(key.buffer, this.range.prefixLength, key.length).anyValue(), value];
  }
}

function encoded({ isLossy }: Encoder, key: Value, value: unknown): Bytes {
  encoder.reset().value(value);
  return isLossy ? encoder.value(key) : encoder;
}
