// The two ways in which commits reach a sink's files. Neither keeps a row in memory once it is written.
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import type { Codec } from '../formats/format.ts';
import type { Outlet } from '../local/destination.ts';
import type { Ledger, Copies } from './ledger.ts';
import type { PartitionFiles } from './partition-files.ts';

/** Where and how a row is written. */
export interface Layout extends Pick<Codec, 'encode' | 'encodeRetraction'> {
  readonly folderOf: (row: Row) => string;
}

/** For an answer that only grows, whose rows are staged as they come. A load replaces the files, and every other commit appends to them. */
export class AppendingOutlet implements Outlet {
  constructor(
    private readonly files: PartitionFiles,
    private readonly layout: Layout,
    private readonly box: (tuple: Tuple) => Row,
  ) {}

  readonly take = (changes: readonly Change[]): number => {
    const { folderOf, encode } = this.layout;
    let rows = 0;
    for (const { row: tuple, weight } of changes) {
      if (weight < 0) throw new Error('internal error: an answer that only grows has lost a row');
      const row = this.box(tuple);
      this.files.stage(folderOf(row), encode(row), weight);
      rows += weight;
    }
    return rows;
  };

  commit(isLoad: boolean): void {
    if (isLoad) this.files.replaceAll();
    else this.files.append();
  }

  rollback(): void {
    this.files.discard();
  }
}

/**
 * For an answer whose rows can change. The first commit replaces the files. After it, a change log gets each commit's
 * difference, also that of a rebuild. In another format, a file that loses a row is written anew.
 */
export class UpdatingOutlet implements Outlet {
  #hasCommitted = false;

  constructor(
    private readonly files: PartitionFiles,
    private readonly layout: Layout,
    private readonly ledger: Ledger,
  ) {}

  write(writes: readonly RowWrite[]): void {
    const { folderOf, encode, encodeRetraction } = this.layout;
    for (const { key, row, copies } of writes) {
      const retraction = encodeRetraction?.(row) ?? '';
      this.ledger.stage({ key, folder: folderOf(row), line: encode(row), retraction, copies });
    }
  }

  commit(isLoad: boolean): void {
    const { files, ledger } = this;
    if (isLoad) ledger.stageDeletesOfOtherKeys();
    const outdated = new Set<string>();
    for (const lines of ledger.retractions()) {
      if (this.layout.encodeRetraction) this.#stage(lines);
      else outdated.add(lines.folder);
    }
    for (const lines of ledger.insertions()) if (!outdated.has(lines.folder)) this.#stage(lines);
    if (this.#hasCommitted) files.append();
    else files.replaceAll();
    this.#hasCommitted = true;
    ledger.publish();
    for (const folder of outdated) for (const lines of ledger.publishedIn(folder)) this.#stage(lines);
    files.replace(outdated);
  }

  rollback(): void {
    this.ledger.discard();
  }

  #stage({ folder, line, copies }: Copies): void {
    this.files.stage(folder, line, copies);
  }
}
