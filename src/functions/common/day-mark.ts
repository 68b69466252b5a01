// One value that stands for all times of its day after midnight. The planner groups by it. Midnight stands for itself,
// since a comparison with a date tells it from the rest of its day.
import { boxDate, unboxDate, unitOf } from '../../types/datum.ts';
import { type Exact, highPart, lowPart } from '../../types/exact.ts';
import { BIGINT, type SqlType, temporal, TIMESTAMP } from '../../types/sql-type.ts';
import { Instant, LocalDateTime, LocalTime, SECONDS_PER_DAY } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import { asIs, bigint, type Builtin, builtin, int, likeArgument, prepared, strict } from '../builtin.ts';
import { withTraits } from '../declaration.ts';
import { calling } from '../implementation.ts';
import { SAFE } from './inlines.ts';

export const DAY_MARK = 'day_mark';
export const DAY_NUMBER = 'day_number';
export const DAY_TIME = 'day_time';

/** Gives `day_number` as a function of the type's datums. */
export function dayNumbering(type: SqlType): (timestamp: Exact) => number {
  const day = SECONDS_PER_DAY * unitOf(type);
  return (timestamp) => 2 * highPart(timestamp, day) + Number(lowPart(timestamp, day) > 0);
}

/** It is 0 for midnight, and 1 for any other time. */
function markedSecondOf({ secondOfDay, nano }: LocalTime): number {
  return Number(secondOfDay + nano > 0);
}

/** A moment stands for itself where the clocks have changed since midnight, and near MySQL's zero, the moment 0. */
function markOf(moment: Instant, zone: TimeZone): Instant {
  if (Math.abs(moment.epochSecond) <= SECONDS_PER_DAY) return moment;
  const { time } = zone.toLocal(moment);
  const mark = moment.epochSecond - time.secondOfDay + markedSecondOf(time);
  return zone.offsetAt(mark) === zone.offsetAt(moment.epochSecond) ? new Instant(mark) : moment;
}

function timeOf(dayNumber: number): LocalDateTime {
  return new LocalDateTime(boxDate(highPart(dayNumber, 2)), new LocalTime(lowPart(dayNumber, 2)));
}

export const dayMarks: readonly Builtin[] = [
  ...withTraits(
    { isTotal: true, ignoresTimeOfDay: true },
    builtin(
      `${DAY_MARK}(moment)`,
      'Midnight as it is, and any other moment as one second past the midnight before it.',
      prepared(
        [asIs<Instant>(({ kind }) => kind === 'TIMESTAMP_LTZ', temporal('TIMESTAMP_LTZ', 0))],
        likeArgument(0),
        ({ zone }) =>
          (moment) =>
            markOf(moment, zone),
      ),
    ),
    builtin(
      `${DAY_NUMBER}(timestamp)`,
      'A small number that rises with the day. It is even for midnight, and odd for the rest of the day.',
      strict(
        [asIs<LocalDateTime>(({ kind }) => kind === 'TIMESTAMP', TIMESTAMP)],
        BIGINT,
        ({ date, time }) => BigInt(2 * unboxDate(date) + markedSecondOf(time)),
        ([type = TIMESTAMP]) => calling(dayNumbering(type), { needsNumbers: true }),
      ),
    ),
  ),
  ...withTraits(
    { isTotal: true },
    builtin(
      `${DAY_TIME}(number, precision)`,
      `The first whole second with that ${DAY_NUMBER}.`,
      strict(
        [bigint, int],
        ({ constants }) => ({ ...TIMESTAMP, precision: Number(constants[1]) }),
        (dayNumber) => timeOf(Number(dayNumber)),
        (_, type) => {
          const second = unitOf(type);
          const time = (dayNumber: number): number =>
            (highPart(dayNumber, 2) * SECONDS_PER_DAY + lowPart(dayNumber, 2)) * second;
          return calling(time, { needsNumbers: true, range: SAFE });
        },
      ),
    ),
  ),
];
