import { Instant, type LocalDate, LocalDateTime, SECONDS_PER_DAY } from './temporal.ts';

const FIXED_OFFSET = /^(?:UTC|GMT|Z|(?:UTC|GMT)?([+-])(\d{1,2})(?::?(\d\d))?(?::(\d\d))?)$/i;
const MAX_CACHED_DAYS = 100_000;

/** Converts between moments and wall clocks. Never consults the process's own zone. */
export class TimeZone {
  static readonly UTC = new TimeZone('UTC', () => 0);

  private constructor(
    readonly name: string,
    /** Seconds east of Greenwich at a moment. */
    readonly offsetAt: (epochSecond: number) => number,
  ) {}

  /** A zone by its IANA name or as an offset such as `+05:30` or `GMT+8`. */
  static named(name: string): TimeZone | undefined {
    const offset = parseOffset(name);
    if (offset !== undefined) return Math.abs(offset) <= 18 * 3600 ? new TimeZone(name, () => offset) : undefined;
    try {
      const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
      return new TimeZone(name, cachedByDay(format));
    } catch {
      return undefined;
    }
  }

  toLocal(instant: Instant): LocalDateTime {
    return LocalDateTime.ofEpochSecond(instant.epochSecond + this.offsetAt(instant.epochSecond), instant.nano);
  }

  /** As in Java: a repeated hour means its first pass, and a skipped hour moves forward. */
  toInstant(local: LocalDateTime): Instant {
    const wall = local.epochSecond;
    const before = this.offsetAt(wall - SECONDS_PER_DAY);
    const after = this.offsetAt(wall + SECONDS_PER_DAY);
    const useAfter = this.offsetAt(wall - before) !== before && this.offsetAt(wall - after) === after;
    return new Instant(wall - (useAfter ? after : before), local.time.nano);
  }

  startOfDay(date: LocalDate): Instant {
    return this.toInstant(new LocalDateTime(date));
  }
}

function parseOffset(text: string): number | undefined {
  const match = FIXED_OFFSET.exec(text);
  if (!match) return undefined;
  const [, sign, hours = '0', minutes = '0', seconds = '0'] = match;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** Intl is slow, so it is asked once for a day, and for each moment only on days when the clocks change. */
function cachedByDay(format: Intl.DateTimeFormat): (epochSecond: number) => number {
  const lookUp = (epochSecond: number): number => {
    const text = format.format(epochSecond * 1000);
    return parseOffset(text.slice(text.indexOf('GMT'))) ?? 0;
  };
  const days = new Map<number, number | 'changes'>();
  return (epochSecond) => {
    const day = Math.floor(epochSecond / SECONDS_PER_DAY);
    let offset = days.get(day);
    if (offset === undefined) {
      const first = lookUp(day * SECONDS_PER_DAY);
      offset = first === lookUp((day + 1) * SECONDS_PER_DAY) ? first : 'changes';
      if (days.size >= MAX_CACHED_DAYS) days.clear();
      days.set(day, offset);
    }
    return offset === 'changes' ? lookUp(epochSecond) : offset;
  };
}
