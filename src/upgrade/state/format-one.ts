// Reads state of format 1: each value under `table/key`, and each large view as a B+ tree with pages under `#tree/page`.
import { Decoder } from '../../state/codec/decode.ts';
import type { EarlierFile } from '../../state/backend.ts';
import { verified } from '../../state/sqlite/checksum.ts';
import type { Entries } from '../../state/views/entries.ts';
import type { MapView } from '../../state/views/views.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Row, Value } from '../../types/value.ts';
import { type EarlierRow, type EarlierState, entriesOf, inlineEntries } from './earlier-state.ts';

type Page = [keys: Value[], valuesOrPages: unknown[]];
type Tree = [...root: Page, size: number, height: number, id: number];

const ENTRIES_PER_READ = 20;
const ENTRIES = 'SELECT key, value, checksum FROM state';

export class FormatOne implements EarlierState {
  readonly format = 1;

  constructor(private readonly file: EarlierFile) {}

  tablesFrom(prefix: string): string[] {
    const tables: string[] = [];
    // The character 0 follows the slash, so each step passes over all of one table.
    for (let from = prefix, key; (key = this.#from(from, 1)[0]?.[0])?.startsWith(prefix); from = `${tables.at(-1)}0`)
      tables.push(key.slice(0, key.indexOf('/')));
    return tables;
  }

  get(table: string, key: string): unknown {
    const bytes = this.#at(`${table}/${key}`);
    return bytes && this.#decode(bytes);
  }

  *entries<V>(table: string): Iterable<readonly [string, V]> {
    const prefix = `${table}/`;
    for (let page = this.#from(prefix), last; (last = page.at(-1)); page = this.#from(last[0], ENTRIES_PER_READ, '>')) {
      for (const [key, bytes] of page) {
        if (!key.startsWith(prefix)) return;
        yield [key.slice(prefix.length), this.#decode(bytes) as V];
      }
    }
  }

  /** It kept a view for each key, from each distinct row to its copies and its matches. */
  *joinRows(name: string): Iterable<EarlierRow> {
    for (const [, rows] of this.entries<MapView<Row, [number, number]>>(name))
      for (const [row, [copies, matches]] of rows) yield { row, copies, matches };
  }

  queue(): Iterable<Buffer> {
    return [];
  }

  drop(): void {
    this.file.drop('state');
  }

  #at(key: string): Buffer | undefined {
    return this.file.query(`${ENTRIES} WHERE key = ?`, key).map(verified)[0]?.[1];
  }

  #from(key: string, limit = ENTRIES_PER_READ, relation = '>='): [string, Buffer][] {
    return this.file.query(`${ENTRIES} WHERE key ${relation} ? ORDER BY key LIMIT ${limit}`, key).map(verified) as [
      string,
      Buffer,
    ][];
  }

  #decode(bytes: Buffer): unknown {
    return new Decoder(bytes, 0, (stored) => this.#restore(stored as Tree)).value();
  }

  #restore([keys, items, size, height, id]: Tree): Entries {
    return height === 0 ? inlineEntries([keys, items]) : entriesOf(size, () => this.#below([keys, items], height, id));
  }

  *#below([keys, items]: Page, level: number, id: number): Generator<[Value, unknown]> {
    for (const [i, item] of items.entries()) {
      if (level === 0) {
        yield [keys[i] ?? null, item];
        continue;
      }
      const bytes = this.#at(`#${id}/${item as number}`);
      if (!bytes) throw new RebuildNeeded('damagedState', 'a page is missing');
      yield* this.#below(new Decoder(bytes, 0, inlineEntries).value() as Page, level - 1, id);
    }
  }
}
