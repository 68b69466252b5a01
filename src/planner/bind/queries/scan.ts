import { JobError, present } from '../../../support/errors.ts';
import { suggest } from '../../../support/names.ts';
import { castBetween } from '../../../types/cast.ts';
import { describeShape, INT, isTimestamp, notNull } from '../../../types/sql-type.ts';
import type { PlanNode, SourceTraits, Table } from '../../plan.ts';
import { Binder } from '../expressions/binder.ts';
import { columnsNamed, Scope } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import type { DeclaredTable } from '../tables.ts';
import { lookUp } from './lookup.ts';
import { calc, columnsOf, type Named } from './nodes.ts';

export function plainScan(table: Table, { insertOnly, isStream = false, hasSplits }: SourceTraits): PlanNode {
  const split = hasSplits ? ['partition', 'partitions'].map((name) => ({ name, type: notNull(INT) })) : [];
  return {
    kind: 'scan',
    table,
    isStream,
    fields: [...table.columns, ...split],
    insertOnly,
    uniqueKey: table.primaryKey,
  };
}

/** A table's rows, with its computed columns and its watermark. */
export function planScan({ table, statement }: DeclaredTable, planning: Planning): PlanNode {
  const traits = planning.traitsOf(table);
  if (traits.lookupFunction)
    throw new JobError(
      'A function can only be looked up. Join this table FOR SYSTEM_TIME AS OF a PROCTIME() column.',
      traits.lookupFunction.at,
    );
  checkMetadata(table, traits, planning);
  const scan = plainScan(table, traits);
  const binder = new Binder(planning, new Scope(scan, columnsNamed(table.columns, undefined)));
  const stored = columnsOf(scan);
  const outputs = statement.columns.map((column): Named =>
    column.kind === 'computed'
      ? { name: column.name.text, expr: binder.bindScalar(column.expression, 'a computed column') }
      : present(stored.shift()),
  );
  if (!statement.watermark) return calc(scan, outputs);

  const input = calc(scan, [...outputs, ...stored]);
  const time = lookUp(statement.watermark.column, 'column', outputs, ({ name }) => name);
  const watermark = new Binder(planning, new Scope(input, columnsNamed(outputs, undefined))).bindScalar(
    statement.watermark.expression,
    'WATERMARK',
  );
  if (!isTimestamp(time.expr.type) || time.expr.role || watermark.type.kind !== time.expr.type.kind) {
    throw new JobError(
      "A WATERMARK needs a TIMESTAMP or TIMESTAMP_LTZ column, and an expression of the same type, such as ts - INTERVAL '5' SECOND.",
      statement.watermark.column.at,
    );
  }
  // Where rows can change, every window is an exact view, and none has to wait for anything.
  if (!traits.insertOnly) return calc(scan, outputs);
  const fields = input.fields.map((field, i) =>
    outputs[i] === time ? { ...field, role: { clock: 'event' as const } } : field,
  );
  const split = columnsOf(input)
    .slice(outputs.length)
    .map(({ expr }) => expr);
  const node: PlanNode = {
    kind: 'watermark',
    input,
    table,
    watermark,
    split,
    fields,
    insertOnly: true,
    uniqueKey: input.uniqueKey,
  };
  return calc(node, columnsOf(node).slice(0, outputs.length));
}

function checkMetadata({ columns }: Table, { metadata }: SourceTraits, { zone }: Planning): void {
  for (const { metadata: key, type, at } of columns) {
    if (key === undefined) continue;
    const provided = Object.hasOwn(metadata, key) ? metadata[key] : undefined;
    const keys = Object.keys(metadata);
    if (!provided)
      throw new JobError(
        `This connector has no metadata '${key}'.${suggest(key, keys) || ` It has: ${keys.join(', ') || 'none'}.`}`,
        at,
      );
    if (!castBetween(provided, type, zone))
      throw new JobError(`The metadata '${key}' is ${describeShape(provided)}. Declare it so.`, at);
  }
}
