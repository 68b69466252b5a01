// MySQL's SQL: its own answer, or a refusal.
import type { Implementation } from '../../../functions/implementation.ts';
import type { Session } from '../../../functions/mysql/session.ts';
import { detailed, familyOf } from '../../../functions/mysql/types.ts';
import type { Call, Expression, Query, Select } from '../../../sql/ast.ts';
import { expressionsIn } from '../../../sql/build.ts';
import { present } from '../../../support/errors.ts';
import { suggest } from '../../../support/names.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { BYTES } from '../../../types/sql-type.ts';
import type { DialectCallee } from '../../compile/callee.ts';
import type { Expr } from '../../expr.ts';
import type { PlanNode } from '../../plan.ts';
import type { Dialect, RowOrderRules } from '../dialect.ts';
import type { Binder } from '../expressions/binder.ts';
import { Scope } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import { calc, columnsOf } from '../queries/nodes.ts';
import { outputsOf } from '../queries/plan-subquery.ts';
import { AggregateCall, GROUP_FUNCTIONS, WINDOW_FUNCTIONS } from './aggregate-calls.ts';
import { inCommonType } from './branches.ts';
import { asExact, compare, JSON_BY_PLAN, keyOf } from './comparison.ts';
import { asOperands, inClause } from './date-operands.ts';
import { withJsonTruths } from './json-truth.ts';
import { placeInSet, seenThrough, withoutLabels } from './labels.ts';
import { lowerLiteral } from './literals.ts';
import { implementationOfFunction, Lowering } from './lowering.ts';
import { checkMergedSize } from './merged-size.ts';
import { copied, measured } from './repeated-hour.ts';
import { checkRollupSubqueries } from './rollup-subqueries.ts';
import { rowOrderRules } from './row-order.ts';
import { withoutRows } from './rows.ts';
import { isScalarName, SCALAR_NAMES, scalarCall } from './scalar-calls.ts';
import { standardize } from './standardize.ts';
import { checkSubqueryChains } from './subquery-chains.ts';
import { asTemporaryDate, withTemporaryDates } from './temporary-dates.ts';
import { ViewSize } from './view-size.ts';

const WITHOUT_ANSWER =
  /^(RAND|UUID(_SHORT)?|RANDOM_BYTES|SYSDATE|SLEEP|CONNECTION_ID|(CURRENT_|SESSION_|SYSTEM_)?USER|LAST_INSERT_ID|FOUND_ROWS|ROW_COUNT)$/;

export type ViewAlgorithm = 'MERGE' | 'TEMPTABLE';

export interface DialectSpec {
  readonly session: Session;
  /** The queries whose rows go into tables. */
  readonly stored: ReadonlySet<Query>;
  /** Literals in the query of a server's view have the collation of the connection that created the view. */
  readonly collations?: ReadonlyMap<Query, string>;
  /** These are the ALGORITHMs of the server's views that name one. */
  readonly algorithms?: ReadonlyMap<Query, ViewAlgorithm | undefined>;
  /** Is told of each call of a function that the server does not know. */
  readonly onOwnCall?: (call: Call, type: SqlType, isAggregate: boolean) => void;
}

export class MySqlDialect implements Dialect {
  readonly allowsUngroupedColumns = true;
  readonly keepsOrderOfLeft = true;
  readonly showsInvisibleUsing: boolean;
  readonly rowOrder: RowOrderRules;
  #session: Session;
  #size = new ViewSize();
  /** This is the innermost query that is being planned. */
  #query: Query | undefined;

  constructor(
    private readonly planning: Planning,
    private readonly spec: DialectSpec,
  ) {
    this.#session = spec.session;
    this.showsInvisibleUsing = !spec.session.isMariaDb;
    this.rowOrder = rowOrderRules(spec.session.isMariaDb);
  }

  bind(expression: Parameters<Dialect['bind']>[0], binder: Binder): Expr {
    const to = this.#lowering(expression.at);
    if (expression.kind === 'literal') return lowerLiteral(expression, to);
    // Its grammar makes a call of everything else.
    const call = expression as Call;
    this.#size.add(call);
    const name = call.name.toUpperCase();
    if (name === 'GROUPING') return binder.bindGrouping(call);
    const ofMembers = withoutRows(call);
    if (ofMembers) return to.condition(binder.bind(ofMembers));
    const bound = call.args.map((arg) => binder.bind(arg));
    const args = asOperands(call, withJsonTruths(call, bound, binder, to), to);
    const rule = GROUP_FUNCTIONS[name] ?? WINDOW_FUNCTIONS[name];
    if (rule) return rule(new AggregateCall(call, args, binder, to));
    if (name === 'ANY_VALUE' && args[0]) return withoutLabels(args[0], to);
    const place = name === 'FIND_IN_SET' ? placeInSet(call, args, { binder, query: this.#query }, to) : undefined;
    const scalar = place ?? scalarCall(name, args, to);
    return scalar ?? this.#ownCall(new AggregateCall(call, args, binder, to));
  }

  mayAggregate(call: Call): boolean {
    const name = call.name.toUpperCase();
    if (name in GROUP_FUNCTIONS) return !call.over;
    return !isScalarName(name) && this.planning.functions.mayAggregate(call);
  }

  condition(expr: Expr, _: string, at: number): Expr {
    const to = this.#lowering(at);
    return inClause(to.condition(expr), to);
  }

  comparison(operator: string, left: Expr, right: Expr, at: number): Expr {
    const [to, families] = [this.#lowering(at), [left, right].map(({ type }) => familyOf(type))];
    if (families.filter((family) => family === 'json').length === 1) to.refuse(JSON_BY_PLAN);
    if (right.type.kind === 'BOOLEAN' && left.type.kind !== 'BOOLEAN')
      to.refuse("Some of the server's plans get this wrong for a column that is a condition. Add + 0 to that.");
    // The server may compare with the subquery's MIN or MAX, which it finds in the subquery's own order.
    const isInOneOrder =
      families.every((family) => ['integer', 'decimal'].includes(family)) ||
      (families[0] === families[1] && ['double', 'date', 'datetime'].includes(present(families[0])));
    if (operator !== '=' && !isInOneOrder)
      to.refuse(
        'ANY and ALL take two exact numbers, two doubles or two dates of one type here. Write this with EXISTS.',
      );
    return compare(operator, [left, right], to);
  }

  commonColumn(left: Expr): Expr {
    return left;
  }

  groupKey(expr: Expr, at: number): Expr {
    return keyOf(expr, 'equality', this.#lowering(at));
  }

  sortKey(expr: Expr, at: number, isMeasured = false): Expr {
    // It can then give other windows of the query the wrong partitions.
    if (expr.kind === 'constant' && this.spec.session.isMariaDb)
      this.#lowering(at).refuse('A constant gives no order. Remove it from ORDER BY.');
    const to = this.#lowering(at);
    return keyOf(isMeasured ? measured(expr, to) : expr, 'order', to);
  }

  unite(rows: Parameters<Dialect['unite']>[0]): Expr[][] {
    const { exprs: first, at } = present(rows[0]);
    const odd = rows.find(({ exprs }) => exprs.length !== first.length);
    if (odd) this.#lowering(odd.at).refuse(`This has ${odd.exprs.length} columns, but the first has ${first.length}.`);
    const to = this.#lowering(at);
    const columns = first.map((_, i) => {
      const given = rows.map(({ exprs }) => present(exprs[i]));
      const united = inCommonType(
        given.map((expr) => to.shown(expr)),
        to,
      );
      if (familyOf(present(united[0]).type) === 'text' && given.some(({ type }) => familyOf(type) === 'decimal'))
        to.refuse(`In column ${i + 1}, a DECIMAL meets text. CAST it to CHAR.`);
      if (
        united[0]?.type.detail?.collation === 'binary' &&
        given.some(({ type }) => !['text', 'null'].includes(familyOf(type)))
      )
        to.refuse(`In column ${i + 1}, bytes meet a number or a date. CAST that to BINARY.`);
      return united.map((expr) => asTemporaryDate(expr, to));
    });
    return rows.map((_, row) => columns.map((column) => present(column[row])));
  }

  standardize(select: Select, from: Scope): Select {
    return standardize(select, from, (call) => this.mayAggregate(call), this.#session.totalsNoRows);
  }

  checkGroups(select: Select, from: Scope, binder: Binder): void {
    checkRollupSubqueries(select, from, binder, this.spec.session.isMariaDb);
  }

  selected(expr: Expr, { groupBy = [], at }: Select): Expr {
    const isRolledUp = groupBy.length > 1 && !this.spec.session.isMariaDb;
    return isRolledUp ? withoutLabels(expr, this.#lowering(at)) : expr;
  }

  valueOfSubquery(expr: Expr, at: number): Expr {
    return withoutLabels(expr, this.#lowering(at));
  }

  within<T>(query: Query, plan: () => T): T {
    const outer = this.#session;
    const outerQuery = this.#query;
    if (!outerQuery) this.#size = new ViewSize();
    this.#size.add(query);
    this.#query = query;
    const collation = this.spec.collations?.get(query);
    if (collation) this.#session = { ...outer, collation };
    try {
      return plan();
    } finally {
      this.#session = outer;
      this.#query = outerQuery;
    }
  }

  /** Where the server cannot merge a query into the one around it, its rows pass through a table. */
  derived(rows: PlanNode, query: Query): PlanNode {
    const isStored = this.spec.stored.has(query);
    if (isStored) checkSubqueryChains(query);
    if (this.#canMerge(query)) checkMergedSize(rows, query.at);
    const alwaysMerges = this.spec.session.isMariaDb || this.spec.algorithms?.get(query) === 'MERGE';
    const isMerged = !isStored && this.#canMerge(query) && (alwaysMerges || !this.#selectsCorrelated(query));
    const node = { ...rows, fields: rows.fields.map((own) => ({ ...own, type: seenThrough(own.type, isMerged) })) };
    if (!isStored && this.#canMerge(query)) return node;
    const to = this.#lowering(query.at);
    const held = !isStored || selectsWindow(query) ? withTemporaryDates(node, to) : node;
    return calc(
      held,
      columnsOf(held).map(({ name, expr }) => {
        const value = isStored ? asColumn(to.shown(expr), to) : copied(to.shown(expr), to);
        const { type } = value;
        return {
          name,
          expr: type.detail?.hasMixedScales
            ? { ...value, type: detailed(type, { ...type.detail, hasMixedScales: undefined }) }
            : value,
        };
      }),
    );
  }

  implementationOf(callee: DialectCallee): Implementation {
    return implementationOfFunction(callee, this.spec.session);
  }

  #canMerge(query: Query): boolean {
    if (this.spec.algorithms?.get(query) === 'TEMPTABLE') return false;
    if (query.kind === 'with') return this.#canMerge(query.body);
    if (query.kind === 'ordered') return query.limit === undefined && this.#canMerge(query.query);
    if (query.kind !== 'select' || query.distinct || !query.from || (query.groupBy ?? query.having)) return false;
    return expressionsIn(outputsOf(query)).every(
      (part) => part.kind !== 'call' || !(part.over ?? this.mayAggregate(part)),
    );
  }

  /** MySQL would rather not merge such a query, since it might then run the subquery several times. */
  #selectsCorrelated(query: Query): boolean {
    return expressionsIn(outputsBelow(query)).some(
      (part) => part.kind === 'subquery' && Boolean(this.planning.correlations.get(part)?.args.length),
    );
  }

  /** A user's function gets the values that it would get in any job. */
  #ownCall(aggregate: AggregateCall): Expr {
    const { call, args, binder, to } = aggregate;
    const { name } = call;
    if (WITHOUT_ANSWER.test(name.toUpperCase()))
      to.refuse(`${name} can give another value each time, so the view would have no one answer.`);
    const found = this.planning.functions.findOwn(name);
    if (!found) {
      const hint = suggest(name, [...SCALAR_NAMES, ...Object.keys(GROUP_FUNCTIONS)]);
      return to.refuse(
        `A view cannot call ${name}.${hint} Write a stored function's body out, or export a function of this name and pass its file with --functions.`,
      );
    }
    if (call.orderBy) to.refuse(`${name} takes no ORDER BY in a view. Pass the sort keys as arguments.`);
    const given = args.map((arg) => (arg.type.kind === 'BOOLEAN' ? asExact(arg, to) : to.shown(arg)));
    const result = this.mayAggregate({ ...call, over: undefined })
      ? aggregate.fold(found, given)
      : binder.callDefined(found, given, call);
    if (familyOf(result.type) === 'other' || result.type.kind === 'TIME')
      to.refuse(`${name} gives a type that a view cannot hold. Have it return text.`);
    this.spec.onOwnCall?.(call, result.type, result.kind === 'aggregate');
    return result;
  }

  #lowering(at: number): Lowering {
    return new Lowering(this.planning, this.#session, at);
  }
}

function selectsWindow(query: Query): boolean {
  return expressionsIn(outputsBelow(query)).some((part) => part.kind === 'call' && part.over !== undefined);
}

/** Gives the select list below any WITH and ORDER BY. */
function outputsBelow(query: Query): Expression[] {
  if (query.kind === 'with') return outputsBelow(query.body);
  if (query.kind === 'ordered') return outputsBelow(query.query);
  return query.kind === 'select' ? outputsOf(query) : [];
}

/** In the representation that a column of a table has. */
function asColumn(expr: Expr, to: Lowering): Expr {
  if (expr.type.kind === 'BOOLEAN') return asExact(expr, to);
  return expr.type.detail?.collation === 'binary' ? to.call('as_bytes', [expr], BYTES) : expr;
}
