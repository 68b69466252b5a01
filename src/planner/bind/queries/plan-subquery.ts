// IN, EXISTS and scalar subqueries: each becomes a join that adds a column.
import type { Expression, Query, Select, SubqueryExpression } from '../../../sql/ast.ts';
import { allOf, conjunctsOf, expressionsIn } from '../../../sql/build.ts';
import { JobError, present } from '../../../support/errors.ts';
import { plural } from '../../../support/names.ts';
import { BOOLEAN, notNull, withNullable } from '../../../types/sql-type.ts';
import { SINGLE_VALUE } from '../../../udafs/single-value.ts';
import { column, constant, type Expr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import { Binder } from '../expressions/binder.ts';
import { callBuiltin, plainAggregate } from '../expressions/calls.ts';
import { Scope } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import { aggregate, columnsOf } from './nodes.ts';
import { marked, product, shift } from './plan-join.ts';

/** How to plan the queries inside, in the catalog of the query around them. */
export interface InnerPlanner {
  query(query: Query): PlanNode;
  from(select: Select): Scope;
  where(scope: Scope, condition: Expression | undefined): Scope;
}

/** A subquery's rows, and its values and conditions over an outer row followed by one of those. */
interface Inner {
  readonly node: PlanNode;
  readonly values: readonly Expr[];
  readonly correlation: readonly Expr[];
}

export class Subqueries {
  readonly planned = new Map<Expression, Expr>();

  constructor(
    public scope: Scope,
    private readonly inner: InnerPlanner,
    private readonly planning: Planning,
  ) {}

  /** Joins in every subquery of `expressions`. For one that is a whole WHERE condition, NULL is as good as FALSE. */
  plan(expressions: readonly Expression[], areConditions: boolean): this {
    for (const part of expressionsIn(expressions).reverse()) {
      if (part.kind !== 'subquery') continue;
      const plan = (): Expr =>
        part.form === 'scalar'
          ? this.#scalar(part)
          : part.form === 'EXISTS'
            ? this.#exists(part, () => [])
            : this.#in(part, areConditions && expressions.includes(part));
      this.planned.set(part, this.planning.step(part.at, plan));
    }
    return this;
  }

  #in(subquery: SubqueryExpression, ignoresNull: boolean): Expr {
    const { at } = subquery;
    const builtin = (name: string, ...args: Expr[]): Expr => callBuiltin(name, args, this.planning, at);
    const operands = subquery.operands.map((operand) =>
      new Binder(this.planning, this.scope, this).bindScalar(operand, 'IN'),
    );
    const equalities = (values: readonly Expr[]): Expr[] =>
      operands.map((operand, i) => builtin('=', operand, present(values[i])));
    let found: readonly Expr[] = [];
    const matches = this.#exists(subquery, (values) => {
      if (values.length !== operands.length)
        throw new JobError(
          `This compares ${plural(operands.length, 'value')} with ${plural(values.length, 'column')}.`,
          at,
        );
      return equalities((found = values));
    });
    if (ignoresNull || [...operands, ...found].every(({ type }) => !type.nullable)) return matches;
    // Without a match, IN is NULL where some row might match but for a NULL. For one column, that takes no product.
    const [operand, second] = operands;
    const mightMatch =
      operand && !second
        ? builtin(
            'OR',
            this.#exists(subquery, (values) => [builtin('IS NULL', ...values)]),
            builtin(
              'AND',
              builtin('IS NULL', operand),
              this.#exists(subquery, () => []),
            ),
          )
        : this.#exists(subquery, (values) =>
            equalities(values).map((equality) => builtin('NOT', builtin('IS FALSE', equality))),
          );
    return builtin('CASE', matches, matches, mightMatch, constant(null, BOOLEAN), constant(false, notNull(BOOLEAN)));
  }

  #exists(subquery: SubqueryExpression, conditions: (values: readonly Expr[]) => Expr[]): Expr {
    const { node, values, correlation } = this.#planInner(subquery);
    return this.#extend(
      marked(this.scope.node, node, [...correlation, ...conditions(values)], this.planning, subquery.at),
    );
  }

  #scalar(subquery: SubqueryExpression): Expr {
    const { node, values, correlation } = this.#planInner(subquery);
    if (correlation.length > 0)
      throw new JobError(
        'A subquery that gives a value cannot use the outer row. Join with a GROUP BY instead.',
        subquery.at,
      );
    if (values.length !== 1)
      throw new JobError(`This subquery must give one column, not ${values.length}.`, subquery.at);
    const { expr } = present(columnsOf(node)[0]);
    const single = plainAggregate(SINGLE_VALUE.name, [expr], withNullable(expr.type, true), this.planning);
    return this.#extend(
      product(
        this.scope.node,
        aggregate({ ...node, insertOnly: false }, [], [{ name: 'subquery', expr: single }], [[]]),
        'left',
      ),
    );
  }

  #extend(node: PlanNode): Expr {
    this.scope = this.scope.on(node);
    return column(node.fields.length - 1, present(node.fields.at(-1)));
  }

  #planInner({ query, form, at }: SubqueryExpression): Inner {
    const width = this.scope.node.fields.length;
    const from = query.kind === 'select' && query.where ? this.inner.from(query) : undefined;
    const isOuter = (conjunct: Expression): boolean =>
      expressionsIn([conjunct]).some((part) => part.kind === 'column' && !from?.knows(part) && this.scope.knows(part));
    const conjuncts = query.kind === 'select' ? conjunctsOf(query.where) : [];
    if (!from || query.kind !== 'select' || !conjuncts.some(isOuter)) {
      const node = this.inner.query(query);
      return { node, values: columnsOf(node).map(({ expr }) => shift(expr, width)), correlation: [] };
    }
    if (query.groupBy ?? query.having ?? query.qualify)
      throw new JobError('A subquery that uses the outer row cannot group. Join with a GROUP BY instead.', at);
    const own = this.inner.where(from, allOf(conjuncts.filter((conjunct) => !isOuter(conjunct))));
    const both = new Scope(product(this.scope.node, own.node), own.shifted(width), this.scope.columns);
    const binder = new Binder(this.planning, both);
    const place = 'a subquery that uses the outer row';
    const values = query.items.flatMap((item) =>
      item.kind === 'star'
        ? both.star(item.table, item.at)
        : form === 'scalar'
          ? []
          : [binder.bindScalar(item.expression, place)],
    );
    return {
      node: own.node,
      values,
      correlation: conjuncts.filter(isOuter).map((conjunct) => binder.bindCondition(conjunct, 'WHERE')),
    };
  }
}
