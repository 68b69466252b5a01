import { call } from '../../../sql/build.ts';
import { clockColumn, MovingTime } from '../moving-time.ts';
import { isScalarName } from './scalar-calls.ts';

/** By name: the clock's column, and the function that is applied to it. */
const READINGS: Readonly<Record<string, readonly ['now' | 'utc', string]>> = {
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

export const MYSQL_TIME = new MovingTime({
  readingOf({ name, args, at }) {
    const [column, applied] = READINGS[name.toUpperCase()] ?? [];
    if (!column || !applied || (applied === 'UNIX_TIMESTAMP' && args.length > 0)) return undefined;
    return { value: call(applied, [clockColumn(column, at)], at), isDate: applied === 'DATE' };
  },
  isPure: ({ name }) => isScalarName(name),
});
