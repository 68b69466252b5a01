import type { IntervalLiteral, Literal } from '../../../sql/ast.ts';
import { JobError } from '../../../support/errors.ts';
import { Decimal } from '../../../types/decimal.ts';
import { parseDate, parseTime, parseTimestamp } from '../../../types/parse.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import type { Value } from '../../../types/value.ts';
import { constant, type Expr } from '../../expr.ts';
import * as sql from '../../../types/sql-type.ts';

const MONTHS_IN: Readonly<Record<string, number>> = { YEAR: 12, QUARTER: 3, MONTH: 1 };
const MILLIS_IN: Readonly<Record<string, number>> = {
  WEEK: 604_800_000,
  DAY: 86_400_000,
  HOUR: 3_600_000,
  MINUTE: 60_000,
  SECOND: 1000,
};

function typed(value: Value, type: SqlType): Expr {
  return constant(value, sql.withNullable(type, value === null));
}

export function bindLiteral({ form, text, at }: Literal): Expr {
  const invalid = (example: string): never => {
    throw new JobError(`'${text}' is not a valid ${form} literal. Write it like ${example}.`, at);
  };
  const precision = Math.min(/\.(\d+)$/.exec(text)?.[1]?.length ?? 0, 9);
  switch (form) {
    case 'null':
      return typed(null, sql.NULL);
    case 'boolean':
      return typed(text === 'UNKNOWN' ? null : text === 'TRUE', sql.BOOLEAN);
    case 'number':
      return bindNumber(text, at);
    case 'string':
      return typed(text, sql.sized('CHAR', text.length));
    case 'bytes':
      return /^([\da-f]{2})*$/i.test(text)
        ? typed(Buffer.from(text, 'hex'), sql.sized('BINARY', text.length / 2))
        : invalid("x'0AFF'");
    case 'DATE':
      return typed((/^\d+-\d+-\d+$/.test(text) ? parseDate(text) : undefined) ?? invalid("'2024-01-31'"), sql.DATE);
    case 'TIME':
      return typed(parseTime(text) ?? invalid("'23:59:00'"), sql.temporal('TIME', precision));
    case 'TIMESTAMP':
      return typed(parseTimestamp(text) ?? invalid("'2024-01-31 23:59:00'"), sql.temporal('TIMESTAMP', precision));
  }
}

function bindNumber(text: string, at: number): Expr {
  if (/e/i.test(text)) {
    if (!Number.isFinite(Number(text))) throw new JobError('This number is out of the range of DOUBLE.', at);
    return typed(Number(text) + 0, sql.DOUBLE);
  }
  const tooLong = new JobError(
    `A number may have at most ${sql.MAX_DECIMAL_PRECISION} digits. For a DOUBLE, add E0.`,
    at,
  );
  if (text.length > 1000) throw tooLong;
  const value = Decimal.from(text);
  const { unscaled, scale } = value;
  if (scale === 0 && BigInt.asIntN(32, unscaled) === unscaled) return typed(Number(unscaled), sql.INT);
  if (scale === 0 && BigInt.asIntN(64, unscaled) === unscaled) return typed(unscaled, sql.BIGINT);
  const digits = text.replace(/^[+-]?0*(?=\d)|\./g, '').length;
  if (digits > sql.MAX_DECIMAL_PRECISION + (text.includes('0.') ? 1 : 0)) throw tooLong;
  return typed(value, sql.decimal(Math.min(digits, sql.MAX_DECIMAL_PRECISION), scale));
}

export function bindInterval({ text, from, to, at }: IntervalLiteral): Expr {
  const sizes = from in MONTHS_IN ? MONTHS_IN : MILLIS_IN;
  const names = Object.keys(sizes).filter((unit) => from === to || unit !== 'QUARTER');
  const units = names.slice(names.indexOf(from), names.indexOf(to) + 1);
  const [, sign, fields = ''] = /^\s*([+-]?)(.*?)\s*$/.exec(text) ?? [];
  const amounts = fields.split(/[-: ]/);
  const pattern = (unit: string | undefined): RegExp => (unit === 'SECOND' ? /^\d{1,12}(\.\d*)?$/ : /^\d{1,10}$/);
  if (amounts.length !== units.length || !amounts.every((amount, i) => pattern(units[i]).test(amount))) {
    throw new JobError(
      `'${text}' is not a valid interval in these units. Write it like '10' DAY or '1 02:30' DAY TO MINUTE.`,
      at,
    );
  }
  const size = units.reduce((sum, unit, i) => sum + Math.floor(Number(amounts[i]) * (sizes[unit] ?? 0) + 1e-6), 0);
  return typed(sign === '-' ? 0 - size : size, sizes === MONTHS_IN ? sql.INTERVAL_MONTHS : sql.INTERVAL_MILLIS);
}
