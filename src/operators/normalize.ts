import type { State, StateTable } from '../state/state.ts';
import type { Change } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { oneByOne, type Operator, type Work } from './operator.ts';
import type { Output } from './output.ts';

export interface NormalizeSpec {
  /** What a row and its retraction have in common. */
  readonly keyOf: (row: Row) => Row;
  /** A key holds one row, and changes may come twice or be missing. Otherwise each retraction has its row. */
  readonly isUpsert: boolean;
}

/** Makes a source's changes exact: a retraction takes back the row that was really added, whatever it says itself. */
export class Normalize implements Operator {
  readonly #rows: StateTable<Row[]>;

  constructor(
    private readonly spec: NormalizeSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#rows = state.table('rows');
  }

  *push(changes: readonly Change<Row>[]): Work {
    const {
      spec: { keyOf, isUpsert },
      output,
    } = this;
    for (const { row, weight } of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      const key = encodeKey(keyOf(row));
      const rows = this.#rows.get(key) ?? [];
      const gone = weight < 0 || isUpsert ? rows.pop() : undefined;
      if (weight < 0 && !gone && !isUpsert) throw unknownRetraction();
      if (weight > 0) rows.push(row);
      output.replace(gone, weight > 0 ? row : undefined);
      if (rows.length > 0) this.#rows.set(key, rows);
      else this.#rows.delete(key);
    }
  }
}
