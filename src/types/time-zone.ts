import { createHash } from 'node:crypto';
import { Instant, LocalDateTime, SECONDS_PER_DAY } from './temporal.ts';
import { offsetAtMoment, type ZoneRules } from './zone-rules.ts';

const FIXED_OFFSET = /^(?:UTC|GMT|Z|(?:UTC|GMT)?([+-])(\d{1,2})(?::?(\d\d))?(?::(\d\d))?)$/i;
const MAX_CACHED_DAYS = 100_000;
/** No zone has ever gone back to an offset sooner than this after leaving it. */
export const SHORTEST_PERIOD_SECONDS = 6 * SECONDS_PER_DAY;
/** A TIMESTAMP column holds no later moment. */
export const LAST_TIMESTAMP = 2 ** 31 - 1;

/** Converts between moments and wall clocks. Never consults the process's own zone. */
export class TimeZone {
  static readonly UTC = new TimeZone('UTC', () => 0);

  readonly #revisions = new Map<number, string | undefined>();

  private constructor(
    readonly name: string,
    /** Seconds east of Greenwich at a moment. */
    readonly offsetAt: (epochSecond: number) => number,
    /** These are present where the zone was read from a server. */
    readonly rules?: ZoneRules,
  ) {}

  /** A server converts no moment before 1970, but Flink's SQL does. There, the zone has the rules of its name. */
  static ofRules(name: string, rules: ZoneRules): TimeZone {
    const named = TimeZone.named(name);
    const offsetAt = (epochSecond: number): number =>
      epochSecond < 0 && named ? named.offsetAt(epochSecond) : offsetAtMoment(rules, epochSecond);
    return new TimeZone(name, offsetAt, rules);
  }

  /** A zone by its IANA name or as an offset such as `+05:30` or `GMT+8`. */
  static named(name: string): TimeZone | undefined {
    const offsetAt = offsetsOfName(name);
    return offsetAt && new TimeZone(name, isOffset(name) ? offsetAt : cachedByDay(offsetAt));
  }

  get changesClocks(): boolean {
    return this.rules ? this.rules.transitions.length > 0 : !isOffset(this.name);
  }

  /** This is `revisionUntil` the end of TIMESTAMP columns. */
  get revision(): string | undefined {
    return this.revisionUntil(LAST_TIMESTAMP);
  }

  /**
   * Returns a digest of the server's offsets from 1970 until `lastSecond`, or undefined where the name alone gives the
   * same ones. Name and revision together thus identify the zone.
   */
  revisionUntil(lastSecond: number): string | undefined {
    if (!this.rules) return undefined;
    if (!this.#revisions.has(lastSecond)) {
      const changes = this.rules.transitions.filter(({ at }) => at <= lastSecond).map(({ at }) => at);
      const offsets = [0, ...changes].map((at) => [at, this.offsetAt(at)]);
      const digest = createHash('sha256').update(JSON.stringify(offsets)).digest('hex').slice(0, 16);
      this.#revisions.set(lastSecond, this.#agreesWithName(changes, lastSecond) ? undefined : digest);
    }
    return this.#revisions.get(lastSecond);
  }

  toLocal(instant: Instant): LocalDateTime {
    return LocalDateTime.ofEpochSecond(instant.epochSecond + this.offsetAt(instant.epochSecond), instant.nano);
  }

  /** As in Java: a repeated hour means its first pass, and a skipped hour moves forward. */
  toInstant(local: LocalDateTime): Instant {
    return new Instant(this.epochSecondOf(local.epochSecond), local.time.nano);
  }

  /** The same for the seconds since 1970 on the wall clock. */
  epochSecondOf(wall: number): number {
    const before = this.offsetAt(wall - SECONDS_PER_DAY);
    const after = this.offsetAt(wall + SECONDS_PER_DAY);
    const useAfter =
      before !== after && this.offsetAt(wall - before) !== before && this.offsetAt(wall - after) === after;
    return wall - (useAfter ? after : before);
  }

  #agreesWithName(changes: readonly number[], lastSecond: number): boolean {
    const namedOffsetAt = offsetsOfName(this.name);
    const moments = changes.flatMap((at) => [at - 1, at]);
    for (let moment = 0; moment <= lastSecond; moment += SHORTEST_PERIOD_SECONDS) moments.push(moment);
    return moments.every((moment) => namedOffsetAt?.(moment) === this.offsetAt(moment));
  }
}

/** Whether the name is one such as `+05:30` or `UTC`, which needs no rules. */
export function isOffset(name: string): boolean {
  return FIXED_OFFSET.test(name);
}

function offsetsOfName(name: string): ((epochSecond: number) => number) | undefined {
  const offset = parseOffset(name);
  if (offset !== undefined) return Math.abs(offset) <= 18 * 3600 ? () => offset : undefined;
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
    return (epochSecond) => {
      const text = format.format(epochSecond * 1000);
      return parseOffset(text.slice(text.indexOf('GMT'))) ?? 0;
    };
  } catch {
    return undefined;
  }
}

function parseOffset(text: string): number | undefined {
  const match = FIXED_OFFSET.exec(text);
  if (!match) return undefined;
  const [, sign, hours = '0', minutes = '0', seconds = '0'] = match;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

/** Intl is slow, so it is asked once for a day, and for each moment only on days when the clocks change. */
function cachedByDay(lookUp: (epochSecond: number) => number): (epochSecond: number) => number {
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
