// Finds the rules of a session's time zone through the server's functions, since few accounts may read its zone tables.
import { present } from '../../support/errors.ts';
import { SHORTEST_PERIOD_SECONDS } from '../../types/time-zone.ts';
import { END_OF_LISTED_YEARS, type Transition, type ZoneRules } from '../../types/zone-rules.ts';
import type { Connection } from './connection.ts';

/** This builds the SQL for an offset in seconds, from the SQL for a count of seconds. */
type OffsetSql = (second: string) => string;

/** The offset is `before` at `start`, and `after` one width later. */
interface Stretch {
  readonly start: number;
  readonly before: number;
  readonly after: number;
}

/** The first pass compares the ends of stretches this wide. Each later pass cuts those with a change into `PARTS`. */
const FIRST_WIDTH = 2 ** Math.floor(Math.log2(SHORTEST_PERIOD_SECONDS));
const PARTS = 8;
const EPOCH = "TIMESTAMP '1970-01-01 00:00:00'";

const OFFSET_AT_MOMENT: OffsetSql = (moment) =>
  `TIMESTAMPDIFF(SECOND, ${EPOCH}, FROM_UNIXTIME(${moment})) - (${moment})`;
const OFFSET_AT_WALL_CLOCK: OffsetSql = (wall) => `${wall} - UNIX_TIMESTAMP(${EPOCH} + INTERVAL (${wall}) SECOND)`;

export async function probeZone(connection: Connection): Promise<ZoneRules> {
  const [firstOffset] = await connection.row<[string]>(`SELECT ${OFFSET_AT_MOMENT('0')}`);
  const changes = await findChanges(connection);
  const readings = await offsetsAt(connection, OFFSET_AT_WALL_CLOCK, changes.map(unclearWallClockOf));
  return {
    firstOffset: Number(firstOffset),
    transitions: changes.map((change, i) => transitionOf(change, present(readings[i]))),
  };
}

/** Returns the stretches of one second in which the offset changes. */
async function findChanges(connection: Connection): Promise<Stretch[]> {
  // A server whose timestamps end in 2038 gives NULL beyond that. The rows start at -1, so that one ends exactly there.
  const rowWidth = 128 * FIRST_WIDTH;
  const rowStarts = Array.from({ length: Math.ceil(END_OF_LISTED_YEARS / rowWidth) }, (_, row) => row * rowWidth - 1);
  let stretches = await splitStretches(connection, rowStarts, rowWidth, FIRST_WIDTH);
  for (let width = FIRST_WIDTH; width > 1 && stretches.length > 0;) {
    const narrower = Math.max(width / PARTS, 1);
    const starts = stretches.map(({ start }) => start);
    stretches = await splitStretches(connection, starts, width, narrower);
    width = narrower;
  }
  return stretches;
}

/** Cuts stretches of `width` into parts of `partWidth`, and returns the parts whose ends differ in their offsets. */
async function splitStretches(
  connection: Connection,
  starts: readonly number[],
  width: number,
  partWidth: number,
): Promise<Stretch[]> {
  const steps = Array.from({ length: width / partWidth }, (_, part) => part * partWidth);
  const before = OFFSET_AT_MOMENT('GREATEST(s.n + p.n, 0)');
  const after = OFFSET_AT_MOMENT(`s.n + p.n + ${partWidth}`);
  const rows = await connection.rows<[string, string, string]>(
    `SELECT s.n + p.n, ${before}, ${after} FROM ${tableOf(starts)} s, ${tableOf(steps)} p WHERE ${before} <> ${after} ORDER BY 1`,
  );
  return rows.map((row) => ({ start: Number(row[0]), before: Number(row[1]), after: Number(row[2]) }));
}

async function offsetsAt(connection: Connection, offsetSql: OffsetSql, seconds: readonly number[]): Promise<number[]> {
  if (seconds.length === 0) return [];
  const rows = await connection.rows<[string]>(`SELECT ${offsetSql('n')} FROM ${tableOf(seconds)} s ORDER BY n`);
  return rows.map(([offset]) => Number(offset));
}

function tableOf(numbers: readonly number[]): string {
  return `(${numbers.map((number) => `SELECT ${number} n`).join(' UNION ALL ')})`;
}

/** Returns the wall-clock time in the middle of those that the change skips or repeats. */
function unclearWallClockOf({ start, before, after }: Stretch): number {
  return start + 1 + Math.floor((before + after) / 2);
}

/** `reading` is the offset with which the server reads the time that `unclearWallClockOf` gives for this change. */
function transitionOf({ start, before, after }: Stretch, reading: number): Transition {
  const at = start + 1;
  const [earlier, later] = [before, after].toSorted((a, b) => a - b) as [number, number];
  return {
    at,
    offset: after,
    wallAt: at + (reading === after ? earlier : later),
    clampsGap: after > before && reading !== before && reading !== after,
  };
}
