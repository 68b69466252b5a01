import { DataError } from '../support/errors.ts';

export const NANOS_PER_SECOND = 1e9;
export const SECONDS_PER_DAY = 86_400;

const NANOS_PER_DIGIT = Array.from({ length: 10 }, (_, precision) => 10 ** (9 - precision));
const DAYS_PER_400_YEARS = 146_097;
/** From 0000-03-01 to 1970-01-01. Years that start in March have their leap day last, which keeps the sums simple. */
const DAYS_BEFORE_EPOCH = 719_468;

const TWO_DIGITS = Array.from({ length: 100 }, (_, value) => String(value).padStart(2, '0'));

export function pad(value: number, width: number): string {
  return (width === 2 ? TWO_DIGITS[value] : undefined) ?? String(value).padStart(width, '0');
}

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

/** A DATE. It keeps its fields as written, so that MySQL's zero dates pass through unchanged. Immutable. */
export class LocalDate {
  constructor(
    readonly year: number,
    readonly month: number,
    readonly day: number,
  ) {}

  static ofEpochDay(epochDay: number): LocalDate {
    const era = Math.floor((epochDay + DAYS_BEFORE_EPOCH) / DAYS_PER_400_YEARS);
    const dayOfEra = epochDay + DAYS_BEFORE_EPOCH - era * DAYS_PER_400_YEARS;
    // Within an era all numbers are small and positive, so `| 0` rounds down, and V8 needs no division.
    const leapDays = ((dayOfEra / 1460) | 0) - ((dayOfEra / 36_524) | 0) + ((dayOfEra / 146_096) | 0);
    const yearOfEra = ((dayOfEra - leapDays) / 365) | 0;
    const dayOfYear = dayOfEra - yearOfEra * 365 - (yearOfEra >> 2) + ((yearOfEra / 100) | 0);
    const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0;
    const year = era * 400 + yearOfEra + (sinceMarch >= 10 ? 1 : 0);
    return new LocalDate(year, ((sinceMarch + 2) % 12) + 1, dayOfYear - daysBeforeMonth(sinceMarch) + 1);
  }

  /** False for 0000-00-00, February 30 and the like. */
  get isReal(): boolean {
    return this.month >= 1 && this.month <= 12 && this.day >= 1 && this.day <= daysInMonth(this.year, this.month);
  }

  /** Days since 1970-01-01. Throws for a date that is not real. */
  get epochDay(): number {
    if (!this.isReal) throw new DataError(`${this.toString()} is not a day of the calendar`);
    const year = this.year - (this.month <= 2 ? 1 : 0);
    return daysBeforeYear(year) + daysBeforeMonth((this.month + 9) % 12) + this.day - 1 - DAYS_BEFORE_EPOCH;
  }

  /** The day stays, or becomes the last of a shorter month. */
  plusMonths(months: number): LocalDate {
    const total = this.year * 12 + this.month - 1 + months;
    const year = Math.floor(total / 12);
    const month = total - year * 12 + 1;
    return new LocalDate(year, month, Math.min(this.day, daysInMonth(year, month)));
  }

  compare(other: LocalDate): number {
    return this.year - other.year || this.month - other.month || this.day - other.day;
  }

  toString(): string {
    return `${pad(this.year, 4)}-${pad(this.month, 2)}-${pad(this.day, 2)}`;
  }
}

/** A TIME. Immutable. */
export class LocalTime {
  constructor(
    readonly secondOfDay: number,
    readonly nano = 0,
  ) {}

  get hour(): number {
    return Math.floor(this.secondOfDay / 3600);
  }

  get minute(): number {
    return Math.floor(this.secondOfDay / 60) % 60;
  }

  get second(): number {
    return this.secondOfDay % 60;
  }

  /** Without the digits of the fraction beyond `precision`. */
  truncated(precision: number): LocalTime {
    return this.nano === 0 ? this : new LocalTime(this.secondOfDay, truncateNano(this.nano, precision));
  }

  compare(other: LocalTime): number {
    return this.secondOfDay - other.secondOfDay || this.nano - other.nano;
  }

  /** With at least `digits` digits after the seconds, and more where the value has them. */
  toString(digits = 0): string {
    const clock = `${pad(this.hour, 2)}:${pad(this.minute, 2)}:${pad(this.second, 2)}`;
    const fraction = (this.nano === 0 ? '' : pad(this.nano, 9).replace(/0+$/, '')).padEnd(digits, '0');
    return fraction ? `${clock}.${fraction}` : clock;
  }
}

/** A TIMESTAMP: what a wall clock shows, in no time zone. Immutable. */
export class LocalDateTime {
  constructor(
    readonly date: LocalDate,
    readonly time: LocalTime = MIDNIGHT,
  ) {}

  static ofEpochSecond(epochSecond: number, nano = 0): LocalDateTime {
    const epochDay = Math.floor(epochSecond / SECONDS_PER_DAY);
    const time = new LocalTime(epochSecond - epochDay * SECONDS_PER_DAY, nano);
    return new LocalDateTime(LocalDate.ofEpochDay(epochDay), time);
  }

  /** Seconds since 1970-01-01 00:00:00 on the same wall clock. */
  get epochSecond(): number {
    return this.date.epochDay * SECONDS_PER_DAY + this.time.secondOfDay;
  }

  compare(other: LocalDateTime): number {
    return this.date.compare(other.date) || this.time.compare(other.time);
  }

  toString(digits = 0): string {
    return `${this.date.toString()} ${this.time.toString(digits)}`;
  }
}

/** A TIMESTAMP_LTZ: one moment, the same everywhere. Immutable. */
export class Instant {
  constructor(
    readonly epochSecond: number,
    readonly nano = 0,
  ) {}

  static ofEpochMilli(epochMilli: number): Instant {
    const epochSecond = Math.floor(epochMilli / 1000);
    return new Instant(epochSecond, (epochMilli - epochSecond * 1000) * 1e6);
  }

  compare(other: Instant): number {
    return this.epochSecond - other.epochSecond || this.nano - other.nano;
  }

  toString(): string {
    return `${LocalDateTime.ofEpochSecond(this.epochSecond, this.nano).toString()}Z`;
  }
}

const MIDNIGHT = new LocalTime(0);

/** Milliseconds since 1970: in UTC for a moment, and on its own wall clock for a TIMESTAMP. */
export function epochMilliOf(value: LocalDateTime | Instant): number {
  return value.epochSecond * 1000 + Math.floor((value instanceof Instant ? value : value.time).nano / 1e6);
}

/** The inverse of `epochMilliOf`, for a TIMESTAMP. */
export function wallClockAt(epochMilli: number): LocalDateTime {
  const { epochSecond, nano } = Instant.ofEpochMilli(epochMilli);
  return LocalDateTime.ofEpochSecond(epochSecond, nano);
}

/** Drops the digits of a fraction of a second beyond `precision`. */
export function truncateNano(nano: number, precision: number): number {
  return nano - (nano % (NANOS_PER_DIGIT[precision] ?? 1));
}

/** The nanoseconds that the digits after a seconds' point stand for. */
export function nanoOf(fraction: string | undefined): number {
  return fraction ? Number(fraction.slice(0, 9).padEnd(9, '0')) : 0;
}

function daysBeforeYear(year: number): number {
  return year * 365 + Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);
}

function daysBeforeMonth(sinceMarch: number): number {
  return ((153 * sinceMarch + 2) / 5) | 0;
}
