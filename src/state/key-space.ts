import { ByteReader, ByteWriter, decodeUtf8 } from '../support/bytes.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { FieldNames } from './codec/field-names.ts';
import { KeyWriter } from './codec/key.ts';
import type { OrderedMap } from './map/ordered-map.ts';
import type { Meter } from './map/ordered-map.ts';

/** Under this id lie the others, by name. */
const NAMES = 0;
const LAST_ID = '';
/** What is known of a name stands under that name with these endings. Only a table has fields. */
const [FIELDS, BYTES] = ['/fields', '/bytes'];

/** Shares out the ordered map: each table, index and large view has an id, with which its keys start. */
export class KeySpace {
  readonly #fieldNames = new Map<string, FieldNames>();

  readonly #meters = new Map<string, Meter & { savedBytes: number }>();

  constructor(readonly map: OrderedMap) {}

  /** What goes in through it counts for that name. */
  mapOf(name: string): OrderedMap {
    const bytes = this.#read(name + BYTES) ?? 0;
    const meter = this.#meters.get(name) ?? { bytes, savedBytes: bytes };
    this.#meters.set(name, meter);
    return this.map.measuredBy(meter);
  }

  /** Of the names that are in use. What was there before sizes were kept does not count. */
  *sizes(): Generator<[name: string, bytes: number]> {
    for (const [name, { bytes }] of this.#meters) yield [name, Math.max(bytes, 0)];
  }

  writeSizes(): void {
    for (const [name, meter] of this.#meters)
      if (meter.bytes !== meter.savedBytes) meter.savedBytes = this.#write(name + BYTES, Math.max(meter.bytes, 0));
  }

  /** The tables, indexes and queues whose names start so. */
  namesFrom(prefix: string): string[] {
    const names: string[] = [];
    for (const cursor = this.map.cursor().start(keyOf(prefix)); cursor.next();)
      names.push(decodeUtf8(cursor.key.buffer, keyOf('').length, cursor.key.length));
    return names.filter((name) => !name.endsWith(FIELDS) && !name.endsWith(BYTES));
  }

  isTable(name: string): boolean {
    return this.map.get(keyOf(name + FIELDS), () => true) ?? false;
  }

  /** For a name that has no entries left. */
  forget(name: string): void {
    for (const ending of ['', FIELDS, BYTES]) this.map.put(keyOf(name + ending), undefined);
    this.#meters.delete(name);
  }

  idOf(name: string): number {
    return this.#read(name) ?? this.#write(name, this.newId());
  }

  newId(): number {
    return this.#write(LAST_ID, (this.#read(LAST_ID) ?? NAMES) + 1);
  }

  /** They are stored as the value of a name of their own. */
  fieldNamesOf(table: string): FieldNames {
    const key = keyOf(table + FIELDS);
    const stored = this.map.get(key, (bytes, start) => new Decoder(bytes, start).value() as string[]);
    if (!stored) this.map.put(key, new Encoder().value([]));
    const names =
      this.#fieldNames.get(table) ??
      new FieldNames(stored ?? [], (list) => this.map.put(key, new Encoder().value(list)));
    this.#fieldNames.set(table, names);
    return names;
  }

  #read(name: string): number | undefined {
    return this.map.get(keyOf(name), (bytes, start) => new ByteReader(bytes, start).varint());
  }

  #write(name: string, id: number): number {
    this.map.put(keyOf(name), new ByteWriter().varint(id));
    return id;
  }
}

function keyOf(name: string): KeyWriter {
  return new KeyWriter().value(NAMES).text(name);
}
