// Puts a step on each scan whose retractions may not match the rows that they take back.
import { JobError, present } from '../../support/errors.ts';
import type { BoundJob } from '../bind/bind-job.ts';
import { Planning } from '../bind/planning.ts';
import { column } from '../expr.ts';
import { inputsOf, type PlanNode, type Warning, withInputs } from '../plan.ts';

export function normalizeSources(node: PlanNode, planning: Planning): PlanNode {
  if (node.kind !== 'scan')
    return withInputs(
      node,
      inputsOf(node).map((input) => normalizeSources(input, planning)),
    );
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
