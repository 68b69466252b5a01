import { formatTime, parseDatetime, parseTime } from '../../../functions/mysql/temporals.ts';
import { Coercibility, datetimeType, detailed, textType, timeType, UNSIGNED } from '../../../functions/mysql/types.ts';
import type { Literal } from '../../../sql/ast.ts';
import { Decimal } from '../../../types/decimal.ts';
import { BIGINT, BOOLEAN, DATE, decimal, DOUBLE, NULL, STRING } from '../../../types/sql-type.ts';
import type { Expr } from '../../expr.ts';
import { positioned } from '../expressions/calls.ts';
import type { Lowering } from './lowering.ts';

const [MOST_DIGITS, MOST_SCALE] = [65, 30];
const HEXADECIMAL = detailed(STRING, {
  subtype: 'hexadecimal',
  collation: 'binary',
  coercibility: Coercibility.literal,
});

export function lowerLiteral({ form, text }: Literal, to: Lowering): Expr {
  const digits = /\.(\d+)$/.exec(text)?.[1]?.length ?? 0;
  const read = <T>(parse: (own: string) => T | null): T =>
    positioned(to.at, () => parse(text)) ?? to.refuse(`'${text}' is not a valid ${form} literal.`);
  switch (form) {
    case 'null':
      return to.constant(null, NULL);
    case 'boolean':
      return to.constant(text === 'TRUE', BOOLEAN);
    case 'number':
      return lowerNumber(text, to);
    case 'string':
      return to.constant(text, textType(to.session.collation, Coercibility.literal));
    case 'bytes':
      return to.constant(Buffer.from(text, 'hex').toString('latin1'), HEXADECIMAL);
    case 'DATE':
      return to.constant(read(parseDatetime).date, DATE);
    case 'TIME':
      return to.constant(formatTime(read(parseTime), digits), timeType(digits));
    case 'TIMESTAMP':
      return to.constant(read(parseDatetime), datetimeType(digits));
  }
}

function lowerNumber(text: string, to: Lowering): Expr {
  if (/e/i.test(text))
    return Number.isFinite(Number(text))
      ? to.constant(Number(text), DOUBLE)
      : to.refuse('This number is out of the range of DOUBLE.');
  const value = text.length <= MOST_DIGITS ? Decimal.from(text) : undefined;
  if (!value || value.scale > MOST_SCALE)
    to.refuse(`A number may have ${MOST_DIGITS} digits, and ${MOST_SCALE} after the point. For a DOUBLE, add E0.`);
  const { unscaled, scale } = value;
  if (text.includes('.') || unscaled >= 2n ** 64n) return to.constant(value, decimal(text.length, scale));
  return unscaled < 2n ** 31n
    ? to.whole(Number(unscaled))
    : unscaled < 2n ** 63n
      ? to.constant(unscaled, BIGINT)
      : to.constant(value, UNSIGNED);
}
