// Finds the value of `time_zone` that puts a server's session in the job's zone.
import type { TimeZone } from '../../../types/time-zone.ts';

export interface SessionZone {
  readonly name: string;
  /** This is false if the server lacks the zone, and `name` is only the nearest offset that it accepts. */
  readonly isExact: boolean;
}

/** Every server takes the offsets between these, in seconds. */
const LEAST_OFFSET = -(12 * 3600 + 59 * 60);
const GREATEST_OFFSET = 13 * 3600;

/** `zone` was read under `givenName`, and `second` is the present. */
export function sessionZoneOf(zone: TimeZone, givenName: string, second: number): SessionZone {
  if (zone.rules) return { name: givenName, isExact: true };
  const offset = zone.offsetAt(second);
  const taken = Math.min(Math.max(offset, LEAST_OFFSET), GREATEST_OFFSET);
  const clock = new Date(Math.abs(taken) * 1000).toISOString().slice(11, 16);
  return { name: `${taken < 0 ? '-' : '+'}${clock}`, isExact: !zone.changesClocks && taken === offset };
}
