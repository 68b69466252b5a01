// NOW() and its kin as subqueries of a table with one row, so that a move of the clock is a change like any other.
//
//   placed > NOW() - INTERVAL 1 DAY   →   placed > (SELECT now - INTERVAL 1 DAY FROM clock)
import type { Call, CreateTable, Expression, Name, ObjectName, Query, Statement } from '../../sql/ast.ts';
import { call, expressionsIn, selectFrom, withinExpression } from '../../sql/build.ts';
import { JobError, present } from '../../support/errors.ts';
import { notNull, temporal } from '../../types/sql-type.ts';
import type { Table } from '../plan.ts';

export const CLOCK_CONNECTOR = 'server-clock';
/** No database of MySQL's can have this name. */
const CLOCK: ObjectName = { text: 'clock', database: { text: 'binfold ', at: 0 }, at: 0 };

/** How a dialect speaks of the present. */
export interface ClockWords {
  /** For a call that reads the clock: the same from the columns `now`, a moment, and `utc`, its time in UTC. */
  readingOf(call: Call): { readonly value: Expression; readonly isDate: boolean } | undefined;
  /** Its result follows from its arguments alone. */
  isPure(call: Call): boolean;
}

const COMPARISON = /^(<=?|>=?|=|<>)$/;
/** They pass over the time of day. */
const OF_DAY = /^(DATE|DATEDIFF|YEAR|QUARTER|MONTH|DAY|DAYOFMONTH|WEEK|YEARWEEK|WEEKDAY|DAYOFWEEK|LAST_DAY|TO_DAYS)$/i;

export function clockColumn(name: 'now' | 'utc', at: number): Expression {
  return { kind: 'column', path: [{ text: name, at }], at };
}

export function isClock({ name }: Table): boolean {
  return name === CLOCK;
}

export const CLOCK_TABLE: Table = {
  name: CLOCK,
  columns: [
    { name: 'now', type: notNull(temporal('TIMESTAMP_LTZ', 0)), at: 0 },
    { name: 'utc', type: notNull(temporal('TIMESTAMP', 0)), at: 0 },
  ],
  primaryKey: undefined,
  options: [],
};

/** A job in Flink's SQL has to declare the clock as it does any table. */
export function clockStatements(): [Statement, CreateTable] {
  const named = (text: string): Name => ({ text, at: 0 });
  return [
    { kind: 'create-database', name: present(CLOCK.database), ifNotExists: true },
    {
      kind: 'create-table',
      name: CLOCK,
      ifNotExists: false,
      columns: CLOCK_TABLE.columns.map(({ name, type }) => ({ kind: 'physical', name: named(name), type })),
      primaryKey: undefined,
      options: [{ kind: 'set', key: named('connector'), value: named(CLOCK_CONNECTOR) }],
      watermark: undefined,
      like: undefined,
    },
  ];
}

export class MovingTime {
  constructor(private readonly words: ClockWords) {}

  withClock(query: Query): Query {
    // The sets of a ROLLUP must go on sharing their keys.
    const done = new Map<object, unknown>();
    const visit = (node: unknown, parent?: Call): unknown => {
      if (Array.isArray(node)) return node.map((item) => visit(item, parent));
      if (typeof node !== 'object' || node === null) return node;
      if (!done.has(node)) done.set(node, rewrite(node as Expression, parent));
      return done.get(node);
    };
    const rewrite = (node: Expression, parent: Call | undefined): unknown => {
      if ((node.kind === 'call' || node.kind === 'cast') && this.#isOfClock(node))
        return this.#asSubquery(node, parent);
      const own = node.kind === 'call' ? node : undefined;
      if (own?.name === 'BETWEEN' && own.args.some((arg) => this.#isOfClock(arg))) {
        const [value, low, high] = own.args as [Expression, Expression, Expression];
        const halves = [call('>=', [value, low], own.at), call('<=', [value, high], own.at)];
        return visit(
          call(
            'AND',
            halves.map((half) => ({ ...half, isHalfOfBetween: true })),
            own.at,
          ),
        );
      }
      return Object.fromEntries(Object.entries(node).map(([key, member]) => [key, visit(member, own)]));
    };
    return visit(query) as Query;
  }

  /** Whether it follows from the clock alone. */
  #isOfClock(expression: Expression): boolean {
    const { words } = this;
    const parts = expressionsIn([expression]);
    const calls = parts.filter((part) => part.kind === 'call');
    return (
      parts.every(({ kind }) => kind !== 'column' && kind !== 'subquery') &&
      calls.some((part) => words.readingOf(part)) &&
      calls.every((part) => words.readingOf(part) ?? words.isPure(part))
    );
  }

  #movesEachSecond(expression: Expression): boolean {
    if (expression.kind === 'cast') return expression.type.kind !== 'DATE' && this.#movesEachSecond(expression.operand);
    if (expression.kind !== 'call' || OF_DAY.test(expression.name)) return false;
    const reading = this.words.readingOf(expression);
    return reading ? !reading.isDate : expression.args.some((arg) => this.#movesEachSecond(arg));
  }

  #asSubquery(typed: Expression, parent: Call | undefined): Expression {
    const { at } = typed;
    const expression = parent?.name.toUpperCase() === 'DATEDIFF' ? call('DATE', [typed], at) : typed;
    if (this.#movesEachSecond(expression) && !COMPARISON.test(parent?.name ?? ''))
      throw new JobError(
        "This would change every row each second. Use CURRENT_DATE, or compare a column with it, as in placed > NOW() - INTERVAL '1' HOUR.",
        at,
      );
    const value = withinExpression(expression, (part) => {
      const reading = part.kind === 'call' ? this.words.readingOf(part) : undefined;
      if (reading && (part as Call).args.length > 0)
        throw new JobError('The clock moves by whole seconds here. Leave the precision out.', part.at);
      return reading?.value;
    });
    const query = selectFrom(CLOCK, { kind: 'item', expression: value, alias: undefined, at });
    return { kind: 'subquery', form: 'scalar', operands: [], query, at };
  }
}
