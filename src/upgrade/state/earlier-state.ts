// What the readers of both earlier state formats give. Their rows are boxed values, and their keys are text.
import { MOST_INLINE_ENTRIES } from '../../state/table-values.ts';
import type { Entries } from '../../state/views/entries.ts';
import { MemoryEntries } from '../../state/views/memory-entries.ts';
import { ENTRIES, MapView } from '../../state/views/views.ts';
import { compareValues } from '../../types/compare.ts';
import type { Row, Value } from '../../types/value.ts';

export interface EarlierRow {
  readonly row: Row;
  readonly copies: number;
  readonly matches: number;
}

export interface EarlierState {
  readonly format: 1 | 2;
  /** Gives the names of the tables that start so. */
  tablesFrom(prefix: string): string[];
  get(table: string, key: string): unknown;
  /** A large view inside a value can only be read from its start. */
  entries<V>(table: string): Iterable<readonly [key: string, value: V]>;
  /** Gives the rows of one side of a join. */
  joinRows(name: string, hasMaps: boolean): Iterable<EarlierRow>;
  /** Gives the items of one of the numbered queues under a name. */
  queue(name: string, number: number): Iterable<Buffer>;
  /** From the next commit on, only today's format is left. */
  drop(): void;
}

export type EarlierEntries = () => Iterable<readonly [Value, unknown]>;

/** A small view is read at once, and sorted afresh because keys with maps have another order today. */
export function entriesOf(size: number, read: EarlierEntries): Entries {
  if (size > MOST_INLINE_ENTRIES) return new StreamedEntries(size, read);
  const all = [...read()].sort(([a], [b]) => compareValues(a, b));
  return new MemoryEntries(
    all.map(([key]) => key),
    all.map(([, value]) => value),
  );
}

export function inlineEntries([keys, values]: unknown[]): Entries {
  const all = (keys as Value[]).map((key, i) => [key, (values as unknown[])[i]] as const);
  return entriesOf(0, () => all);
}

/** Gives a view with each entry of another one changed. It has to be written before it is used. */
export function mapView<K extends Value, V, L extends Value, W>(
  view: MapView<K, V>,
  change: (key: K, value: V) => readonly [L, W],
): MapView<L, W> {
  function* changed(): Generator<readonly [L, W]> {
    for (const [key, value] of view) yield change(key, value);
  }
  return Object.assign(new MapView<L, W>(), { [ENTRIES]: entriesOf(view.size, changed) });
}

/** Writing the value that holds it copies it into today's state, with no more than one entry in memory. */
class StreamedEntries implements Entries {
  readonly get = unsupported;
  readonly update = unsupported;
  readonly edge = unsupported;

  constructor(
    readonly size: number,
    private readonly read: EarlierEntries,
  ) {}

  *walk(key: Value | undefined, step: 1 | -1): Generator<[Value, unknown], undefined> {
    if (key !== undefined || step < 0) unsupported();
    for (const [own, value] of this.read()) yield [own, value];
  }
}

function unsupported(): never {
  throw new Error('internal error: a view of an earlier format was used before it was converted');
}
