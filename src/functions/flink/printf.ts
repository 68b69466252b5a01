import { Decimal } from '../../types/decimal.ts';
import { formatValue } from '../../types/format.ts';
import { INTEGER_BITS, isApproximate, isInteger, type SqlType, STRING } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Value } from '../../types/value.ts';
import { type Form, lenientCall, text } from '../builtin.ts';

const SPECIFIER = /%(?:(\d{1,3})\$)?([-+ 0,]*)(\d{0,4})(?:\.(\d{1,3}))?(.?)/gs;

class BadFormat extends Error {}

export const printf: Form = ({ types: [first, ...types], zone }) => {
  const formatType = first && text(first);
  if (!formatType) return undefined;
  return lenientCall(STRING, [formatType, ...types], (format: string | null, ...values: Value[]) => {
    let next = 0;
    try {
      return (
        format?.replace(
          SPECIFIER,
          (
            _,
            index: string | undefined,
            flags: string,
            width: string,
            precision: string | undefined,
            conversion: string,
          ) => {
            if (conversion === '%' || conversion === 'n') return conversion === 'n' ? '\n' : '%';
            const at = index === undefined ? next++ : Number(index) - 1;
            const type = types[at];
            if (!type) throw new BadFormat();
            const spelt = convert(
              conversion.toLowerCase(),
              values[at] ?? null,
              type,
              precision === undefined ? undefined : Number(precision),
              zone,
            );
            return aligned(
              /[A-Z]/.test(conversion) ? spelt.toUpperCase() : spelt,
              /[dfe]/i.test(conversion) ? flags : flags.replace(/[+ ,]/g, ''),
              Number(width),
            );
          },
        ) ?? null
      );
    } catch (error) {
      if (error instanceof BadFormat) return null;
      throw error;
    }
  });
};

function convert(
  conversion: string,
  value: Value,
  type: SqlType,
  precision: number | undefined,
  zone: TimeZone,
): string {
  if (conversion === 'b') return String(value !== null && value !== false);
  if (value === null) return 'null';
  if (conversion === 's')
    return (typeof value === 'boolean' ? String(value) : formatValue(value, type, zone)).slice(0, precision);
  if (isInteger(type) && conversion === 'd') return formatValue(value, type, zone);
  if (isInteger(type) && 'xo'.includes(conversion))
    return BigInt.asUintN(INTEGER_BITS[type.kind], BigInt(value as number)).toString(conversion === 'x' ? 16 : 8);
  if (!(isApproximate(type) || value instanceof Decimal) || (conversion !== 'f' && conversion !== 'e'))
    throw new BadFormat();
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  const exact = value instanceof Decimal ? value : Decimal.from(value as number);
  if (conversion === 'f') return exact.round(precision ?? 6).toString();
  return exact
    .toNumber()
    .toExponential(Math.min(precision ?? 6, 100))
    .replace(/e([+-])(\d)$/, 'e$10$2');
}

function aligned(spelt: string, flags: string, width: number): string {
  const isNegative = spelt.startsWith('-') && flags !== '' && flags !== '-';
  const sign = isNegative ? '-' : (/[+ ]/.exec(flags)?.[0] ?? '');
  const bare = spelt.slice(isNegative ? 1 : 0);
  const digits = flags.includes(',') ? bare.replace(/^\d+/, (whole) => BigInt(whole).toLocaleString('en-US')) : bare;
  if (flags.includes('0')) return sign + digits.padStart(width - sign.length, '0');
  return flags.includes('-') ? (sign + digits).padEnd(width) : (sign + digits).padStart(width);
}
