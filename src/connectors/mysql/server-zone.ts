// Reads a time zone's rules from one server, whose zone tables may be older than Node's, or have names of their own.
import { present } from '../../support/errors.ts';
import { isOffset, TimeZone } from '../../types/time-zone.ts';
import { offsetAtMoment, type ZoneRules } from '../../types/zone-rules.ts';
import type { Connection } from './connection.ts';
import { ServerError } from './errors.ts';
import { quoteText } from './quote.ts';
import { probeZone } from './zone-probe.ts';

const UNKNOWN_TIME_ZONE = 1298;
/** These moments decide which name a zone gets. That name is part of stored fingerprints, so they must not change. */
const NAMING_MOMENTS = Array.from({ length: 4096 }, (_, i) => 400_000_000 + i * 400_000);

/** Reads the zone that the server's global `time_zone` names. */
export async function readServerZone(connection: Connection): Promise<TimeZone> {
  const [name] = await connection.row<[string]>('SELECT @@GLOBAL.time_zone');
  return present(await readZone(connection, name));
}

/**
 * Reads the zone of a session whose `time_zone` is `name`. A name that the server lacks gets Node's rules, and gives
 * undefined if Node lacks it too. The connection is in UTC afterwards.
 */
export async function readZone(connection: Connection, name: string): Promise<TimeZone | undefined> {
  if (isOffset(name)) return TimeZone.named(name);
  if (name === 'SYSTEM') {
    const [systemZone] = await connection.row<[string]>('SELECT @@system_time_zone');
    if (systemZone === 'UTC') return TimeZone.UTC;
  }
  try {
    await connection.run(`SET time_zone = ${quoteText(name)}`);
  } catch (error) {
    if (error instanceof ServerError && error.errno === UNKNOWN_TIME_ZONE) return TimeZone.named(name);
    throw error;
  }
  const rules = await probeZone(connection);
  await connection.run("SET time_zone = '+00:00'");
  return TimeZone.ofRules(TimeZone.named(name) ? name : (recognisedName(rules) ?? name), rules);
}

/**
 * Finds a zone's name by its offsets. The server knows its system's zone only by a short name, and CST is both Chicago
 * and Shanghai.
 */
function recognisedName(rules: ZoneRules): string | undefined {
  return ['UTC', ...Intl.supportedValuesOf('timeZone')].find((name) => {
    const zone = TimeZone.named(name);
    return NAMING_MOMENTS.every((moment) => zone?.offsetAt(moment) === offsetAtMoment(rules, moment));
  });
}
