import { decodeUtf8 } from '../support/bytes.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { FieldNames } from './codec/field-names.ts';
import { KeyRange } from './key-range.ts';
import type { Meter, OrderedMap } from './map/ordered-map.ts';

/** Under this id lies what is known of each name. */
const NAMES = 0;
/** After the name, one of these says what. Only a table has fields and views. */
const Fact = { id: 1, bytes: 2, fields: 3, view: 4 } as const;
const LAST_ID = '';
/** The ids of all that has been discarded are listed as views of this name. */
const TRASH = '\x01';

/** Shares out the ordered map: each table, range and large view has an id, with which its keys start. */
export class KeySpace {
  readonly #names: KeyRange;
  readonly #fieldNames = new Map<string, FieldNames>();
  readonly #meters = new Map<string, Meter & { savedBytes: number }>();

  constructor(readonly map: OrderedMap) {
    this.#names = new KeyRange(map, NAMES);
  }

  /** What goes in through it counts for that name. */
  mapOf(name: string): OrderedMap {
    const bytes = this.#read(name, Fact.bytes) ?? 0;
    const meter = this.#meters.get(name) ?? { bytes, savedBytes: bytes };
    this.#meters.set(name, meter);
    return this.map.measuredBy(meter);
  }

  rangeOf(name: string): KeyRange {
    return new KeyRange(this.mapOf(name), this.idOf(name));
  }

  /** Of the names that are in use. */
  *sizes(): Generator<[name: string, bytes: number]> {
    for (const [name, { bytes }] of this.#meters) yield [name, bytes];
  }

  writeSizes(): void {
    for (const [name, meter] of this.#meters)
      if (meter.bytes !== meter.savedBytes) meter.savedBytes = this.#write(name, Fact.bytes, meter.bytes);
  }

  /** Gives the names that start with `from` the start `to` instead. */
  rename(from: string, to: string): void {
    this.writeSizes();
    for (const { name, rest, value } of this.#takeFacts(from))
      this.map.put(
        this.#names
          .key()
          .text(to + name.slice(from.length))
          .append(rest),
        value,
      );
  }

  /** Frees the names that start so at once. Their entries stay until `emptyTrash` reaches them. */
  discard(prefix: string): void {
    for (const { rest, value } of this.#takeFacts(prefix)) {
      const fact = rest.buffer[1];
      if (fact === Fact.id || fact === Fact.view) this.map.put(this.#keyOf(TRASH, Fact.view).append(value), value);
    }
  }

  /** Removes up to `limit` discarded entries. Returns whether more may be left. */
  emptyTrash(limit: number): boolean {
    for (let left = limit; left > 0; left--) {
      const cursor = this.map.cursor().start(this.#keyOf(TRASH, Fact.view));
      if (!cursor.next()) return false;
      const key = new Encoder().append(cursor.key);
      const entries = new KeyRange(this.map, cursor.value().integer()).clear();
      while (!entries.next().done) if (--left === 0) return true;
      this.map.put(key, undefined);
    }
    return true;
  }

  idOf(name: string): number {
    return this.#read(name, Fact.id) ?? this.#write(name, Fact.id, this.#newId());
  }

  /** Gives the id for a large view inside one of a table's values. */
  newViewOf(table: string): number {
    const id = this.#newId();
    this.map.put(this.#keyOf(table, Fact.view).exact(id), new Encoder().exact(id));
    return id;
  }

  forgetView(table: string, id: number): void {
    this.map.put(this.#keyOf(table, Fact.view).exact(id), undefined);
  }

  fieldNamesOf(table: string): FieldNames {
    const stored = this.map.get(this.#keyOf(table, Fact.fields));
    const names =
      this.#fieldNames.get(table) ??
      new FieldNames(stored ? (new Decoder(stored.buffer, stored.offset).value() as string[]) : [], (list) =>
        this.map.put(this.#keyOf(table, Fact.fields), new Encoder().value(list)),
      );
    this.#fieldNames.set(table, names);
    return names;
  }

  /** Removes what is known of the names that start so. `rest` is what follows the name in the fact's key. */
  #takeFacts(prefix: string): { name: string; rest: Encoder; value: Encoder }[] {
    const { prefixLength } = this.#names;
    const facts = [];
    for (const cursor = this.map.cursor().start(this.#names.key().text(prefix)); cursor.next();) {
      const { key } = cursor;
      const nameEnd = key.buffer.indexOf(0, prefixLength);
      const name = decodeUtf8(key.buffer, prefixLength, nameEnd);
      const { buffer, offset, end } = cursor.value();
      facts.push({ name, rest: new Encoder().append(key, nameEnd), value: new Encoder().bytes(buffer, offset, end) });
      this.#meters.delete(name);
      this.#fieldNames.delete(name);
      this.map.put(key, undefined);
    }
    return facts;
  }

  #newId(): number {
    return this.#write(LAST_ID, Fact.id, (this.#read(LAST_ID, Fact.id) ?? NAMES) + 1);
  }

  #read(name: string, fact: number): number | undefined {
    return this.map.get(this.#keyOf(name, fact))?.integer();
  }

  #write(name: string, fact: number, value: number): number {
    this.map.put(this.#keyOf(name, fact), new Encoder().exact(value));
    return value;
  }

  #keyOf(name: string, fact: number): Encoder {
    return this.#names.key().text(name).byte(0).byte(fact);
  }
}
