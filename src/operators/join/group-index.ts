import { Encoder } from '../../state/codec/encode.ts';
import { type Bytes, compareBytes } from '../../support/bytes.ts';
import type { Datum } from '../../types/datum.ts';
import { type LentGroups, lentRowOf } from '../aggregate/lent-groups.ts';
import type { Bounds } from './range.ts';
import type { IndexedRow } from './row-index.ts';

export interface OrderedGroups extends LentGroups {
  /** Writes the first key of the groups that have this value. */
  readonly writeBound: (bound: Datum, into: Encoder) => void;
}

/** Scans the groups of a GROUP BY by their first key, as a `RowIndex` scans its own rows. */
export class GroupIndex {
  readonly #start = new Encoder();
  /** No key that is given sorts after those that start with this. */
  readonly #end = new Encoder();
  #keys: Iterator<Bytes, undefined> | undefined;

  constructor(private readonly groups: OrderedGroups) {}

  scan(_: Bytes, [low, high]: Bounds): void {
    this.#start.reset();
    this.#end.reset();
    if (low !== undefined) this.groups.writeBound(low, this.#start);
    if (high !== undefined) this.groups.writeBound(high, this.#end);
    this.#keys = this.groups.source().groups.table.keys(this.#start)[Symbol.iterator]();
  }

  /** A group that gives no row has no copies, so that the caller can pause after it. */
  next(): IndexedRow | undefined {
    const key = this.#keys?.next().value;
    const end = this.#end;
    if (!key || compareBytes(key.view, 0, Math.min(key.length, end.length), end.view, 0, end.length) > 0)
      return undefined;
    const row = lentRowOf(this.groups, key);
    this.groups.source().groups.table.evict(key);
    return { row: row ?? [], copies: row ? 1 : 0, matches: 0 };
  }
}
