// Tells which steps of two plans hold the same, so that one can serve for both.
import { createHash } from 'node:crypto';
import { hasOneOutput } from '../arrival.ts';
import { columnsIn } from '../expr.ts';
import {
  expressionsOf,
  inputsFirst,
  inputsOf,
  type PlanNode,
  type ScanNode,
  type SourcePlan,
  type Table,
} from '../plan.ts';
import { ownMeaningOf } from './state-names.ts';

/**
 * Gives a hash for each node whose rows follow from those of its sources alone. Two loads give equal rows and equal state
 * to nodes with equal hashes. A scan has none, because it gives whichever columns its own plan uses.
 */
export function meaningsOf(
  roots: readonly PlanNode[],
  sources: readonly SourcePlan[],
  idOf: (source: Table) => string,
): Map<PlanNode, string> {
  const used = new Map(sources.map(({ table, usedColumns }) => [table, usedColumns]));
  const meaningOfScan = (scan: ScanNode, consumer: PlanNode): unknown => {
    const columns = [...(used.get(scan.table) ?? [])].filter((column) => readsColumn(consumer, column));
    // A load does not know when a row was last changed.
    const isTimed = columns.some((column) => scan.table.columns[column]?.metadata === 'op_ts');
    return isTimed ? undefined : [idOf(scan.table), ownMeaningOf(scan), columns.sort((a, b) => a - b)];
  };
  const meanings = new Map<PlanNode, string>();
  for (const node of inputsFirst(roots)) {
    const inputs = inputsOf(node).map((input) =>
      input.kind === 'scan' ? meaningOfScan(input, node) : meanings.get(input),
    );
    // A horizon lies where its own load has put it.
    if (node.kind === 'scan' || node.kind === 'horizon' || !hasOneOutput(node) || inputs.includes(undefined)) continue;
    const meaning = [ownMeaningOf(node), node.fields.map(({ type, role }) => [type, role]), inputs];
    meanings.set(node, createHash('sha256').update(JSON.stringify(meaning)).digest('base64url'));
  }
  return meanings;
}

/** Says whether a column of its input makes a difference to a node's rows or to its state. */
export function readsColumn(node: PlanNode, column: number): boolean {
  return (node.kind !== 'calc' && node.kind !== 'aggregate') || columnsIn(expressionsOf(node)).includes(column);
}

export function keepsRows({ kind }: PlanNode): boolean {
  return kind === 'join' || kind === 'aggregate' || kind === 'over';
}
