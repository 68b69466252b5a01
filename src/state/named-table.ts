import { type Bytes, decodeUtf8 } from '../support/bytes.ts';
import { Encoder } from './codec/encode.ts';
import type { KeyedTable, StateTable } from './state.ts';

/** A table whose keys are names, such as that of a checkpoint or the one under which a problem is listed. */
export class NamedTable<V> implements StateTable<V> {
  readonly #key = new Encoder();

  constructor(private readonly table: KeyedTable<V>) {}

  get isEmpty(): boolean {
    return this.table.isEmpty;
  }

  get(name: string): V | undefined {
    return this.table.get(this.#keyOf(name));
  }

  set(name: string, value: V): void {
    this.table.set(this.#keyOf(name), value);
  }

  delete(name: string): void {
    this.table.delete(this.#keyOf(name));
  }

  shift(): [string, V] | undefined {
    const entry = this.table.shift();
    return entry && [nameOf(entry[0]), entry[1]];
  }

  *keys(): Iterable<string> {
    for (const key of this.table.keys()) yield nameOf(key);
  }

  #keyOf(name: string): Bytes {
    return this.#key.reset().text(name);
  }
}

function nameOf({ buffer, length }: Bytes): string {
  return decodeUtf8(buffer, 0, length);
}
