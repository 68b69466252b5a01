// How far apart two rows of a partition are, against the bounds of a frame.
import { Decimal } from '../../types/decimal.ts';
import { type Instant, LocalDate, LocalDateTime, type LocalTime } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';

/** Offsets from the current row, in rows, in the sort value's units or in milliseconds. Undefined is unbounded. */
export interface Frame {
  readonly unit: 'ROWS' | 'RANGE';
  readonly start: Decimal | undefined;
  readonly end: Decimal | undefined;
}

/** One end of a frame, in both of the forms in which it is compared. */
export interface Bound {
  readonly offset: Decimal;
  readonly rows: number;
}

export function boundAt(offset: Decimal): Bound {
  return { offset, rows: Number(offset.unscaled) };
}

/** Gives a number as it is, and a time in milliseconds. */
export function coordinateOf(value: Value): Decimal | null {
  if (value === null || value instanceof Decimal) return value;
  if (typeof value === 'number' && !Number.isFinite(value)) return Decimal.from(value < 0 ? '-1e400' : '1e400');
  if (typeof value !== 'object') return Decimal.from(value as number | bigint);
  const moment = value instanceof LocalDate ? new LocalDateTime(value) : (value as LocalDateTime | LocalTime | Instant);
  const second = 'secondOfDay' in moment ? moment.secondOfDay : moment.epochSecond;
  const { nano } = moment instanceof LocalDateTime ? moment.time : moment;
  return new Decimal(BigInt(second) * 1_000_000_000n + BigInt(nano), 6);
}
