// Constructors that work out what each kind of plan node knows of its rows.
import { JobError, present } from '../../../support/errors.ts';
import { commonType } from '../../../types/coercion.ts';
import { describeShape, type Field, type SqlType, withNullable } from '../../../types/sql-type.ts';
import type { Row } from '../../../types/value.ts';
import { nameFor } from '../../explain/describe-expr.ts';
import { type AggregateExpr, column, columnsIn, type Expr, findVolatile, type PlanField } from '../../expr.ts';
import type { PlanNode, SessionNode } from '../../plan.ts';

export interface Named {
  readonly name: string;
  readonly expr: Expr;
}

/** What a SELECT without FROM reads. */
export const ONE_EMPTY_ROW: PlanNode = { kind: 'values', rows: [[]], fields: [], insertOnly: true, uniqueKey: [] };

export function columnsOf(node: PlanNode): Named[] {
  return node.fields.map((field, index) => ({ name: field.name, expr: column(index, field) }));
}

/** For expressions that the planner makes up, and so names for `explain` alone. */
export function named(exprs: readonly Expr[]): Named[] {
  return exprs.map((expr) => ({ name: nameFor(expr), expr }));
}

export function picked(input: PlanNode, indexes: readonly number[]): PlanNode {
  return calc(
    input,
    indexes.map((index) => ({
      name: present(input.fields[index]).name,
      expr: column(index, present(input.fields[index])),
    })),
  );
}

/** WHERE and SELECT over `input`. A projection that only renames adds no step. */
export function calc(input: PlanNode, outputs: readonly Named[], condition?: Expr): PlanNode {
  const fields = outputs.map(({ name, expr }) => ({ name, type: expr.type, role: expr.role }));
  const sources = outputs.map(({ expr }) => (expr.kind === 'column' ? expr.index : -1));
  if (!condition && sources.length === input.fields.length && sources.every((source, i) => source === i))
    return { ...input, fields };
  if (!input.insertOnly) refuseVolatile([condition], 'a condition');
  const key = input.uniqueKey?.map((index) => sources.indexOf(index));
  const uniqueKey = key?.includes(-1) ? undefined : key;
  return {
    kind: 'calc',
    input,
    condition,
    projections: [outputs.map(({ expr }) => expr)],
    fields,
    insertOnly: input.insertOnly,
    uniqueKey,
  };
}

export function aggregate(
  input: PlanNode,
  keys: readonly Named[],
  calls: readonly Named[],
  keysWithoutInput: readonly Row[],
): PlanNode {
  const exprs = [...keys, ...calls].map(({ expr }) => expr);
  if (!input.insertOnly) refuseVolatile(exprs, 'GROUP BY or an aggregate');
  const results = calls.map(({ name, expr }): Field => {
    const givesRows = expr.kind === 'aggregate' && expr.definition.kind === 'table-aggregate';
    return { name, type: givesRows ? { kind: 'ARRAY', element: expr.type, nullable: false } : expr.type };
  });
  const ofSessions =
    input.kind === 'session'
      ? aggregateSessions(input, keys, exprs.slice(keys.length) as AggregateExpr[], results)
      : undefined;
  if (ofSessions) return ofSessions;
  const end = keys.findIndex(({ expr }) => expr.role?.bound === 'end');
  const closes = input.insertOnly && end >= 0 && keys.some(({ expr }) => expr.role?.bound === 'start');
  return {
    kind: 'aggregate',
    input,
    keys: exprs.slice(0, keys.length),
    calls: exprs.slice(keys.length) as AggregateExpr[],
    keysWithoutInput,
    closingKey: closes ? end : undefined,
    fields: [
      ...keys.map(({ name, expr }) => ({ name, type: expr.type, role: closes ? expr.role : undefined })),
      ...results,
    ],
    insertOnly: closes || (input.insertOnly && calls.length === 0),
    uniqueKey: keys.map((_, i) => i),
  };
}

/** Where each group is one whole session, the sessions themselves can keep the accumulators. */
function aggregateSessions(
  session: SessionNode,
  keys: readonly Named[],
  calls: readonly AggregateExpr[],
  results: readonly Field[],
): PlanNode | undefined {
  const width = session.input.fields.length;
  const own = [
    ...session.keys,
    ...columnsOf(session)
      .slice(width)
      .map(({ expr }) => expr),
  ];
  const places = keys.map(({ expr }) => own.findIndex(({ id }) => id === expr.id));
  const isWhole =
    !places.includes(-1) &&
    session.keys.every((_, i) => places.includes(i)) &&
    places.some((place) => place >= session.keys.length);
  if (session.calls || !isWhole || columnsIn(calls).some((index) => index >= width)) return undefined;
  const fields = [...own.map(({ type, role }) => ({ name: 'key', type, role })), ...results];
  const node: PlanNode = { ...session, calls, fields, uniqueKey: [...new Set(places)] };
  const columns = columnsOf(node);
  return calc(node, [
    ...keys.map(({ name }, i) => ({ name, expr: present(columns[present(places[i])]).expr })),
    ...columns.slice(own.length),
  ]);
}

/** The inputs have the same types. */
export function union(inputs: readonly PlanNode[]): PlanNode {
  const first = present(inputs[0]);
  if (inputs.length === 1) return first;
  const fields = first.fields.map(({ name, type, role }, i) => {
    const all = inputs.map((input) => present(input.fields[i]));
    const isSameRole = all.every((field) => JSON.stringify(field.role) === JSON.stringify(role));
    return {
      name,
      type: withNullable(
        type,
        all.some((field) => field.type.nullable),
      ),
      role: isSameRole ? role : undefined,
    };
  });
  return {
    kind: 'union',
    inputs,
    fields,
    insertOnly: inputs.every(({ insertOnly }) => insertOnly),
    uniqueKey: undefined,
  };
}

/** After a step that holds rows back, no watermark vouches for their times any more. */
export function withoutRoles(fields: readonly PlanField[]): PlanField[] {
  return fields.map(({ name, type }) => ({ name, type }));
}

/** `rows` gives an array of ROW for each input row. */
export function lateral(
  input: PlanNode,
  rows: Expr,
  added: readonly PlanField[],
  keepsLeft = false,
): PlanNode & { kind: 'lateral' } {
  if (!input.insertOnly) refuseVolatile([rows], 'a table function');
  const fields = [
    ...input.fields,
    ...added.map((field) => ({ ...field, type: withNullable(field.type, field.type.nullable || keepsLeft) })),
  ];
  return {
    kind: 'lateral',
    input,
    rows,
    condition: undefined,
    keepsLeft,
    fields,
    insertOnly: input.insertOnly,
    uniqueKey: undefined,
  };
}

/** The columns that rows of several shapes have in common, named as in the first. */
export function commonFields(shapes: readonly { fields: readonly Field[]; at: number }[]): Field[] {
  const first = present(shapes[0]).fields;
  const types = first.map(({ type }) => type);
  for (const { fields, at } of shapes) {
    if (fields.length !== types.length)
      throw new JobError(`This has ${fields.length} columns, but the first has ${types.length}.`, at);
    for (const [i, { type }] of fields.entries()) types[i] = meet(present(types[i]), type, i, at);
  }
  return first.map(({ name }, i) => ({ name, type: present(types[i]) }));
}

function meet(earlier: SqlType, type: SqlType, index: number, at: number): SqlType {
  const common = commonType([earlier, type]);
  if (common) return common;
  throw new JobError(
    `Column ${index + 1} is ${describeShape(type)} here, but ${describeShape(earlier)} before. Add a CAST.`,
    at,
  );
}

export function refuseVolatile(exprs: readonly (Expr | undefined)[], place: string): void {
  const volatile = findVolatile(exprs);
  if (!volatile) return;
  throw new JobError(
    `${volatile.name} can give another value each time, so it cannot stand in ${place} over rows that change: ` +
      'an update or delete would not find what the row added. Use it in a SELECT list, or store the value in the source.',
    volatile.at,
  );
}
