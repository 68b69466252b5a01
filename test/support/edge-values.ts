// Values of any type, most of them at an edge: of the type, or of the numbers that a double holds exactly.
import { Decimal } from '../../src/types/decimal.ts';
import { INTEGER_BITS } from '../../src/types/sql-type.ts';
import { daysInMonth, Instant, LocalDate, LocalDateTime, LocalTime, truncateNano } from '../../src/types/temporal.ts';

const SIZES = [0n, 1n, 2n, 100n, 255n, 256n, 94906266n, 2n ** 31n, 2n ** 52n, 2n ** 53n / 100n, 2n ** 53n, 2n ** 64n];
const DOUBLES = [0, -0, 1, -1.5, 0.1, 2 ** 53, 1e300, -1e300, 5e-324, Infinity, -Infinity, NaN];
const CHARACTERS = ['a', 'b', ' ', '\0', '\x01', '\x02', '\x03', '\x7f', 'é', '\u0800', '\uffff', '😀', '\ud800'];
const YEARS = [0, 1, 1719, 1720, 1969, 1970, 2024, 2220, 2221, 9999];

export function edgeValue(type, random) {
  const pick = (items) => items[random.below(items.length)];
  const whole = (limit) => {
    const size = pick([...SIZES, limit]) + BigInt(random.below(3) - 1);
    return (size < limit ? size : limit - 1n) * pick([1n, -1n]);
  };
  const dayIn = (year, month) => new LocalDate(year, month, pick([1, 28, daysInMonth(year, month)]));
  const date = () => dayIn(pick(YEARS), pick([1, 2, 3, 12]));
  const time = () =>
    new LocalTime(pick([0, 1, 3661, 86_399]), truncateNano(pick([0, 0, 1e6, 999_999_999]), type.precision));
  const several = (make) => Array.from({ length: random.below(3) }, make);
  if (random.below(8) === 0) return null;
  switch (type.kind) {
    case 'BOOLEAN':
      return pick([true, false]);
    case 'BIGINT':
      return whole(2n ** 63n);
    case 'DECIMAL':
      return new Decimal(whole(10n ** BigInt(type.precision)), type.scale);
    case 'FLOAT':
      return Math.fround(pick(DOUBLES));
    case 'DOUBLE':
      return pick(DOUBLES);
    case 'VARCHAR':
      return several(() => pick(CHARACTERS).repeat(pick([1, 1, 1, 40]))).join('');
    case 'VARBINARY':
      return Buffer.from(several(() => pick([0, 1, 2, 3, 0x80, 0xfe, 0xff])));
    case 'DATE':
      return date();
    case 'TIME':
      return time();
    case 'TIMESTAMP':
      return new LocalDateTime(date(), time());
    case 'TIMESTAMP_LTZ':
      return ((local) => new Instant(local.epochSecond, local.time.nano))(new LocalDateTime(date(), time()));
    case 'ARRAY':
      return several(() => edgeValue(type.element, random));
    case 'ROW':
      return type.fields.map((field) => edgeValue(field.type, random));
    case 'MAP':
      return new Map(['b', 'a'].slice(random.below(3)).map((key) => [key, edgeValue(type.value, random)]));
    default:
      return Number(whole(2n ** BigInt(INTEGER_BITS[type.kind] - 1)));
  }
}
