// For sources whose position is the number of rows that they have given.
import type { Table } from '../planner/plan.ts';
import type { Change } from '../types/datum.ts';
import type { Batch, Position } from './source.ts';

const BYTES_PER_VALUE = 16;

export function countedBatch(table: Table, changes: readonly Change[], count: number): Batch {
  return {
    changes: new Map([[table, changes]]),
    bytes: changes.length * table.columns.length * BYTES_PER_VALUE,
    position: String(count),
  };
}

export function hasReachedCount(position: Position, target: Position): boolean {
  return Number(position) >= Number(target);
}
