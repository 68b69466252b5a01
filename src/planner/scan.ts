import { JobError, present } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { castBetween } from '../types/cast.ts';
import { describeShape } from '../types/sql-type.ts';
import { Binder } from './binder.ts';
import { calc, columnsOf } from './nodes.ts';
import type { PlanNode } from './plan.ts';
import type { Planning } from './planning.ts';
import { Scope } from './scope.ts';
import type { DeclaredTable } from './tables.ts';

/** A table's rows, with its computed columns. */
export function planScan({ table, statement }: DeclaredTable, planning: Planning): PlanNode {
  const { insertOnly, metadata } = planning.traitsOf(table);
  for (const { metadata: key, type, at } of table.columns) {
    if (key === undefined) continue;
    const provided = Object.hasOwn(metadata, key) ? metadata[key] : undefined;
    const keys = Object.keys(metadata);
    if (!provided)
      throw new JobError(
        `This connector has no metadata '${key}'.${suggest(key, keys) || ` It has: ${keys.join(', ') || 'none'}.`}`,
        at,
      );
    if (!castBetween(provided, type, planning.zone))
      throw new JobError(`The metadata '${key}' is ${describeShape(provided)}. Declare it so.`, at);
  }
  const scan: PlanNode = { kind: 'scan', table, fields: table.columns, insertOnly, uniqueKey: table.primaryKey };
  const binder = new Binder(planning, new Scope(scan));
  const stored = columnsOf(scan);
  const outputs = statement.columns.map((column) =>
    column.kind === 'computed'
      ? { name: column.name.text, expr: binder.bindScalar(column.expression, 'a computed column') }
      : present(stored.shift()),
  );
  return calc(scan, outputs);
}
