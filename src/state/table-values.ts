import type { Bytes } from '../support/bytes.ts';
import type { Value } from '../types/value.ts';
import { Decoder, restoreInlineView } from './codec/decode.ts';
import { Encoder, inlineView } from './codec/encode.ts';
import type { Codec } from './codec/tuple-codec.ts';
import { KeyRange } from './key-range.ts';
import type { KeySpace } from './key-space.ts';
import type { Cursor } from './map/cursor.ts';
import type { OrderedMap } from './map/ordered-map.ts';
import type { Entries } from './views/entries.ts';
import { StoredEntries, type ViewSpace } from './views/stored-entries.ts';
import { ENTRIES, type MapView } from './views/views.ts';

/** What is known of a value as it is stored. */
export interface Stored {
  readonly size: number;
  /** The views inside it that have a range of their own. */
  readonly views: readonly StoredEntries[];
}

/** A smaller view is stored inside its owner, and costs no search of its own. */
export const MOST_INLINE_ENTRIES = 256;
const NO_VIEWS: readonly StoredEntries[] = [];

/** Moves one table's values to and from the ordered map, with the large views inside them. */
export class TableValues<V> implements ViewSpace {
  keepsUndo = false;
  readonly #map: OrderedMap;
  readonly #range: KeyRange;
  readonly #cursor: Cursor;
  readonly #firstKey = new Encoder();
  readonly #encoder: Encoder;
  readonly #decoder: Decoder;
  /** Those met in the value at hand. */
  readonly #views: StoredEntries[] = [];

  constructor(
    private readonly space: KeySpace,
    private readonly name: string,
    private readonly codec: Codec<V>,
    readonly noteGrowth: (bytes: number) => void,
  ) {
    const names = space.fieldNamesOf(name);
    this.#map = space.mapOf(name);
    this.#range = new KeyRange(this.#map, space.idOf(name));
    this.#cursor = this.#map.cursor();
    this.#encoder = new Encoder((view) => this.#storeView(view), names);
    this.#decoder = new Decoder(undefined, 0, (stored) => this.#restoreView(stored), names);
  }

  read(key: Bytes): (Stored & { readonly value: V }) | undefined {
    const stored = this.#range.find(key);
    if (!stored) return undefined;
    const { buffer, offset, end } = stored;
    const value = this.codec.read(this.#decoder.reset(buffer, offset, end));
    this.#decoder.release();
    return { value, size: end - offset, views: this.#takeViews() };
  }

  /** Undefined removes the value. Views that it no longer holds go too. */
  write(key: Bytes, value: V | undefined, old: Stored | undefined): Stored | undefined {
    const bytes = value === undefined ? undefined : this.#encoder.reset();
    if (bytes) this.codec.write(value as V, bytes);
    this.#range.store(key, bytes);
    const views = this.#takeViews();
    for (const view of old?.views ?? NO_VIEWS) if (!views.some(({ id }) => id === view.id)) this.#removeView(view);
    const stored = bytes && { size: bytes.length, views };
    bytes?.release();
    return stored;
  }

  firstKey(): Bytes | undefined {
    const cursor = this.#cursor.start(this.#range.key());
    return cursor.next() ? this.#withoutId(cursor.key, this.#firstKey) : undefined;
  }

  *keys(start?: Bytes): Generator<Bytes> {
    const range = this.#range;
    const key = new Encoder();
    for (
      const cursor = range.cursor().start(start ? range.keyOf(start) : range.key(), range.prefixLength);
      cursor.next();
    )
      yield this.#withoutId(cursor.key, key);
  }

  /** Gives an empty view with a range of its own. */
  createView(): StoredEntries {
    return this.#viewAt(this.space.newViewOf(this.name), 0);
  }

  #withoutId(key: Bytes, into: Encoder): Bytes {
    return into.set(key, this.#range.prefixLength);
  }

  #viewAt(id: number, size: number): StoredEntries {
    return new StoredEntries(this, new KeyRange(this.#map, id), size);
  }

  #removeView(view: StoredEntries): void {
    view.remove();
    this.space.forgetView(this.name, view.id);
  }

  /** A view with a range of its own is stored as its id and its size. */
  #restoreView([first, second]: unknown[]): Entries {
    if (typeof first !== 'number') return restoreInlineView([first, second]);
    const entries = this.#viewAt(first, second as number);
    this.#views.push(entries);
    return entries;
  }

  #storeView(view: MapView<Value, unknown>): readonly unknown[] {
    const own = view[ENTRIES];
    if (!(own instanceof StoredEntries) && own.size <= MOST_INLINE_ENTRIES) return inlineView(view);
    const entries = (view[ENTRIES] = own instanceof StoredEntries ? own : this.createView().addAll(view));
    entries.writeBack();
    this.#views.push(entries);
    return [entries.id, entries.size];
  }

  #takeViews(): readonly StoredEntries[] {
    return this.#views.length === 0 ? NO_VIEWS : this.#views.splice(0);
  }
}
