import type { Alias, Expression, From, Join, Lateral, Name, Ordered, Query, Select, Values } from '../../../sql/ast.ts';
import { literal, withoutPlaces } from '../../../sql/build.ts';
import { JobError, present } from '../../../support/errors.ts';
import { BIGINT, isOrdered, withNullable } from '../../../types/sql-type.ts';
import { constant, type Expr, type PlanField } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import type { Catalog } from '../catalog.ts';
import { Binder } from '../expressions/binder.ts';
import { callBuiltin } from '../expressions/calls.ts';
import { columnsNamed, Scope } from '../expressions/scope.ts';
import { bindRows } from '../expressions/table-functions.ts';
import type { Planning } from '../planning.ts';
import { calc, columnsOf, lateral, ONE_EMPTY_ROW, refuseVolatile, union } from './nodes.ts';
import { planCorrelatedJoin } from './plan-correlated-join.ts';
import { planJoin, planLookup } from './plan-join.ts';
import { ranked } from './plan-over.ts';
import { nameOf, planSelect, planWhere } from './plan-select.ts';
import { planSetOperation } from './plan-set.ts';
import { outputsOf, subqueriesIn, type InnerPlanner } from './plan-subquery.ts';
import { planWindow } from './plan-window.ts';
import { plainScan, planScan } from './scan.ts';

/** Plans queries over the tables and views of one catalog. */
export class QueryPlanner implements InnerPlanner {
  constructor(
    private readonly catalog: Catalog,
    private readonly planning: Planning,
  ) {}

  query(query: Query): PlanNode {
    return this.planning.step(query.at, () => {
      switch (query.kind) {
        case 'select':
          return this.select(query, this.from(query));
        case 'values':
          return this.#values(query);
        case 'set-operation':
          return planSetOperation(
            query,
            query.branches.map((branch) => this.query(branch)),
            this.planning,
          );
        case 'ordered':
          return this.#ordered(query);
        case 'with':
          return new QueryPlanner(
            query.views.reduce((visible, view) => visible.withView(view, this.planning.enclosing), this.catalog),
            this.planning,
          ).query(query.body);
      }
    });
  }

  derived(query: Query): PlanNode {
    return this.planning.dialect.derived(this.query(query), query);
  }

  from({ from }: Select): Scope {
    return this.#from(from);
  }

  select(select: Select, from: Scope): PlanNode {
    return planSelect(select, from, this, this.planning);
  }

  where(scope: Scope, condition: Expression | undefined): Scope {
    return planWhere(scope, condition, this, this.planning);
  }

  #values({ rows }: Values): PlanNode {
    const binder = new Binder(this.planning, new Scope(ONE_EMPTY_ROW));
    const bound = rows.map(({ cells, at }) => ({ at, exprs: cells.map((cell) => binder.bindScalar(cell, 'VALUES')) }));
    const converted = this.planning.dialect
      .unite(bound)
      .map((row) => row.map((expr, i) => ({ name: `EXPR$${i}`, expr })));
    const fields = present(converted[0]).map(({ name, expr }, i) => ({
      name,
      type: withNullable(
        expr.type,
        converted.some((row) => row[i]?.expr.type.nullable),
      ),
    }));
    const values = converted.map((row) => row.flatMap(({ expr }) => (expr.kind === 'constant' ? [expr.value] : [])));
    if (values.every((row) => row.length === fields.length))
      return { kind: 'values', rows: values, fields, insertOnly: true, uniqueKey: undefined };
    return union(converted.map((row) => calc(ONE_EMPTY_ROW, row)));
  }

  /** A table has no order, so ORDER BY only chooses the rows for LIMIT and OFFSET. */
  #ordered({ query, orderBy: typed, offset, limit, at }: Ordered): PlanNode {
    const orderBy = typed
      .filter(({ expression }) => expression.kind !== 'literal' || expression.form !== 'null')
      .map((key) => ({ ...key, expression: placeAmongDistinct(key.expression, query) ?? key.expression }));
    const names =
      query.kind === 'select'
        ? query.items.map((item) => (item.kind === 'item' ? nameOf(item)?.toLowerCase() : undefined))
        : [];
    const isOutput = (key: Expression): boolean =>
      key.kind === 'literal' ||
      (key.kind === 'column' && key.path.length === 1 && names.includes(key.path[0].text.toLowerCase()));
    // Any other key is computed as a further column of the SELECT, and dropped in the end.
    const extras =
      query.kind === 'select' && !query.distinct
        ? orderBy.map(({ expression }) => expression).filter((key) => !isOutput(key))
        : [];
    const node = this.query(
      query.kind === 'select'
        ? {
            ...query,
            isOrdered: true,
            items: [
              ...query.items,
              ...extras.map(
                (expression) => ({ kind: 'item', expression, alias: undefined, isSortKey: true, at }) as const,
              ),
            ],
          }
        : query,
    );
    const columns = columnsOf(node);
    const outputs = columns.slice(0, columns.length - extras.length);
    const binder = new Binder(this.planning, new Scope(node, columnsNamed(outputs, undefined)));
    const keyFor = (key: Expression): Expr | undefined =>
      extras.includes(key)
        ? columns[outputs.length + extras.indexOf(key)]?.expr
        : key.kind === 'literal'
          ? outputs[Number(key.text) - 1]?.expr
          : binder.bindScalar(key, 'ORDER BY');
    const keys = orderBy.map(({ expression, ...order }) => {
      const key = keyFor(expression);
      if (!key || !isOrdered(key.type))
        throw new JobError(
          `ORDER BY takes values that have an order, or a column's number from 1 to ${outputs.length}.`,
          expression.at,
        );
      return { ...order, key: this.planning.dialect.sortKey(key, expression.at) };
    });
    if (limit === undefined && offset === 0) return calc(node, outputs);
    const top = ranked(node, keys, limit === undefined ? undefined : offset + limit);
    const rank = present(columnsOf(top).at(-1)).expr;
    return calc(
      top,
      columnsOf(top).slice(0, outputs.length),
      offset > 0 ? callBuiltin('>', [rank, constant(BigInt(offset), BIGINT)], this.planning, at) : undefined,
    );
  }

  #from(from: From | undefined): Scope {
    const { planning } = this;
    switch (from?.kind) {
      case undefined:
        return new Scope(ONE_EMPTY_ROW);
      case 'subquery':
        return scopeOf(this.derived(from.query), from.alias);
      case 'lateral':
        return planning.step(from.call.at, () => this.#lateral(from, this.#from(from.left)));
      case 'join':
        return planning.step(from.at, () => this.#join(from, this.#from(from.left)));
      case 'window':
        return scopeOf(planWindow(this.#from(from.input), from, planning), from.alias);
      case 'table': {
        if (from.asOf) throw new JobError('FOR SYSTEM_TIME AS OF belongs on the right side of a JOIN.', from.asOf.at);
        const declared = this.catalog.find(from.name, from.options);
        const node =
          declared.kind === 'table'
            ? planning.within([], () => planScan(declared, planning))
            : planning.within(declared.enclosing, () =>
                withColumnNames(new QueryPlanner(declared.catalog, planning).derived(declared.query), declared.columns),
              );
        return scopeOf(node, from.alias ?? { name: declared.name, columns: undefined });
      }
    }
  }

  #join(join: Join, left: Scope): Scope {
    const { right } = join;
    if (right.kind !== 'table' || !right.asOf) {
      return join.isLateral || subqueriesIn([join.condition]).length > 0
        ? planCorrelatedJoin(join, left, () => this.#from(right), this, this.planning)
        : planJoin(join, left, this.#from(right), this.planning);
    }
    if (new Binder(this.planning, left).bindScalar(right.asOf, 'AS OF').role?.clock !== 'processing') {
      throw new JobError(
        'A join as of event time is not supported. Use a PROCTIME() column to look rows up, or a plain JOIN to follow both tables.',
        right.asOf.at,
      );
    }
    const { table, name, statement } = this.catalog.findTable(right.name, right.options);
    if (statement.columns.some(({ kind }) => kind !== 'physical'))
      throw new JobError(
        'A table that is looked up cannot have computed or metadata columns. Compute them in the query.',
        right.name.at,
      );
    return planLookup(
      join,
      left,
      scopeOf(plainScan(table, { insertOnly: false, metadata: {} }), right.alias ?? { name, columns: undefined }),
      table,
      this.planning,
    );
  }

  #lateral(from: Lateral, left: Scope): Scope {
    const bound = bindRows(from, new Binder(this.planning, left));
    const fields = renamed(bound.fields, from.alias?.columns);
    const node = lateral(left.node, bound.rows, fields, from.keepsLeft);
    const scope = left.on(node, columnsNamed(fields, from.alias?.name.text, left.node.fields.length));
    const condition = from.condition && new Binder(this.planning, scope).bindCondition(from.condition, 'ON');
    if (!node.insertOnly) refuseVolatile([condition], 'a condition');
    return scope.on({ ...node, condition });
  }
}

/** After DISTINCT only the items are left, so a key that repeats one stands for its number. */
function placeAmongDistinct(key: Expression, query: Query): Expression | undefined {
  const isBare = key.kind === 'literal' || (key.kind === 'column' && key.path.length === 1);
  if (isBare || query.kind !== 'select' || !query.distinct || query.items.some(({ kind }) => kind === 'star'))
    return undefined;
  const index = outputsOf(query).map(withoutPlaces).indexOf(withoutPlaces(key));
  return index < 0 ? undefined : literal('number', String(index + 1), key.at);
}

function scopeOf(node: PlanNode, alias: Alias | undefined): Scope {
  const named = withColumnNames(node, alias?.columns);
  return new Scope(named, columnsNamed(named.fields, alias?.name.text));
}

export function withColumnNames(node: PlanNode, names: readonly Name[] | undefined): PlanNode {
  return { ...node, fields: renamed(node.fields, names) };
}

function renamed(fields: readonly PlanField[], names: readonly Name[] | undefined): readonly PlanField[] {
  if (!names) return fields;
  if (names.length !== fields.length)
    throw new JobError(`This names ${names.length} columns, but there are ${fields.length}.`, names[0]?.at);
  return fields.map((field, i) => ({ ...field, name: present(names[i]).text }));
}
