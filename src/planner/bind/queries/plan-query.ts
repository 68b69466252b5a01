import type {
  Alias,
  Expression,
  From,
  Join,
  Lateral,
  Name,
  Query,
  Select,
  TableName,
  Values,
} from '../../../sql/ast.ts';
import { checkExtent } from '../../../sql/limits.ts';
import { JobError, present } from '../../../support/errors.ts';
import { withNullable } from '../../../types/sql-type.ts';
import { shift, type PlanField, type SortExpr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import type { Catalog } from '../catalog.ts';
import { Binder } from '../expressions/binder.ts';
import { columnsNamed, Scope } from '../expressions/scope.ts';
import { bindRows } from '../expressions/table-functions.ts';
import type { Planning } from '../planning.ts';
import type { ServerTable } from '../tables.ts';
import { calc, lateral, ONE_EMPTY_ROW, refuseVolatile, union } from './nodes.ts';
import { sortKeysOf, unordered, valuesOf, type OrderedRows } from './ordered-rows.ts';
import { planCorrelatedJoin } from './plan-correlated-join.ts';
import { planJoin, planLookup } from './plan-join.ts';
import { planOrdered } from './plan-ordered.ts';
import { planSelect, planWhere } from './plan-select.ts';
import { planSetOperation } from './plan-set.ts';
import { subqueriesIn, type InnerPlanner } from './plan-subquery.ts';
import { planWindow } from './plan-window.ts';
import { plainScan, planScan } from './scan.ts';

/** Plans queries over the tables and views of one catalog. */
export class QueryPlanner implements InnerPlanner {
  constructor(
    private readonly catalog: Catalog,
    private readonly planning: Planning,
  ) {}

  query(query: Query): PlanNode {
    return this.#rows(query, false).node;
  }

  from(select: Select, keepsOrder = false): Scope {
    return this.#from(select.from, keepsOrder || (this.planning.dialect.rowOrder?.isReadBy(select) ?? false));
  }

  select(select: Select, from: Scope): PlanNode {
    return planSelect(select, from, this, this.planning, false).node;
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

  /** With `keepsOrder`, the query around this one reads the order of its rows. */
  #rows(query: Query, keepsOrder: boolean): OrderedRows {
    const { planning } = this;
    checkExtent(query, query.at); // It may have grown since the parser saw it.
    const plan = (): OrderedRows => {
      switch (query.kind) {
        case 'select':
          return this.#select(query, keepsOrder);
        case 'values':
          return unordered(this.#values(query));
        case 'set-operation': {
          const branches = query.branches.map((branch) => this.query(branch));
          return unordered(planSetOperation(query, branches, planning));
        }
        case 'ordered':
          return planOrdered(query, keepsOrder, (inner, keeps) => this.#rows(inner, keeps), planning);
        case 'with':
          return new QueryPlanner(
            query.views.reduce((visible, view) => visible.withView(view, planning.enclosing), this.catalog),
            planning,
          ).#rows(query.body, keepsOrder);
      }
    };
    return planning.step(query.at, () => planning.dialect.within?.(query, plan) ?? plan());
  }

  #select(query: Select, keepsOrder: boolean): OrderedRows {
    const orderBy = (keepsOrder ? this.planning.dialect.rowOrder?.impliedBy(query) : undefined) ?? [];
    return orderBy.length > 0
      ? this.#rows({ kind: 'ordered', query, orderBy, offset: 0, limit: undefined, at: query.at }, true)
      : planSelect(query, this.from(query, keepsOrder), this, this.planning, keepsOrder);
  }

  #derived(query: Query, keepsOrder: boolean): OrderedRows {
    const { node, order } = this.#rows(query, keepsOrder);
    return { node: this.planning.dialect.derived(node, query), order };
  }

  #from(from: From | undefined, keepsOrder = false): Scope {
    const { planning } = this;
    switch (from?.kind) {
      case undefined:
        return new Scope(ONE_EMPTY_ROW);
      case 'subquery':
        return scopeOf(this.#derived(from.query, keepsOrder), from.alias);
      case 'lateral':
        return planning.step(from.call.at, () => this.#lateral(from, this.#from(from.left)));
      case 'join':
        return planning.step(from.at, () => this.#join(from, this.#from(from.left, keepsOrder), keepsOrder));
      case 'window':
        return scopeOf(unordered(planWindow(this.#from(from.input), from, planning)), from.alias);
      case 'table': {
        if (from.asOf) throw new JobError('FOR SYSTEM_TIME AS OF belongs on the right side of a JOIN.', from.asOf.at);
        const declared = this.catalog.find(from.name, from.options);
        const alias = from.alias ?? { name: declared.name, columns: undefined };
        if (declared.kind === 'server-table') {
          const scan = plainScan(declared.table, planning.traitsOf(declared.table));
          return withVisibility(scopeOf(unordered(scan), alias), declared);
        }
        const rows =
          declared.kind === 'table'
            ? unordered(planning.within([], () => planScan(declared, planning)))
            : planning.within(declared.enclosing, () =>
                withNames(
                  new QueryPlanner(declared.catalog, planning).#derived(declared.query, keepsOrder),
                  declared.columns,
                ),
              );
        return scopeOf(rows, alias);
      }
    }
  }

  /** The rows come as a nested loop gives them: in the order of the side that is kept, and then of the other. */
  #join(join: Join, left: Scope, keepsOrder: boolean): Scope {
    const { right } = join;
    if (right.kind === 'table' && right.asOf) return this.#lookup(join, left, right, right.asOf);
    let rightOrder: readonly SortExpr[] = [];
    const planRight = (): Scope => {
      const scope = this.#from(right, keepsOrder);
      rightOrder = scope.order.map((order) => ({ ...order, key: shift(order.key, left.node.fields.length) }));
      return scope;
    };
    const { node, columns } =
      join.isLateral || subqueriesIn([join.condition]).length > 0
        ? planCorrelatedJoin(join, left, planRight, this, this.planning)
        : planJoin(join, left, planRight(), this.planning);
    const order = join.join === 'right' ? [...rightOrder, ...left.order] : [...left.order, ...rightOrder];
    return new Scope(node, columns, order);
  }

  #lookup(join: Join, left: Scope, right: TableName, asOf: Expression): Scope {
    if (new Binder(this.planning, left).bindScalar(asOf, 'AS OF').role?.clock !== 'processing') {
      throw new JobError(
        'A join as of event time is not supported. Use a PROCTIME() column to look rows up, or a plain JOIN to follow both tables.',
        asOf.at,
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
      scopeOf(
        unordered(plainScan(table, { insertOnly: false, metadata: {} })),
        right.alias ?? { name, columns: undefined },
      ),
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

function scopeOf(rows: OrderedRows, alias: Alias | undefined): Scope {
  const named = withNames(rows, alias?.columns);
  return new Scope(named.node, columnsNamed(valuesOf(named), alias?.name.text), sortKeysOf(named));
}

function withVisibility({ node, columns }: Scope, { table, invisibleColumns }: ServerTable): Scope {
  const invisible = table.columns.map(({ name }) => invisibleColumns.includes(name));
  return new Scope(
    node,
    columns.map((column) => ({ ...column, isInvisible: invisible[column.index] })),
  );
}

function withNames({ node, order }: OrderedRows, names: readonly Name[] | undefined): OrderedRows {
  const width = node.fields.length - order.length;
  const fields = [...renamed(node.fields.slice(0, width), names), ...node.fields.slice(width)];
  return { node: { ...node, fields }, order };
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
