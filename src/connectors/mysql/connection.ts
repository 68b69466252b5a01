import type { FieldPacket, ResultSetHeader, TypeCastField } from 'mysql2';
import { withScope } from '../../support/abort.ts';
import { present, TransientError } from '../../support/errors.ts';
import type { Pausable } from '../../support/inbox.ts';
import { connectDriver, divertedQuery, type DriverConnection, writingQuery } from './driver.ts';
import { ServerFullError, translate } from './errors.ts';
import { listOf } from './quote.ts';
import { type Decode, type Page, ResultSet } from './result-set.ts';
import { addressOf, type Server } from './server.ts';

type TextRow = readonly (string | null)[];

interface SessionOptions {
  /** The session stays as the server and its init_connect made it, so that its settings can be read. */
  readonly keepsDefaults?: boolean;
}

/** These settings make all that binfold reads or writes independent of the server's defaults. */
const SESSION_SETTINGS = `SET NAMES utf8mb4, time_zone = '+00:00', lc_messages = 'en_US', autocommit = 1, completion_type = 0,
  sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES,NO_ENGINE_SUBSTITUTION',
  sql_quote_show_create = 1, sql_select_limit = 18446744073709551615, sql_safe_updates = 0, sql_big_selects = 1,
  sql_auto_is_null = 0, foreign_key_checks = 1, unique_checks = 1, lock_wait_timeout = 10, innodb_lock_wait_timeout = 10, net_write_timeout = 86400,
  wait_timeout = 86400 /*!50708 , max_execution_time = 0 */ /*!80003 , information_schema_stats_expiry = 0 */ /*M! , max_statement_time = 0 */
  /*!80030 , show_gipk_in_create_table_and_information_schema = ON */`;

const SILENT_SECONDS_BEFORE_PROBE = 12;
const PROBE_TIMEOUT_MS = 8000;

/** One session on a server. It closes when its signal aborts, and fails when the link goes silent. */
export class Connection implements Pausable {
  /** These are the failure callbacks of all who wait for the server. */
  readonly #waiting = new Set<(error: unknown) => void>();
  readonly #watchdog: NodeJS.Timeout;
  #failure: { readonly error: unknown } | undefined;
  #givesOwnBytes = false;
  #isPaused = false;
  #hasHeartbeats = false;
  #traffic = 0;
  #silentSeconds = 0;

  static async open(server: Server, signal: AbortSignal, { keepsDefaults }: SessionOptions = {}): Promise<Connection> {
    const [driver, reached] = await connectDriver(server, signal).catch((error: unknown) => {
      throw signal.aborted ? signal.reason : translate(error, server, { isConnecting: true });
    });
    const connection = new Connection(driver, reached, signal);
    if (keepsDefaults) return connection;
    await connection.resetSettings().catch((error: unknown) => {
      connection.fail(error);
      throw error;
    });
    return connection;
  }

  /** Runs `action` on a connection of its own. */
  static use<T>(
    server: Server,
    signal: AbortSignal,
    action: (connection: Connection) => Promise<T>,
    options?: SessionOptions,
  ): Promise<T> {
    return withScope(signal, async (scope) => action(await Connection.open(server, scope, options)));
  }

  private constructor(
    readonly driver: DriverConnection,
    readonly server: Server,
    private readonly signal: AbortSignal,
  ) {
    this.#watchdog = setInterval(() => void this.#watch(), 1000);
    driver.on('error', (error) => {
      this.fail(error);
    });
    if (signal.aborted) this.#abort();
    else signal.addEventListener('abort', this.#abort);
  }

  get isOpen(): boolean {
    return !this.#failure;
  }

  get isIdle(): boolean {
    return this.#waiting.size === 0;
  }

  /** Undoes a user's settings, under which binfold's own statements would mean something else. */
  async resetSettings(): Promise<void> {
    this.#givesOwnBytes = false;
    await this.run(SESSION_SETTINGS);
  }

  /** Every cell is text or null. */
  async rows<R extends TextRow = readonly string[]>(sql: string): Promise<R[]> {
    if (this.#givesOwnBytes) this.#setResults(false);
    return this.#query({ sql, typeCast: asText });
  }

  /** Works like `rows`, but gives each row as an object keyed by column name. */
  records(sql: string): Promise<Readonly<Record<string, string | null>>[]> {
    if (this.#givesOwnBytes) this.#setResults(false);
    return this.#query({ sql, typeCast: asText, rowsAsArray: false });
  }

  /** Gives the first row of a query that always has one. */
  async row<R extends TextRow>(sql: string): Promise<R> {
    return present((await this.rows<R>(sql))[0]);
  }

  /** Gives the columns of a query's result. The server checks the query, and does not run it. */
  describe(sql: string): Promise<FieldPacket[]> {
    return new Promise((resolve, reject) => {
      const done = this.expectTraffic(reject);
      this.driver.prepare(sql, (error, statement) => {
        done();
        if (error) return reject(translate(error, this.server));
        statement.close();
        resolve((statement as unknown as { columns: FieldPacket[] }).columns);
      });
    });
  }

  /** Returns the number of rows that the statement found. */
  async run(sql: string): Promise<number> {
    return (await this.#query<ResultSetHeader>({ sql })).affectedRows;
  }

  /**
   * Runs the statements in one round trip. The server stops at the first that fails. Gives the number of rows that each
   * statement before it found.
   */
  runEach(statements: readonly string[]): Promise<{ found: number[]; error?: Error }> {
    return new Promise((resolve, reject) => {
      const done = this.expectTraffic(reject);
      const found: number[] = [];
      const end = (error?: unknown): void => {
        done();
        resolve({ found, error: error === undefined ? undefined : translate(error, this.server) });
      };
      const query = writingQuery(this.driver, listOf(statements, ';'))
        .on('result', ({ affectedRows }: ResultSetHeader) => found.push(affectedRows))
        .on('error', end)
        .on('end', end);
      this.driver.addCommand(query);
    });
  }

  /** Streams a result. `decode` gets each column's own bytes, as the binlog has them. */
  async *scan<R>(sql: string, decode: Decode<R>): AsyncGenerator<Page<R>> {
    if (!this.#givesOwnBytes) this.#setResults(true);
    const result = new ResultSet(this, decode);
    const { pages } = result;
    const done = this.expectTraffic(result.fail);
    try {
      const query = divertedQuery(this.driver, sql, result.receive);
      query.on('error', (error) => result.fail(translate(error, this.server)));
      query.on('end', () => pages.end());
      this.driver.addCommand(query);
      for (let page; await pages.arrival(), (page = pages.take());) yield page;
    } finally {
      result.abandon();
      done();
    }
  }

  /** Until the returned function is called, silence counts as a dead link, and a failure goes to `onFailure`. */
  expectTraffic(onFailure: (error: unknown) => void): () => void {
    if (this.#failure) throw this.#failure.error;
    this.#waiting.add(onFailure);
    return () => this.#waiting.delete(onFailure);
  }

  /** From now on the server speaks every few seconds, so silence is a dead link and never a slow statement. */
  expectHeartbeats(onFailure: (error: unknown) => void): void {
    this.#hasHeartbeats = true;
    this.expectTraffic(onFailure);
  }

  pause(): void {
    this.#isPaused = true;
    this.driver.stream.pause();
  }

  resume(): void {
    this.#isPaused = false;
    this.driver.stream.resume();
  }

  fail(error: unknown): void {
    this.#close(translate(error, this.server));
  }

  readonly #abort = (): void => {
    if (this.isIdle && !this.#failure) this.driver.end(() => undefined); // The server logs those who leave without a word.
    this.#close(this.signal.reason);
  };

  /** Statements run in order, so the caller need not wait. */
  #setResults(givesOwnBytes: boolean): void {
    this.#givesOwnBytes = givesOwnBytes;
    this.run(`SET character_set_results = ${givesOwnBytes ? 'NULL' : 'utf8mb4'}`).catch((error: unknown) =>
      this.fail(error),
    );
  }

  #close(error: unknown): void {
    if (this.#failure) return;
    this.#failure = { error };
    clearInterval(this.#watchdog);
    this.signal.removeEventListener('abort', this.#abort);
    this.driver.destroy();
    setImmediate(() => this.driver.stream.destroy());
    for (const reject of this.#waiting) reject(error);
  }

  #query<T>(options: { sql: string; typeCast?: typeof asText; rowsAsArray?: false }): Promise<T> {
    return new Promise((resolve, reject) => {
      const done = this.expectTraffic(reject);
      const query = this.driver.query(options, (error, result) => {
        done();
        if (error) reject(translate(error, this.server));
        else resolve(result as T);
      });
      if (options.rowsAsArray !== false) query.on('fields', dropNames);
    });
  }

  /** Counts ticks and not time, so that a pause of this process is not taken for the server's silence. */
  async #watch(): Promise<void> {
    const { bytesRead, bytesWritten } = this.driver.stream;
    const isSilent = !this.isIdle && !this.#isPaused && bytesRead + bytesWritten === this.#traffic;
    this.#traffic = bytesRead + bytesWritten;
    this.#silentSeconds = isSilent ? this.#silentSeconds + 1 : 0;
    if (this.#silentSeconds !== SILENT_SECONDS_BEFORE_PROBE) return;
    // A server that has no room for the probe is alive, so the statement gets more time.
    const isWorking =
      !this.#hasHeartbeats &&
      (await this.#isServerWorking().catch((error: unknown) => error instanceof ServerFullError));
    if (isWorking || this.driver.stream.bytesRead !== bytesRead) this.#silentSeconds = 0;
    else this.fail(new TransientError(`The connection to MySQL at ${addressOf(this.server)} went silent.`));
  }

  /** Tells a slow statement from a dead link. An account sees its own sessions without any grant. */
  #isServerWorking(): Promise<boolean> {
    return Connection.use(this.server, AbortSignal.timeout(PROBE_TIMEOUT_MS), async (probe) => {
      const found = await probe.rows(`SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${this.driver.threadId}
        AND COMMAND = 'Query' AND IFNULL(STATE, '') NOT IN ('Sending to client', 'Writing to net')`);
      return found.length > 0;
    });
  }
}

function asText(field: TypeCastField): string | null {
  return field.string('utf8');
}

/** mysql2 refuses a result with a column named `__proto__`, even where its rows are arrays and need no names. */
function dropNames(fields: FieldPacket[] | undefined): void {
  for (const field of fields ?? []) field.name = '';
}
