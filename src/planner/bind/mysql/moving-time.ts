// NOW() and its kin as subqueries of a table with one row, so that a move of the clock is a change like any other.
//
//   placed > NOW() - INTERVAL 1 DAY   →   placed > (SELECT now - INTERVAL 1 DAY FROM clock)
import type { Call, Expression, ObjectName, Query } from '../../../sql/ast.ts';
import { call, expressionsIn, nodesIn, selectFrom, withinExpression } from '../../../sql/build.ts';
import { JobError } from '../../../support/errors.ts';
import { isScalarName } from './scalar-calls.ts';

/** Its columns are `now`, a moment, and `utc`, the same on the wall clock of UTC. No database of MySQL's can have this name. */
export const CLOCK: ObjectName = { text: 'clock', database: { text: 'binfold ', at: 0 }, at: 0 };

/** By name: the column, and the function that is applied to it. */
const READINGS: Readonly<Record<string, readonly [string, string]>> = {
  ...Object.fromEntries(
    ['NOW', 'CURRENT_TIMESTAMP', 'LOCALTIME', 'LOCALTIMESTAMP'].map((name) => [name, ['now', 'TIMESTAMP']]),
  ),
  CURDATE: ['now', 'DATE'],
  CURRENT_DATE: ['now', 'DATE'],
  CURTIME: ['now', 'TIME'],
  CURRENT_TIME: ['now', 'TIME'],
  UNIX_TIMESTAMP: ['now', 'UNIX_TIMESTAMP'],
  UTC_TIMESTAMP: ['utc', 'TIMESTAMP'],
  UTC_DATE: ['utc', 'DATE'],
  UTC_TIME: ['utc', 'TIME'],
};
const COMPARISON = /^(<=?|>=?|=|<>)$/;
/** They pass over the time of day. */
const OF_DAY = /^(DATE|DATEDIFF|YEAR|QUARTER|MONTH|DAY|DAYOFMONTH|WEEK|YEARWEEK|WEEKDAY|DAYOFWEEK|LAST_DAY|TO_DAYS)$/i;

function readingOf(part: Expression): readonly [string, string] | undefined {
  const name = part.kind === 'call' ? part.name.toUpperCase() : '';
  return name === 'UNIX_TIMESTAMP' && (part as Call).args.length > 0 ? undefined : READINGS[name];
}

/** Whether it follows from the clock alone. */
function isOfClock(expression: Expression): boolean {
  const parts = expressionsIn([expression]);
  return (
    parts.some(readingOf) &&
    parts.every(
      (part) =>
        part.kind === 'literal' || readingOf(part) !== undefined || (part.kind === 'call' && isScalarName(part.name)),
    )
  );
}

function movesEachSecond(expression: Expression): boolean {
  if (expression.kind !== 'call' || OF_DAY.test(expression.name)) return false;
  const [, applied] = readingOf(expression) ?? [];
  return applied ? applied !== 'DATE' : expression.args.some(movesEachSecond);
}

function asSubquery(typed: Expression, parent: Call | undefined): Expression {
  const { at } = typed;
  const expression = parent?.name.toUpperCase() === 'DATEDIFF' ? call('DATE', [typed], at) : typed;
  if (movesEachSecond(expression) && !COMPARISON.test(parent?.name ?? ''))
    throw new JobError(
      'This would change every row each second. Use CURDATE(), or compare a column with it, as in placed > NOW() - INTERVAL 1 HOUR.',
      at,
    );
  const value = withinExpression(expression, (part) => {
    const [name, applied] = readingOf(part) ?? [];
    if (!name || !applied) return undefined;
    if ((part as Call).args.length > 0)
      throw new JobError('The clock of a view moves by whole seconds. Leave the precision out.', part.at);
    return call(applied, [{ kind: 'column', path: [{ text: name, at }], at }], at);
  });
  const query = selectFrom(CLOCK, { kind: 'item', expression: value, alias: undefined, at });
  return { kind: 'subquery', form: 'scalar', operands: [], query, at };
}

/** How often the clock has to move. In any time zone, a day starts at a whole minute. */
export function secondsPerTick(queries: readonly Query[]): number {
  const nodes = nodesIn(queries).filter((node): node is Call => node.kind === 'call');
  const ofDay = new Set(nodes.flatMap(({ name, args }) => (OF_DAY.test(name) ? args : [])));
  return nodes.some((node) => readingOf(node) && movesEachSecond(node) && !ofDay.has(node)) ? 1 : 60;
}

export function withClock(query: Query): Query {
  // The sets of a ROLLUP must go on sharing their keys.
  const done = new Map<object, unknown>();
  const visit = (node: unknown, parent?: Call): unknown => {
    if (Array.isArray(node)) return node.map((item) => visit(item, parent));
    if (typeof node !== 'object' || node === null) return node;
    if (!done.has(node)) done.set(node, rewrite(node, parent));
    return done.get(node);
  };
  const rewrite = (node: object, parent: Call | undefined): unknown => {
    const own = 'kind' in node && node.kind === 'call' ? (node as Call) : undefined;
    if (own && isOfClock(own)) return asSubquery(own, parent);
    if (own?.name === 'BETWEEN' && own.args.some(isOfClock)) {
      const [value, low, high] = own.args as [Expression, Expression, Expression];
      return visit(call('AND', [call('>=', [value, low], own.at), call('<=', [value, high], own.at)], own.at));
    }
    return Object.fromEntries(Object.entries(node).map(([key, member]) => [key, visit(member, own)]));
  };
  return visit(query) as Query;
}
