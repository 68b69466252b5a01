import type { Alias, From, Lateral, Name, Query, Select, SelectItem, UnionAll, Values } from '../sql/ast.ts';
import { JobError, present } from '../support/errors.ts';
import type { Field } from '../types/sql-type.ts';
import { asCondition, Binder, coerce } from './binder.ts';
import type { Catalog } from './catalog.ts';
import { type Expr, partsOf } from './expr.ts';
import { group } from './grouping.ts';
import {
  aggregate,
  calc,
  columnsOf,
  commonFields,
  lateral,
  type Named,
  ONE_EMPTY_ROW,
  refuseVolatile,
} from './nodes.ts';
import type { PlanNode } from './plan.ts';
import type { Planning } from './planning.ts';
import { planScan } from './scan.ts';
import { Scope } from './scope.ts';
import { bindRows } from './table-functions.ts';

export function planQuery(query: Query, catalog: Catalog, planning: Planning): PlanNode {
  return planning.step(query.at, () => {
    switch (query.kind) {
      case 'select':
        return planSelect(query, catalog, planning);
      case 'values':
        return planValues(query, planning);
      case 'union-all':
        return planUnion(query, catalog, planning);
      case 'with':
        return planQuery(
          query.body,
          query.views.reduce((visible, view) => visible.withView(view), catalog),
          planning,
        );
    }
  });
}

function planSelect(select: Select, catalog: Catalog, planning: Planning): PlanNode {
  const scope = planFrom(select.from, catalog, planning);
  const binder = new Binder(planning, scope);
  const where = select.where && asCondition(binder.bindScalar(select.where, 'WHERE'), 'WHERE', select.where.at);
  const having = select.having && asCondition(binder.bind(select.having), 'HAVING', select.having.at);
  const items = select.items.flatMap((item, i) => bindItem(item, i, scope, binder));
  planning.count(items.length + scope.node.fields.length, select.at);
  const aggregates = partsOf(items.map(({ expr }) => expr)).some(
    ({ kind }) => kind === 'aggregate' || kind === 'grouping',
  );

  let result: PlanNode;
  if (select.groupBy || having || aggregates) {
    const sets = (select.groupBy ?? [[]]).map((set) => set.map((key) => binder.bindScalar(key, 'GROUP BY')));
    planning.count(sets.length * scope.node.fields.length, select.at);
    const input = calc(scope.node, columnsOf(scope.node), where);
    const { node, lift } = group(input, sets, having ? [...items, { name: 'HAVING', expr: having }] : items);
    result = calc(
      node,
      items.map(({ name, expr }) => ({ name, expr: lift(expr) })),
      having && lift(having),
    );
  } else {
    result = calc(scope.node, items, where);
  }
  return select.distinct ? aggregate(result, columnsOf(result), [], []) : result;
}

function bindItem(item: SelectItem, position: number, scope: Scope, binder: Binder): Named[] {
  if (item.kind === 'star') {
    const columns = scope.star(item.table, item.at);
    if (columns.length === 0) throw new JobError('SELECT * needs a FROM.', item.at);
    return columns.map((expr) => ({ name: expr.name, expr }));
  }
  const { expression, alias } = item;
  const own =
    expression.kind === 'column' ? expression.path.at(-1) : expression.kind === 'field' ? expression.field : undefined;
  return [{ name: (alias ?? own)?.text ?? `EXPR$${position}`, expr: binder.bind(expression) }];
}

function planValues({ rows }: Values, planning: Planning): PlanNode {
  const binder = new Binder(planning, new Scope(ONE_EMPTY_ROW));
  const bound = rows.map(({ cells, at }) => ({ at, exprs: cells.map((cell) => binder.bindScalar(cell, 'VALUES')) }));
  const fields = commonFields(
    bound.map(({ at, exprs }) => ({ at, fields: exprs.map(({ type }, i) => ({ name: `EXPR$${i}`, type })) })),
  );
  const converted = bound.map(({ exprs }) => conformTo(fields, exprs, planning));
  const values = converted.map((row) => row.flatMap(({ expr }) => (expr.kind === 'constant' ? [expr.value] : [])));
  const relation = { fields, insertOnly: true, uniqueKey: undefined };
  if (values.every((row) => row.length === fields.length)) return { kind: 'values', rows: values, ...relation };
  return { kind: 'union', inputs: converted.map((row) => calc(ONE_EMPTY_ROW, row)), ...relation };
}

function planUnion({ branches }: UnionAll, catalog: Catalog, planning: Planning): PlanNode {
  const nodes = branches.map((branch) => planQuery(branch, catalog, planning));
  const fields = commonFields(nodes.map((node, i) => ({ fields: node.fields, at: present(branches[i]).at })));
  const inputs = nodes.map((node) =>
    calc(
      node,
      conformTo(
        fields,
        columnsOf(node).map(({ expr }) => expr),
        planning,
      ),
    ),
  );
  return {
    kind: 'union',
    inputs,
    fields,
    insertOnly: inputs.every(({ insertOnly }) => insertOnly),
    uniqueKey: undefined,
  };
}

function conformTo(fields: readonly Field[], exprs: readonly Expr[], planning: Planning): Named[] {
  return fields.map(({ name, type }, i) => ({ name, expr: coerce(present(exprs[i]), type, planning) }));
}

function planFrom(from: From | undefined, catalog: Catalog, planning: Planning): Scope {
  if (!from) return new Scope(ONE_EMPTY_ROW);
  if (from.kind === 'lateral')
    return planning.step(from.call.at, () => planLateral(from, planFrom(from.left, catalog, planning), planning));
  if (from.kind === 'subquery') return scopeOf(planQuery(from.query, catalog, planning), from.alias);
  const declared = catalog.find(from.name);
  const node =
    declared.kind === 'table'
      ? planScan(declared, planning)
      : withColumnNames(planQuery(declared.query, declared.catalog, planning), declared.columns);
  return scopeOf(node, from.alias ?? { name: declared.name, columns: undefined });
}

function scopeOf(node: PlanNode, alias: Alias | undefined): Scope {
  return new Scope(
    withColumnNames(node, alias?.columns),
    node.fields.map(() => alias?.name.text),
  );
}

export function withColumnNames(node: PlanNode, names: readonly Name[] | undefined): PlanNode {
  return { ...node, fields: renamed(node.fields, names) };
}

function renamed(fields: readonly Field[], names: readonly Name[] | undefined): readonly Field[] {
  if (!names) return fields;
  if (names.length !== fields.length)
    throw new JobError(`This names ${names.length} columns, but there are ${fields.length}.`, names[0]?.at);
  return fields.map(({ type }, i) => ({ name: present(names[i]).text, type }));
}

function planLateral(from: Lateral, left: Scope, planning: Planning): Scope {
  const { rows, fields } = bindRows(from, new Binder(planning, left));
  const node = lateral(left.node, rows, renamed(fields, from.alias?.columns), from.keepsLeft);
  const tables = [...left.node.fields.map((_, i) => left.tables[i]), ...fields.map(() => from.alias?.name.text)];
  const binder = new Binder(planning, new Scope(node, tables));
  const condition = from.condition && asCondition(binder.bindScalar(from.condition, 'ON'), 'ON', from.condition.at);
  if (!node.insertOnly) refuseVolatile([condition], 'a condition');
  return new Scope({ ...node, condition }, tables);
}
