import type { State, StateTable } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import type { Row } from '../../../types/value.ts';
import type { RowEvent } from '../binlog/rows.ts';
import type { Edit } from './sink-watch.ts';

/** A row event in boxed values, with its table as an index into the watchlist. */
export interface HeldRows extends RowEvent<Row> {
  readonly table: number;
}

/** A held part is either a row event or what a row event did to the job's sinks. */
export type HeldPart = HeldRows | { readonly edits: readonly Edit[] };

interface Held {
  readonly id: string;
  parts: number;
}

/** XA logs a transaction's rows when it is prepared, long before it commits. The rows wait in the state till then. */
export class PreparedTransactions {
  readonly #byXid: StateTable<Held>;
  readonly #parts: StateTable<HeldPart>;
  #open: Held | undefined;

  constructor(state: State) {
    this.#byXid = state.table('prepared');
    this.#parts = state.table('prepared-rows');
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  get isEmpty(): boolean {
    return this.#byXid.keys()[Symbol.iterator]().next().done === true;
  }

  /** `id` must differ for each transaction. */
  begin(id: string): void {
    this.#open = { id, parts: 0 };
  }

  has(xid: string): boolean {
    return this.#byXid.get(xid) !== undefined;
  }

  hold(part: HeldPart): void {
    const open = present(this.#open);
    this.#parts.set(`${open.id}/${open.parts++}`, part);
  }

  prepare(xid: string): void {
    this.#byXid.set(xid, present(this.#open));
    this.#open = undefined;
  }

  *release(xid: string, commits: boolean): Generator<HeldPart> {
    const held = this.#byXid.get(xid);
    this.#byXid.delete(xid);
    for (let part = 0; held && part < held.parts; part++) {
      const rows = present(this.#parts.get(`${held.id}/${part}`));
      this.#parts.delete(`${held.id}/${part}`);
      yield commits ? rows : { edits: [] }; // So that the caller can keep memory in bounds.
    }
  }

  clear(): void {
    for (const table of [this.#byXid, this.#parts]) while (table.shift());
  }
}
