// Between the datums of dates and the days since 1970. The rows of a table share few days, so both ways remember.
import { boxDate, unboxDate } from './datum.ts';
import { LocalDate } from './temporal.ts';

const REMEMBERED_DAYS = 4096;

export const dateOfEpochDay = remembering((epochDay) => unboxDate(LocalDate.ofEpochDay(epochDay)));

/** It throws for a date that is not real. */
export const epochDayOf = remembering((date) => boxDate(date).epochDay);

/** Each day has one place, which it shares with days some eleven years away. That is quicker than a Map. */
function remembering(convert: (day: number) => number): (day: number) => number {
  // No day's own place holds the day after it.
  const days = Array.from({ length: REMEMBERED_DAYS }, (_, place) => place + 1);
  const results = days.slice();
  return (day) => {
    const place = day & (REMEMBERED_DAYS - 1);
    if (days[place] !== day) {
      results[place] = convert(day);
      days[place] = day;
    }
    return results[place] ?? NaN;
  };
}
