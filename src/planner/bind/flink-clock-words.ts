import { SCALARS } from '../../functions/scalars.ts';
import type { Statement } from '../../sql/ast.ts';
import { DATE, temporal, type SqlType } from '../../types/sql-type.ts';
import { clockColumn, clockStatements, MovingTime } from './moving-time.ts';

/** By name: the type of the present. PROCTIME() and CURRENT_ROW_TIMESTAMP() stay the moment at which a row came. */
const READINGS: Readonly<Record<string, SqlType>> = {
  NOW: temporal('TIMESTAMP_LTZ', 3),
  CURRENT_TIMESTAMP: temporal('TIMESTAMP_LTZ', 3),
  LOCALTIMESTAMP: temporal('TIMESTAMP', 3),
  CURRENT_DATE: DATE,
  CURRENT_TIME: temporal('TIME', 0),
  LOCALTIME: temporal('TIME', 0),
};

const FLINK_TIME = new MovingTime({
  readingOf({ name, at }) {
    const type = READINGS[name.toUpperCase()];
    const operand = clockColumn('now', at);
    return type && { value: { kind: 'cast', operand, type, nullOnError: false, at }, isDate: type === DATE };
  },
  isPure: ({ name }) => SCALARS.has(name.toUpperCase()),
});

/** For a job that sets 'binfold.moving-time'. */
export function withMovingTime(statements: readonly Statement[]): Statement[] {
  return [
    ...clockStatements(),
    ...statements.map((statement) =>
      'query' in statement ? { ...statement, query: FLINK_TIME.withClock(statement.query) } : statement,
    ),
  ];
}
