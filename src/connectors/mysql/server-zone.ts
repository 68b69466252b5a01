import { JobError } from '../../support/errors.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Connection } from './connection.ts';
import { numbersBelow } from './quote.ts';
import { readServerInfo } from './server-info.ts';

const SAMPLES = 4096;
const FIRST_SAMPLE = 400_000_000;
const SECONDS_BETWEEN_SAMPLES = 400_000;

/** The zone in which the server shows `timestamp` columns to a new session. */
export async function readServerZone(connection: Connection): Promise<TimeZone> {
  const info = await readServerInfo(connection);
  const name = info.variable('time_zone') ?? 'SYSTEM';
  if (name === 'SYSTEM' && info.variable('system_time_zone') === 'UTC') return TimeZone.UTC;
  const zone = TimeZone.named(name) ?? (await recogniseZone(connection));
  if (zone) return zone;
  throw new JobError(
    "The server's time zone is none that binfold knows. Name one: SET 'table.local-time-zone' = 'Asia/Shanghai';",
  );
}

/** The server knows its system's zone only by a short name, and CST is both Chicago and Shanghai. Its offsets tell. */
async function recogniseZone(connection: Connection): Promise<TimeZone | undefined> {
  const rows = await connection.rows(`SELECT moment, TIMESTAMPDIFF(SECOND, FROM_UNIXTIME(moment),
      CONVERT_TZ(FROM_UNIXTIME(moment), '+00:00', @@GLOBAL.time_zone))
    FROM (SELECT ${FIRST_SAMPLE} + n * ${SECONDS_BETWEEN_SAMPLES} moment FROM ${numbersBelow(SAMPLES)}) moments`);
  for (const name of ['UTC', ...Intl.supportedValuesOf('timeZone')]) {
    const zone = TimeZone.named(name);
    if (rows.every(([moment, offset]) => zone?.offsetAt(Number(moment)) === Number(offset))) return zone;
  }
  return undefined;
}
