// The settings that a new session of the server starts with, which decide what a query means.
import { charsetOf } from '../../../functions/mysql/collation.ts';
import type { CalendarNames, SessionSettings } from '../../../functions/mysql/session.ts';
import type { Warning } from '../../../planner/plan.ts';
import { WorldError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { remembered } from '../../../support/memo.ts';
import { Connection } from '../connection.ts';
import { KeptConnection } from '../kept-connection.ts';
import { quoteText } from '../quote.ts';
import type { Server } from '../server.ts';

/** Maps the names of server variables to their values. */
export type Variables = Readonly<Record<string, string | null>>;

export interface ServerSettings {
  readonly session: SessionSettings;
  /** This is the session's `time_zone`. */
  readonly zoneName: string;
  /** The settings are valid for as long as these global variables stay the same. */
  readonly globals: Variables;
  readonly warnings: readonly Warning[];
}

const OF_SESSION = [
  'sql_mode',
  'time_zone',
  'div_precision_increment',
  'group_concat_max_len',
  'default_week_format',
  'lc_time_names',
];
const READ_GLOBALS = `SELECT ${[...OF_SESSION, 'init_connect'].map((name) => `@@GLOBAL.${name} ${name}`).join(', ')}
  /*!80011 , @@GLOBAL.default_collation_for_utf8mb4 default_collation_for_utf8mb4 */`;
const READ_SESSION = `SELECT ${[...OF_SESSION, 'collation_connection'].map((name) => `@@SESSION.${name} ${name}`).join(', ')}`;
const EMPTY_ROLLUP = 'SELECT COUNT(*) FROM (SELECT 1 n) one WHERE n > 1 GROUP BY n WITH ROLLUP';
const SETS_COLLATION = /\b(NAMES|CHARSET|CHARACTER\s+SET|character_set_connection|collation_connection)\b/i;
const UNSUPPORTED_MODES =
  /^(HIGH_NOT_PRECEDENCE|PAD_CHAR_TO_FULL_LENGTH|ORACLE|MSSQL|EMPTY_STRING_IS_NULL|TIME_TRUNCATE_FRACTIONAL|TIME_ROUND_FRACTIONAL|ALLOW_INVALID_DATES)$/;

export async function readSettings(connection: Connection, signal: AbortSignal): Promise<ServerSettings> {
  const globals = await readVariables(connection, READ_GLOBALS);
  const own = await readVariables(
    connection,
    `SELECT @@version version, @@GLOBAL.max_allowed_packet max_allowed_packet, @@collation_connection collation_connection,
      (SELECT COUNT(*) FROM (${EMPTY_ROLLUP}) totals) rows_of_empty_rollup,
      LOCATE(_utf8mb4'e' COLLATE utf8mb4_general_ci, _utf8mb4 X'C3A9') place_of_accented,
      ADDTIME(TIME '838:00:00', TIME '01:00:00') IS NULL overflow_is_null`,
  );
  const defaults = await connection.rows<[string, string]>(
    'SELECT CHARACTER_SET_NAME, DEFAULT_COLLATE_NAME FROM information_schema.CHARACTER_SETS ORDER BY 1',
  );
  const initial = globals.init_connect ? await readAfterInitConnect(connection.server, globals, signal) : {};
  const { collation_connection: collation, ...others } = initial;
  // Every application that can store all of Unicode asks for utf8mb4 after init_connect has run.
  const isFollowed = collation?.startsWith('utf8mb4_') ?? true;
  const variables = { ...globals, ...own, ...(isFollowed ? initial : others) };
  const message = `The server's init_connect gives sessions the collation ${collation}. Views answer as a session does after SET NAMES utf8mb4.`;
  const session = sessionSettingsOf(variables, defaults);
  const isEnglish = session.timeNames === 'en_US';
  return {
    session: isEnglish
      ? session
      : { ...session, calendarNames: await readCalendarNames(connection, session.timeNames) },
    zoneName: variables.time_zone ?? 'SYSTEM',
    globals,
    warnings: isFollowed ? [] : [{ message }],
  };
}

/** `defaults` has each character set with its default collation. */
export function sessionSettingsOf(variables: Variables, defaults: readonly [string, string][]): SessionSettings {
  const version = variables.version ?? '';
  if (parseFloat(version) < 8)
    throw new WorldError(
      `Views need MySQL 8.0 or MariaDB, and this server is ${version}. Write the job in Flink's SQL.`,
    );
  const sqlMode = (variables.sql_mode ?? '').split(',');
  const unsupported = sqlMode.find((part) => UNSUPPORTED_MODES.test(part));
  if (unsupported)
    throw new WorldError(
      `The server's sql_mode has ${unsupported}, under which binfold cannot give its answers. Remove it, or write the job in Flink's SQL.`,
    );
  const defaultCollations = Object.fromEntries(defaults.map(([charset, collation]) => [charsetOf(charset), collation]));
  if (variables.default_collation_for_utf8mb4) defaultCollations.utf8mb4 = variables.default_collation_for_utf8mb4;
  return {
    isMariaDb: /mariadb/i.test(version),
    sqlMode,
    collation: variables.collation_connection ?? '',
    defaultCollations,
    divPrecisionIncrement: Number(variables.div_precision_increment),
    groupConcatMaxLen: Number(variables.group_concat_max_len),
    defaultWeekFormat: Number(variables.default_week_format),
    maxAllowedPacket: Number(variables.max_allowed_packet),
    timeNames: variables.lc_time_names ?? '',
    totalsNoRows: variables.rows_of_empty_rollup === '1',
    locatesByWeight: variables.place_of_accented === '1',
    overflowsToNull: variables.overflow_is_null === '1',
  };
}

/** Gives a connection these settings. Its own sql_mode has to be restored before any text is quoted for it. */
export function settingStatement(session: SessionSettings, zoneName: string): string {
  // The server's largest value cannot be held exactly in a double.
  const longestList = Math.min(session.groupConcatMaxLen, Number.MAX_SAFE_INTEGER);
  return `SET collation_connection = ${quoteText(session.collation)}, time_zone = ${quoteText(zoneName)},
    div_precision_increment = ${session.divPrecisionIncrement}, group_concat_max_len = ${longestList},
    default_week_format = ${session.defaultWeekFormat}, lc_time_names = ${quoteText(session.timeNames)},
    sql_mode = ${quoteText(session.sqlMode.join())}`;
}

/** The connection is kept across a job's many redefinitions, when the server may have no room for a new one. */
const watchers = new WeakMap<AbortSignal, KeptConnection>();

/**
 * Gives a function that says whether the server still has the settings that were read. It works until `signal` aborts.
 */
export function watchSettings(
  server: Server,
  { globals }: ServerSettings,
  logger: Logger,
  signal: AbortSignal,
): () => Promise<boolean> {
  const kept = remembered(watchers, signal, () => new KeptConnection(server, signal));
  let hasLogged = false;
  return async () => {
    const now = await readVariables(await kept.get(), READ_GLOBALS);
    const changed = Object.keys(globals).filter((name) => now[name] !== globals[name]);
    if (changed.length > 0 && !hasLogged) logger.info(`The server has changed its ${changed.join(', ')}`);
    hasLogged = changed.length > 0;
    return changed.length === 0;
  };
}

/**
 * Leaves the locale set on the connection, because the lengths that the server announces for these names depend on it.
 */
async function readCalendarNames(connection: Connection, locale: string): Promise<CalendarNames> {
  await connection.run(`SET lc_time_names = ${quoteText(locale)}`);
  const read = (pattern: string, count: number, unit: string): Promise<string[]> => {
    // The year 2024 starts with a Monday.
    const names = Array.from(
      { length: count },
      (_, i) => `DATE_FORMAT(DATE '2024-01-01' + INTERVAL ${i} ${unit}, '${pattern}')`,
    );
    return connection.row<string[]>(`SELECT ${names.join()}`);
  };
  return {
    months: await read('%M', 12, 'MONTH'),
    shortMonths: await read('%b', 12, 'MONTH'),
    weekdays: await read('%W', 7, 'DAY'),
    shortWeekdays: await read('%a', 7, 'DAY'),
  };
}

async function readAfterInitConnect(server: Server, globals: Variables, signal: AbortSignal): Promise<Variables> {
  const read = (connection: Connection): Promise<Variables> => readVariables(connection, READ_SESSION);
  const { collation_connection: collation = null, ...session } = await Connection.use(server, signal, read, {
    keepsDefaults: true,
  });
  // The driver's own login adds IGNORE_SPACE, and picks a collation.
  const modes = session.sql_mode
    ?.split(',')
    .filter((mode) => mode !== 'IGNORE_SPACE' || globals.sql_mode?.includes(mode));
  return {
    ...session,
    sql_mode: modes?.join() ?? '',
    ...(SETS_COLLATION.test(globals.init_connect ?? '') && { collation_connection: collation }),
  };
}

async function readVariables(connection: Connection, query: string): Promise<Variables> {
  const [variables = {}] = await connection.records(query);
  return variables;
}
