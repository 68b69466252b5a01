// Reads state of format 2. Its blocks are as today's, but a key is an id followed by text, or by a row with tags.
import type { Backend, EarlierFile, StoredBlock } from '../../state/backend.ts';
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { FieldNames } from '../../state/codec/field-names.ts';
import type { Cursor } from '../../state/map/cursor.ts';
import { OrderedMap } from '../../state/map/ordered-map.ts';
import { verified } from '../../state/sqlite/checksum.ts';
import type { Entries } from '../../state/views/entries.ts';
import { decodeUtf8 } from '../../support/bytes.ts';
import type { Row, Value } from '../../types/value.ts';
import { type EarlierRow, type EarlierState, entriesOf, inlineEntries } from './earlier-state.ts';

const CACHE_BYTES = 4 << 20;
/** Under this id lie the others, by name. A table also has the names of its fields, under its own with this ending. */
const NAMES = 0;
const FIELDS = '/fields';
/** A number starts with this plus its count of bytes. */
const NUMBER = 48;

export class FormatTwo implements EarlierState {
  readonly format = 2;
  readonly #map: OrderedMap;

  constructor(private readonly file: EarlierFile) {
    this.#map = OrderedMap.on(blocksOf(file), CACHE_BYTES);
  }

  tablesFrom(prefix: string): string[] {
    const { length } = keyOf(NAMES);
    const names = Array.from(this.#walk(keyOf(NAMES).text(prefix)), ({ key }) =>
      decodeUtf8(key.buffer, length, key.length),
    );
    return names.flatMap((name) => (name.endsWith(FIELDS) ? name.slice(0, -FIELDS.length) : []));
  }

  get(table: string, key: string): unknown {
    const id = this.#idOf(table);
    const decoder = this.#decoderOf(table);
    const value = id === undefined ? undefined : this.#map.get(keyOf(id).text(key));
    return value && decoder.reset(Buffer.from(value.bytes()), 0, Infinity).value();
  }

  *entries<V>(table: string): Iterable<readonly [string, V]> {
    const id = this.#idOf(table);
    if (id === undefined) return;
    const decoder = this.#decoderOf(table);
    const { length } = keyOf(id);
    for (const cursor of this.#walk(keyOf(id))) {
      // Decoding a view reads other blocks, and this one may leave the cache meanwhile.
      const bytes = Buffer.from(cursor.value().bytes());
      yield [
        decodeUtf8(cursor.key.buffer, length, cursor.key.length),
        decoder.reset(bytes, 0, bytes.length).value() as V,
      ];
    }
  }

  /** A row with maps is in its entry's value. Any other ends the key, and the value has its length. */
  *joinRows(name: string, hasMaps: boolean): Iterable<EarlierRow> {
    const id = this.#idOf(name);
    const decoder = new Decoder();
    for (const cursor of id === undefined ? [] : this.#walk(keyOf(id))) {
      const { key } = cursor;
      const value = cursor.value();
      const copies = value.varint();
      const matches = value.varint();
      if (hasMaps) decoder.reset(value.buffer, value.offset, value.end);
      else decoder.reset(key.buffer, key.length - value.varint(), key.length);
      yield { row: decoder.value() as Row, copies, matches };
    }
  }

  *queue(name: string, number: number): Iterable<Buffer> {
    const id = this.#idOf(name);
    for (const cursor of id === undefined ? [] : this.#walk(keyOf(id, number)))
      yield Buffer.from(cursor.value().bytes());
  }

  drop(): void {
    this.file.drop('blocks');
  }

  #idOf(name: string): number | undefined {
    return this.#map.get(keyOf(NAMES).text(name))?.varint();
  }

  #decoderOf(table: string): Decoder {
    const stored = this.#map.get(keyOf(NAMES).text(table + FIELDS));
    const names = stored ? (new Decoder(stored.buffer, stored.offset).value() as string[]) : [];
    return new Decoder(undefined, 0, (view) => this.#restore(view), new FieldNames(names, () => undefined));
  }

  /** A view with a range of its own is stored as its id and its size. */
  #restore(stored: unknown[]): Entries {
    const [id, size] = stored;
    return typeof id === 'number' ? entriesOf(size as number, () => this.#viewEntries(id)) : inlineEntries(stored);
  }

  *#viewEntries(id: number): Generator<[Value, unknown]> {
    const decoder = new Decoder(undefined, 0, inlineEntries);
    for (const cursor of this.#walk(keyOf(id))) {
      const { buffer, offset, end } = cursor.value();
      yield [decoder.reset(buffer, offset, end).value() as Value, decoder.value()];
    }
  }

  *#walk(prefix: Encoder): Generator<Cursor> {
    for (const cursor = this.#map.cursor().start(prefix); cursor.next();) yield cursor;
  }
}

/** Each whole number was doubled, and written with its highest byte first. */
function keyOf(...numbers: number[]): Encoder {
  const key = new Encoder();
  for (const number of numbers) {
    const digits: number[] = [];
    for (let rest = 2 * number; rest > 0; rest = Math.floor(rest / 256)) digits.unshift(rest % 256);
    key.bytes(Buffer.from([NUMBER + digits.length, ...digits]));
  }
  return key;
}

function blocksOf(file: EarlierFile): Backend {
  const readOnly = (): never => {
    throw new Error('internal error: state of an earlier format was changed');
  };
  const floor = (key: string): StoredBlock | undefined => {
    const sql = 'SELECT low, bytes, checksum FROM blocks WHERE low <= ? ORDER BY low DESC LIMIT 1';
    const [found] = file.query(sql, Buffer.from(key, 'latin1')).map(verified);
    return found && [found[0].toString('latin1'), found[1]];
  };
  return { floor, put: readOnly, remove: readOnly, commit: readOnly, close: readOnly };
}
