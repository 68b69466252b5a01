import type { State, StateTable } from '../../../state/state.ts';
import { present, RebuildNeeded } from '../../../support/errors.ts';
import type { RowEvent } from '../binlog/rows.ts';

/** A row event, with its table as an index into the watchlist. */
export interface HeldRows extends RowEvent {
  readonly table: number;
}

interface Held {
  readonly id: string;
  parts: number;
}

/** An XA transaction was committed whose rows are before the start of what was read. */
export class UnknownXaError extends RebuildNeeded {}

/** XA logs a transaction's rows when it is prepared, long before its fate is known. They wait in the state. */
export class PreparedTransactions {
  readonly #byXid: StateTable<Held>;
  readonly #parts: StateTable<HeldRows>;
  #open: Held | undefined;

  constructor(state: State) {
    this.#byXid = state.table('prepared');
    this.#parts = state.table('prepared-rows');
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  /** `id` must differ for each transaction. */
  begin(id: string): void {
    this.#open = { id, parts: 0 };
  }

  hold(rows: HeldRows): void {
    const open = present(this.#open);
    this.#parts.set(`${open.id}/${open.parts++}`, rows);
  }

  prepare(xid: string): void {
    this.#byXid.set(xid, present(this.#open));
    this.#open = undefined;
  }

  *release(xid: string, commits: boolean): Generator<HeldRows> {
    const held = this.#byXid.get(xid);
    if (!held && commits)
      throw new UnknownXaError('an XA transaction was committed that had been prepared before the load');
    this.#byXid.delete(xid);
    for (let part = 0; held && part < held.parts; part++) {
      const rows = present(this.#parts.get(`${held.id}/${part}`));
      this.#parts.delete(`${held.id}/${part}`);
      yield commits ? rows : { ...rows, changes: [] };
    }
  }

  clear(): void {
    for (const table of [this.#byXid, this.#parts]) while (table.drain(1000).length > 0);
  }
}
