import { ByteReader, ByteWriter } from '../support/bytes.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { FieldNames } from './codec/field-names.ts';
import { KeyWriter } from './codec/key.ts';
import type { OrderedMap } from './map/ordered-map.ts';

/** Under this id lie the others, by name. */
const NAMES = 0;
const LAST_ID = '';

/** Shares out the ordered map: each table, index and large view has an id, with which its keys start. */
export class KeySpace {
  readonly #fieldNames = new Map<string, FieldNames>();

  constructor(readonly map: OrderedMap) {}

  idOf(name: string): number {
    return this.#read(name) ?? this.#write(name, this.newId());
  }

  newId(): number {
    return this.#write(LAST_ID, (this.#read(LAST_ID) ?? NAMES) + 1);
  }

  /** They are stored as the value of a name of their own. */
  fieldNamesOf(table: string): FieldNames {
    const key = keyOf(`${table}/fields`);
    const stored = this.map.get(key, (bytes, start) => new Decoder(bytes, start).value() as string[]);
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
