// One time that stands for all those of its day after midnight. The planner groups by it.
import { unitOf } from '../../types/datum.ts';
import { lowPart } from '../../types/exact.ts';
import { isTimestamp, TIMESTAMP } from '../../types/sql-type.ts';
import { Instant, LocalDateTime, LocalTime, SECONDS_PER_DAY } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { asIs, type Builtin, builtin, likeArgument, prepared } from '../builtin.ts';
import { withTraits } from '../declaration.ts';
import { calling, type Inliner } from '../implementation.ts';
import { SAFE } from './inlines.ts';

const FIRST_SECOND = new LocalTime(1);

/** Midnight stands for itself, since a comparison with a date tells it from the rest of its day. */
function markOf(value: LocalDateTime): LocalDateTime {
  return value.time.secondOfDay + value.time.nano === 0 ? value : new LocalDateTime(value.date, FIRST_SECOND);
}

/** A moment stands for itself where the clocks have changed since midnight, and near MySQL's zero, the moment 0. */
function markOfMoment(moment: Instant, zone: TimeZone): Instant {
  if (Math.abs(moment.epochSecond) <= SECONDS_PER_DAY) return moment;
  const local = zone.toLocal(moment);
  const mark = moment.epochSecond - local.time.secondOfDay + markOf(local).time.secondOfDay;
  return zone.offsetAt(mark) === zone.offsetAt(moment.epochSecond) ? new Instant(mark) : moment;
}

const onDatums: Inliner = (_, type) => {
  if (type.kind !== 'TIMESTAMP') return undefined;
  const second = unitOf(type);
  const mark = (timestamp: number): number => {
    const time = lowPart(timestamp, SECONDS_PER_DAY * second);
    return time === 0 ? timestamp : timestamp - (time - second);
  };
  return calling(mark, { needsNumbers: true, range: SAFE });
};

export const DAY_MARK = 'day_mark';

export const dayMark: readonly Builtin[] = withTraits(
  { isTotal: true, ignoresTimeOfDay: true },
  builtin(
    `${DAY_MARK}(timestamp)`,
    'Midnight as it is, and any other time as one second past the midnight before it.',
    prepared(
      [asIs<LocalDateTime | Instant>(isTimestamp, TIMESTAMP)],
      likeArgument(0),
      ({ zone }) =>
        (value) =>
          value instanceof Instant ? markOfMoment(value, zone) : markOf(value),
      onDatums,
    ),
  ),
);
