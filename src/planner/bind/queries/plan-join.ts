import type { Join, JoinKind, Name } from '../../../sql/ast.ts';
import { JobError, present } from '../../../support/errors.ts';
import { matchName } from '../../../support/names.ts';
import { castToColumn } from '../../../types/cast.ts';
import { commonType } from '../../../types/coercion.ts';
import {
  BOOLEAN,
  describeShape,
  DOUBLE,
  isApproximate,
  isText,
  notNull,
  rowOf,
  withNullable,
} from '../../../types/sql-type.ts';
import {
  columnsIn,
  conjunctsOf,
  constant,
  converted,
  findVolatile,
  shift,
  type Expr,
  type PlanField,
} from '../../expr.ts';
import { type JoinKey, type JoinNode, type LookupPlan, padsSide, type PlanNode, type Table } from '../../plan.ts';
import { Binder } from '../expressions/binder.ts';
import { allOf, callBuiltin, coerce } from '../expressions/calls.ts';
import { Scope, type ScopeColumn } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import { lookUp } from './lookup.ts';
import { calc, columnsOf, refuseVolatile, withoutRoles } from './nodes.ts';

/** A join with no condition yet, which gives a condition its scope. */
export function product(left: PlanNode, right: PlanNode, join: JoinKind = 'inner'): JoinNode {
  const padded = (fields: readonly PlanField[], isPadded: boolean): PlanField[] =>
    withoutRoles(fields).map(({ name, type }) => ({ name, type: withNullable(type, type.nullable || isPadded) }));
  const fields = [...padded(left.fields, padsSide(join, 0)), ...padded(right.fields, padsSide(join, 1))];
  const insertOnly = join === 'inner' && left.insertOnly && right.insertOnly;
  return {
    kind: 'join',
    join,
    inputs: [left, right],
    keys: [],
    condition: undefined,
    fields,
    insertOnly,
    uniqueKey: undefined,
  };
}

/** Adds conditions. An equality between the two sides becomes a key, so that rows need not all meet. */
export function restricted(node: JoinNode, conjuncts: readonly Expr[], planning: Planning, at: number): JoinNode {
  refuseVolatile(conjuncts, "a join's condition");
  const [left, right] = node.inputs;
  const width = left.fields.length;
  const keys = [...node.keys];
  const rest = conjunctsOf(node.condition);
  const below: [Expr[], Expr[]] = [[], []];
  for (const conjunct of conjuncts) {
    const key = asKey(conjunct, width, planning, at);
    const side = sideOf(conjunct, width);
    // A side that is not kept for its own sake can lose its rows before the join.
    const isDispensable =
      side !== undefined && !['full', side === 0 ? 'left' : 'right', side === 0 ? 'mark' : ''].includes(node.join);
    if (key) keys.push(key);
    else if (isDispensable) below[side].push(side === 0 ? conjunct : shift(conjunct, -width));
    else rest.push(conjunct);
  }
  const inputs = [filtered(left, below[0], planning, at), filtered(right, below[1], planning, at)] as const;
  const isRightUnique = right.uniqueKey?.every((index) =>
    keys.some((key) => key.right.kind === 'column' && key.right.index === index),
  );
  const uniqueKey =
    node.join === 'mark' || (isRightUnique && (node.join === 'inner' || node.join === 'left'))
      ? left.uniqueKey
      : undefined;
  return { ...node, inputs, keys, condition: allOf(rest, planning, at), uniqueKey };
}

/** WHERE. Over an inner join it becomes part of the join, so that `FROM a, b WHERE a.x = b.y` is no product. */
export function filtered(node: PlanNode, conjuncts: readonly Expr[], planning: Planning, at: number): PlanNode {
  if (conjuncts.length === 0) return node;
  if (node.kind === 'join' && node.join === 'inner' && !findVolatile(conjuncts))
    return restricted(node, conjuncts, planning, at);
  return calc(node, columnsOf(node), allOf(conjuncts, planning, at));
}

/** The left rows, each followed by whether any right row meets the conditions. */
export function marked(
  left: PlanNode,
  right: PlanNode,
  conjuncts: readonly Expr[],
  planning: Planning,
  at: number,
): PlanNode {
  const node = restricted({ ...product(left, right, 'left'), join: 'mark' }, conjuncts, planning, at);
  // With its other columns blanked, the right side has few distinct rows, and only those cost work.
  const wanted = new Set([
    ...columnsIn(node.keys.map((key) => key.right)),
    ...columnsIn([node.condition]).map((index) => index - left.fields.length),
  ]);
  const narrow = calc(
    node.inputs[1],
    columnsOf(right).map(({ name, expr }, i) => ({ name, expr: wanted.has(i) ? expr : constant(null, expr.type) })),
  );
  return {
    ...node,
    inputs: [left, narrow],
    fields: [...withoutRoles(left.fields), { name: 'subquery', type: notNull(BOOLEAN) }],
  };
}

/** All that a pair of rows has to meet, as `restricted` takes it. */
export function conjunctsOfJoin({ keys, condition, inputs }: JoinNode, planning: Planning): Expr[] {
  const equalities = keys.map(({ left, right, matchesNull }) =>
    equality(left, shift(right, inputs[0].fields.length), matchesNull, planning),
  );
  return [...equalities, ...conjunctsOf(condition)];
}

export function equality(left: Expr, right: Expr, matchesNull: boolean, planning: Planning): Expr {
  const test = callBuiltin(matchesNull ? 'IS DISTINCT FROM' : '=', [left, right], planning, 0);
  return matchesNull ? callBuiltin('NOT', [test], planning, 0) : test;
}

/** Undefined where the expression reads both sides, or neither. */
export function sideOf(expr: Expr, width: number): 0 | 1 | undefined {
  const sides = new Set(columnsIn([expr]).map((index) => (index < width ? 0 : 1)));
  return sides.size === 1 ? [...sides][0] : undefined;
}

export function asKey(conjunct: Expr, width: number, planning: Planning, at: number): JoinKey | undefined {
  const negated = conjunct.kind === 'call' && conjunct.name === 'NOT' ? conjunct.args[0] : undefined;
  const test = negated ?? conjunct;
  if (test.kind !== 'call' || test.name !== (negated ? 'IS DISTINCT FROM' : '=')) return undefined;
  const [left, right] = [0, 1].map((side) => test.args.find((arg) => sideOf(arg, width) === side));
  const type = left && right && commonType([left.type, right.type]);
  if (!type) return undefined;
  // Keys are compared as text, where -0 differs from 0 and 1.0 from 1.00.
  const normal = (key: Expr): Expr =>
    isApproximate(type)
      ? callBuiltin('+', [key, constant(0, notNull(DOUBLE))], planning, at)
      : isText(type)
        ? key
        : coerce(key, type, planning);
  return { left: normal(left), right: normal(shift(right, -width)), matchesNull: negated !== undefined };
}

export function planJoin({ join, condition, using, at }: Join, left: Scope, right: Scope, planning: Planning): Scope {
  const rightColumns = right.shifted(left.node.fields.length);
  const scope = left.on(product(left.node, right.node, join), rightColumns);
  const named = (columns: readonly ScopeColumn[]): ScopeColumn[] =>
    columns.filter(({ needsQualifier, isInvisible }) => !needsQualifier && !(isInvisible && using === 'natural'));
  const commonNames = (): Name[] =>
    named(left.columns)
      .filter(({ name }) => matchName(name, named(rightColumns), (other) => other.name).length > 0)
      .map(({ name }) => ({ text: name, at }));
  const names = using === 'natural' ? commonNames() : (using ?? []);
  const pairs = names.map((name) =>
    [left.columns, rightColumns].map((columns) => lookUp(name, 'column', named(columns), (found) => found.name)),
  );
  const placeOf = ([own]: readonly ScopeColumn[]): number => left.columns.indexOf(present(own));
  if (planning.dialect.keepsOrderOfLeft) pairs.sort((a, b) => placeOf(a) - placeOf(b));
  const operandsOf = ([own, other]: readonly ScopeColumn[]): [Expr, Expr] => [
    scope.expressionFor(present(own), at),
    scope.expressionFor(present(other), at),
  ];
  const conjuncts = [
    ...pairs.map((pair) => planning.dialect.comparison('=', ...operandsOf(pair), at)),
    ...conjunctsOf(condition && new Binder(planning, scope).bindCondition(condition, 'ON')),
  ];
  const node = restricted(scope.node as JoinNode, conjuncts, planning, at);
  if (!using) return scope.on(node);
  const merged = pairs.map((pair) => ({
    name: present(pair[0]).name,
    expr: planning.dialect.commonColumn(...operandsOf(pair), at),
  }));
  const paired = new Set(pairs.flat());
  const own = scope.columns.map((found) => ({
    ...found,
    needsQualifier: paired.has(found) || found.needsQualifier,
    isShownByUsing: false,
  }));
  return new Scope(calc(node, [...columnsOf(node), ...merged]), [
    ...merged.map(({ name }, i) => ({
      name,
      index: node.fields.length + i,
      table: undefined,
      isInvisible: pairs[i]?.[0]?.isInvisible,
      isShownByUsing: planning.dialect.showsInvisibleUsing,
    })),
    ...own,
  ]);
}

/** `right` is a plain scan of the table that is looked up. */
export function planLookup(
  { join, condition, at }: Join,
  left: Scope,
  right: Scope,
  table: Table,
  planning: Planning,
): Scope {
  if (!condition || (join !== 'inner' && join !== 'left'))
    throw new JobError('FOR SYSTEM_TIME AS OF needs JOIN or LEFT JOIN with ON.', at);
  const width = left.node.fields.length;
  const scope = left.on(product(left.node, right.node, join), right.shifted(width));
  const bound = new Binder(planning, scope).bindCondition(condition, 'ON');
  const keys = new Map<number, Expr>();
  for (const conjunct of conjunctsOf(bound)) {
    const operands = conjunct.kind === 'call' && conjunct.name === '=' ? conjunct.args : [];
    const target = operands
      .map((arg) => (arg.kind === 'call' && arg.name === 'CAST' ? arg.args[0] : arg))
      .find((arg) => arg?.kind === 'column' && arg.index >= width);
    const value = operands.find((arg) => columnsIn([arg]).every((index) => index < width));
    const cast = target && value && castToColumn(value.type, target.type, planning.zone);
    if (cast && target.kind === 'column')
      keys.set(target.index - width, converted(value, target.type, { isImplicit: true, nullOnError: true }, planning));
  }
  const lookup = lookupOf(table, [...keys.keys()], planning, at);
  const fields = [...left.node.fields, ...scope.node.fields.slice(width)];
  const relation = {
    fields,
    insertOnly: left.node.insertOnly,
    uniqueKey: table.primaryKey?.every((index) => keys.has(index)) ? left.node.uniqueKey : undefined,
  };
  if (!relation.insertOnly) refuseVolatile([...keys.values()], "a join's condition");
  return scope.on({
    kind: 'lookup',
    input: left.node,
    lookup,
    keys: lookup.keyColumns.map((index) => present(keys.get(index))),
    condition: bound,
    keepsLeft: join === 'left',
    ...relation,
  });
}

function lookupOf(table: Table, keyColumns: readonly number[], planning: Planning, at: number): LookupPlan {
  const { lookupFunction: name } = planning.traitsOf(table);
  if (keyColumns.length === 0)
    throw new JobError(`A lookup needs an equality with a column of '${table.name.text}' in ON.`, at);
  if (!name) return { table, keyColumns, definition: undefined };
  const key = table.primaryKey;
  if (!key?.every((index) => keyColumns.includes(index)))
    throw new JobError(
      `The function is called with the PRIMARY KEY of '${table.name.text}'. Declare one, and give each of its columns an equality in ON.`,
      at,
    );
  const found = planning.functions.find(name);
  const resolved =
    'definition' in found
      ? planning.resolve(
          found,
          { types: key.map((index) => present(table.columns[index]).type), insertOnly: false },
          name.at,
        )
      : undefined;
  if (resolved?.definition.kind !== 'lookup') throw new JobError(`${name.text} is not made by defineLookup.`, name.at);
  const kindsOf = (fields: readonly PlanField[]): string =>
    fields.map(({ type }) => (isText(type) ? 'STRING' : type.kind)).join();
  const parameters = resolved.parameters.map((type) => ({ name: '', type }));
  if (
    resolved.returns.kind !== 'ROW' ||
    kindsOf(resolved.returns.fields) !== kindsOf(table.columns) ||
    kindsOf(parameters) !== kindsOf(key.map((index) => present(table.columns[index])))
  ) {
    throw new JobError(
      `${name.text} must take the types of the table's key, and return ${describeShape(rowOf(table.columns))}.`,
      name.at,
    );
  }
  return { table, keyColumns: key, definition: resolved.definition };
}
