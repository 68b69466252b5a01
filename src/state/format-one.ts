// Reads state of format 1: each value under `table/key`, and each large view as a B+ tree with pages under `#tree/page`.
import { RebuildNeeded } from '../support/rebuild.ts';
import type { Value } from '../types/value.ts';
import type { FormatOneEntries } from './backend.ts';
import { Decoder, restoreInlineView } from './codec/decode.ts';
import type { TableValues } from './table-values.ts';
import type { Entries } from './views/entries.ts';
import { StoredEntries } from './views/stored-entries.ts';
import { ENTRIES, type MapView } from './views/views.ts';

type Page = [keys: Value[], valuesOrPages: unknown[]];
type Tree = [...root: Page, size: number, height: number, id: number];

export interface FormatOneValue {
  readonly table: string;
  readonly key: string;
  /** The pages of its views go to `target`, which then has to write the value or remove them. */
  read(target: TableValues): unknown;
}

/** Writes one value in today's format. */
export type Conversion = (old: FormatOneValue) => void;

/** For a view that was read, and is not written again. */
export function removeView({ [ENTRIES]: entries }: MapView<Value, unknown>): void {
  if (entries instanceof StoredEntries) entries.remove();
}

export function* formatOneValues(entries: FormatOneEntries): Generator<FormatOneValue> {
  for (const [name, bytes] of entries.all()) {
    if (name.startsWith('#')) continue;
    const slash = name.indexOf('/');
    yield {
      table: name.slice(0, slash),
      key: name.slice(slash + 1),
      read: (target) => new Decoder(bytes, 0, (stored) => restoreTree(stored as Tree, entries, target)).value(),
    };
  }
}

function restoreTree([keys, items, , height, id]: Tree, entries: FormatOneEntries, target: TableValues): Entries {
  function* below([ownKeys, ownItems]: Page, level: number): Generator<[Value, unknown]> {
    for (const [i, item] of ownItems.entries()) {
      if (level === 0) {
        yield [ownKeys[i] ?? null, item];
        continue;
      }
      const bytes = entries.get(`#${id}/${item as number}`);
      if (!bytes) throw new RebuildNeeded('damagedState', 'a page is missing');
      yield* below(new Decoder(bytes).value() as Page, level - 1);
    }
  }
  return height === 0 ? restoreInlineView([keys, items]) : target.createView().addAll(below([keys, items], height));
}
