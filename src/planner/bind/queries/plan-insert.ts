import type { Insert, Query } from '../../../sql/ast.ts';
import { JobError, present } from '../../../support/errors.ts';
import { plural } from '../../../support/names.ts';
import { isAssignable } from '../../../types/coercion.ts';
import { describeShape } from '../../../types/sql-type.ts';
import { column, constant } from '../../expr.ts';
import type { PlanNode, Table } from '../../plan.ts';
import type { Catalog } from '../catalog.ts';
import { coerce } from '../expressions/calls.ts';
import type { Planning } from '../planning.ts';
import { checkDistinct, lookUp } from './lookup.ts';
import { calc } from './nodes.ts';
import { QueryPlanner } from './plan-query.ts';

export interface BoundInsert {
  /** Gives rows of the sink's columns. */
  readonly node: PlanNode;
  /** Those that it fills. The others are NULL. */
  readonly columns: readonly number[];
}

/** The INSERT's query, with its columns matched and cast to the sink's. */
export function planInsert(insert: Insert, sink: Table, catalog: Catalog, planning: Planning): BoundInsert {
  const query = new QueryPlanner(catalog, planning).query(insert.query);
  const targets =
    insert.columns?.map((name) => lookUp(name, 'column', sink.columns, (target) => target.name)) ?? sink.columns;
  checkDistinct(insert.columns?.map(({ at }, i) => ({ text: present(targets[i]).name, at })) ?? [], 'column');
  if (query.fields.length !== targets.length) {
    const names = targets.map(({ name }) => name).join(', ');
    throw new JobError(
      `The query gives ${plural(query.fields.length, 'column')}, but '${sink.name.text}' takes ${targets.length}: ${names}.`,
      insert.table.at,
    );
  }
  const outputs = sink.columns.map((target) => {
    const { name, type } = target;
    const index = targets.indexOf(target);
    const field = query.fields[index];
    if (!field && !type.nullable)
      throw new JobError(`'${name}' cannot be NULL, so the column list must name it.`, insert.table.at);
    if (!field) return { name, expr: constant(null, type) };
    if (isAssignable(field.type, type)) return { name, expr: coerce(column(index, field), type, planning) };
    throw new JobError(
      `The query gives ${describeShape(field.type)} for '${name}', which is ${describeShape(type)}. Add a CAST, or change the column's type.`,
      placeOfColumn(insert.query, index) ?? insert.table.at,
    );
  });
  return { node: calc(query, outputs), columns: targets.map((target) => sink.columns.indexOf(target)) };
}

export function placeOfColumn(query: Query, index: number): number | undefined {
  return query.kind === 'select' && query.items.every(({ kind }) => kind === 'item')
    ? query.items[index]?.at
    : undefined;
}
