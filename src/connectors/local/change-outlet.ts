import type { RowWrite } from '../../operators/result/result-table.ts';
import { sameRow } from '../../types/compare.ts';
import type { Row } from '../../types/value.ts';
import type { Outlet } from './destination.ts';

/** The rows that have been published, by their key. */
export type Published = Map<string, Pick<RowWrite, 'row' | 'copies'>>;

/** Gets the rows that one commit takes back and those that it adds, with one entry for each copy. */
export type Publish = (retracted: readonly Row[], inserted: readonly Row[]) => Promise<void>;

/** Collects a commit in memory, and hands it on as changes. */
export class ChangeOutlet implements Outlet {
  #pending: RowWrite[] = [];

  /** With `published`, a rebuild hands on only its difference. */
  constructor(
    private readonly publish: Publish,
    private readonly published?: Published,
  ) {}

  write(writes: readonly RowWrite[]): void {
    for (const write of writes) this.#pending.push(write);
  }

  commit(isLoad: boolean): Promise<void> {
    const { published } = this;
    if (isLoad) this.#deleteUnwritten();
    const retracted: Row[] = [];
    const inserted: Row[] = [];
    for (const { key, row, copies, heldRow, heldCopies = 1 } of this.#pending.splice(0)) {
      const known = published?.get(key);
      // A load knows nothing of what came before it.
      const held = isLoad && known ? known : { row: heldRow, copies: heldCopies };
      const kept = sameRow(held.row, row) ? Math.min(held.copies, copies) : 0;
      for (let copy = kept; copy < held.copies; copy++) retracted.push(held.row);
      for (let copy = kept; copy < copies; copy++) inserted.push(row);
      // The answer of a stream forgets its rows once they are written, so it may count fewer than were published.
      const total = (known?.copies ?? 0) + copies - held.copies;
      if (total > 0) published?.set(key, { row, copies: total });
      else published?.delete(key);
    }
    return this.publish(retracted, inserted);
  }

  rollback(): void {
    this.#pending = [];
  }

  #deleteUnwritten(): void {
    if (!this.published?.size) return;
    const written = new Set(this.#pending.map(({ key }) => key));
    for (const [key, { row, copies }] of this.published)
      if (!written.has(key)) this.#pending.push({ key, row, copies: 0, heldRow: row, heldCopies: copies });
  }
}
