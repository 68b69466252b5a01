import type { Table } from '../../../planner/plan.ts';
import { DataError } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { sameRow } from '../../../types/compare.ts';
import type { Change, Tuple } from '../../../types/datum.ts';
import type { RowChange } from '../binlog/rows.ts';
import type { Cascades } from './cascades.ts';
import type { RowsStep } from './log-reader.ts';
import type { TableReader } from './table-reader.ts';

const BATCH_CHANGES = 1024;

/** Turns changes to real tables into a batch of changes to the job's tables. */
export class ChangeCollector {
  #changes = new Map<Table, Change[]>();
  #count = 0;

  constructor(readonly cascades: Cascades) {}

  get isFull(): boolean {
    return this.#count >= BATCH_CHANGES;
  }

  take(): ReadonlyMap<Table, readonly Change[]> {
    const changes = this.#changes;
    this.#changes = new Map();
    this.#count = 0;
    return changes;
  }

  /** Adds rows that a snapshot has read. */
  addRows(reader: TableReader, rows: readonly Tuple[]): void {
    if (this.cascades.involves(reader)) for (const row of rows) this.cascades.record(reader, row, 1, true);
    for (const { table, project } of reader.projections) {
      const added = rows.map((row): Change => ({ row: project(row), weight: 1 }));
      this.#changes.set(table, this.#changes.get(table)?.concat(added) ?? added);
    }
  }

  /** Adds a row event. If it may cascade, this gives an iterator instead, which pauses whenever the batch is full. */
  addStep(step: RowsStep): Iterator<void> | undefined {
    if (this.cascades.involves(step.reader)) return this.#addCascading(step);
    for (const change of step.changes) this.#add(step.reader, change, step.startedAt);
    return undefined;
  }

  *#addCascading({ reader, changes, checksForeignKeys, startedAt }: RowsStep): Generator<void> {
    this.cascades.noteWrite(startedAt);
    for (const change of changes) {
      this.#addLinked(reader, change, startedAt);
      if (!checksForeignKeys) continue;
      for (const [child, consequence] of this.cascades.consequences(reader, change, startedAt)) {
        this.#addLinked(child, consequence, startedAt);
        if (this.isFull) yield;
      }
    }
  }

  #addLinked(reader: TableReader, change: RowChange, startedAt: number): void {
    try {
      if (change.before) this.cascades.record(reader, change.before, -1);
      if (change.after) this.cascades.record(reader, change.after, 1);
    } catch (error) {
      if (!(error instanceof RebuildNeeded) || error.cause !== 'unknownRetraction') throw error;
      this.cascades.watchlist.breakTable(reader.table, error);
    }
    this.#add(reader, change, startedAt);
  }

  #add(reader: TableReader, { before, after }: RowChange, startedAt: number): void {
    this.#count++;
    for (const { table, project } of reader.projections) {
      try {
        const old = before && project(before);
        const row = after && project(after, startedAt);
        if (old && row && sameRow(old, row)) continue;
        const changes = this.#listOf(table);
        if (old) changes.push({ row: old, weight: -1 });
        if (row) changes.push({ row, weight: 1 });
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        // The row may be gone by now. If it is not, the load reports it.
        this.cascades.watchlist.breakSources(
          (source) => source.table === table,
          new RebuildNeeded('unreadableRow', error.message),
        );
      }
    }
  }

  #listOf(table: Table): Change[] {
    let changes = this.#changes.get(table);
    if (!changes) this.#changes.set(table, (changes = []));
    return changes;
  }
}
