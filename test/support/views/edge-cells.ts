// Values that a column of `tables.ts` can hold, with numbers and times at their edges.
import { familyOf, isUnsigned } from '../../../src/functions/mysql/types.ts';
import type { Random } from '../../../src/support/random.ts';
import { Decimal } from '../../../src/types/decimal.ts';
import { isBinary } from '../../../src/types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime } from '../../../src/types/temporal.ts';
import { edgeValue } from '../edge-values.ts';
import { COLUMNS } from './tables.ts';

const ZERO_DAYS = [new LocalDate(0, 0, 0), new LocalDate(2024, 2, 0), new LocalDate(2024, 0, 5)];
/** The clocks of São Paulo went forward at the third of these, and back at the fourth. */
const MOMENTS = [0, 86_400, 1_541_300_400, 1_550_368_800, 1_711_854_000, 2 ** 31 - 2];

export function edgeCell({ name, type }, random: Random) {
  if (['text', 'json', 'time'].includes(familyOf(type))) {
    const text = random
      .pick(COLUMNS[name][1].split(/\s+\|\s+/))
      .replace(/^x?'|'$/g, '')
      .replaceAll('\\\\', '\\');
    return random.oneIn(8) ? null : isBinary(type) ? Buffer.from(text) : text;
  }
  const value = edgeValue(type, random);
  if (value instanceof Instant)
    return new Instant(Math.max(random.pick(MOMENTS) + random.pick([0, 0, 1, -1, 9000]), 0));
  if (value instanceof LocalDate || value instanceof LocalDateTime) {
    const own = value instanceof LocalDate ? value : value.date;
    const date = own.year < 1000 ? random.pick(ZERO_DAYS) : own;
    return value instanceof LocalDate ? date : new LocalDateTime(date, value.time);
  }
  if (typeof value === 'number' && !Number.isFinite(value)) return null;
  if (value === null || !isUnsigned(type)) return value;
  if (value instanceof Decimal) return new Decimal(BigInt.asUintN(64, value.unscaled), 0);
  return typeof value === 'bigint' ? BigInt.asUintN(32, value) : Math.abs(value) % 2156;
}
