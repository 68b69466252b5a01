import { decodeUtf8 } from '../support/bytes.ts';
import type { Value } from '../types/value.ts';
import { Decoder, restoreInlineView } from './codec/decode.ts';
import { Encoder, inlineView } from './codec/encode.ts';
import type { FieldNames } from './codec/field-names.ts';
import { KeyWriter } from './codec/key.ts';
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
const MOST_INLINE_ENTRIES = 256;
const NO_VIEWS: readonly StoredEntries[] = [];

/** Moves one table's values to and from the ordered map, with the large views inside them. */
export class TableValues implements ViewSpace {
  readonly map: OrderedMap;

  keepsUndo = false;
  readonly #key = new KeyWriter();
  readonly #prefixLength: number;
  readonly #cursor: Cursor;
  readonly #names: FieldNames;
  readonly #encoder: Encoder;
  /** Those met in the value at hand. */
  readonly #views: StoredEntries[] = [];

  constructor(
    private readonly space: KeySpace,
    name: string,
    readonly noteGrowth: (bytes: number) => void,
  ) {
    this.map = space.mapOf(name);
    this.#prefixLength = this.#key.value(space.idOf(name)).length;
    this.#cursor = this.map.cursor();
    this.#names = space.fieldNamesOf(name);
    this.#encoder = new Encoder((view) => this.#storeView(view), this.#names);
  }

  read(key: string): (Stored & { readonly value: unknown }) | undefined {
    return this.map.get(this.#keyOf(key), this.#decode);
  }

  /** Undefined removes the value. Views that it no longer holds go too. */
  write(key: string, value: unknown, old: Stored | undefined): Stored | undefined {
    const bytes = value === undefined ? undefined : this.#encoder.reset().value(value);
    this.map.put(this.#keyOf(key), bytes);
    const views = this.#takeViews();
    for (const view of old?.views ?? NO_VIEWS) if (!views.some(({ id }) => id === view.id)) view.remove();
    return bytes && { size: bytes.length, views };
  }

  firstKey(): string | undefined {
    const cursor = this.#cursor.start(this.#key.reset(this.#prefixLength));
    return cursor.next() ? decodeUtf8(cursor.key.buffer, this.#prefixLength, cursor.key.length) : undefined;
  }

  *keys(): Generator<string> {
    for (const cursor = this.map.cursor().start(this.#key.reset(this.#prefixLength)); cursor.next();)
      yield decodeUtf8(cursor.key.buffer, this.#prefixLength, cursor.key.length);
  }

  /** An empty view with a range of its own. */
  createView(): StoredEntries {
    return new StoredEntries(this, this.space.newId(), 0);
  }

  readonly #decode = (bytes: Buffer, start: number, end: number): Stored & { value: unknown } => ({
    value: new Decoder(bytes, start, this.#restoreView, this.#names).value(),
    size: end - start,
    views: this.#takeViews(),
  });

  /** A view with a range of its own is stored as its id and its size. */
  readonly #restoreView = ([first, second]: unknown[]): Entries => {
    if (typeof first !== 'number') return restoreInlineView([first, second]);
    const entries = new StoredEntries(this, first, second as number);
    this.#views.push(entries);
    return entries;
  };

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

  #keyOf(key: string): KeyWriter {
    return this.#key.reset(this.#prefixLength).text(key);
  }
}
