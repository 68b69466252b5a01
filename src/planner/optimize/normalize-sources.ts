// Puts a step on each scan whose retractions may not match the rows that they take back.
import { JobError, present } from '../../support/errors.ts';
import type { BoundJob } from '../bind/bind-job.ts';
import { Planning } from '../bind/planning.ts';
import { column } from '../expr.ts';
import { type PlanNode, type ScanNode, transformed, type Warning } from '../plan.ts';

export function normalizeSources(roots: readonly PlanNode[], planning: Planning): PlanNode[] {
  return transformed(roots, (node) => (node.kind === 'scan' ? normalized(node, planning) : node));
}

function normalized(node: ScanNode, planning: Planning): PlanNode {
  const { table, fields, insertOnly, uniqueKey } = node;
  const { isAtLeastOnce = false, varyingMetadata = [] } = planning.traitsOf(table);
  const steady = [...table.columns.keys()].filter((i) => !varyingMetadata.includes(table.columns[i]?.metadata ?? ''));
  const primaryKey = isAtLeastOnce ? table.primaryKey : undefined;
  if (insertOnly || (!primaryKey && steady.length === table.columns.length)) return node;
  const keys = (primaryKey ?? steady).map((index) => column(index, present(fields[index])));
  return { kind: 'normalize', input: node, keys, isUpsert: primaryKey !== undefined, fields, insertOnly, uniqueKey };
}

/** Without a key, nothing tells a message that comes again from a new one. */
export function missingKeyWarnings({ sources, planning, settings }: BoundJob): Warning[] {
  const keyless = sources.filter((table) => planning.traitsOf(table).isAtLeastOnce && !table.primaryKey);
  return keyless.map(({ name }) => {
    const message = `'${name.text}' is a change log without a PRIMARY KEY, so a message that is delivered twice counts twice. Declare its key.`;
    if (settings.expectsDuplicates) throw new JobError(message, name.at);
    return { message, at: name.at };
  });
}
