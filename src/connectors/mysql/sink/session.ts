import type { RowWrite } from '../../../operators/result/result-table.ts';
import { instanceOf, messageOf, present, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type {
  Checkpoint,
  Claim,
  ProblemSummary,
  SinkSession,
  TableRequest,
  TableWriter,
  ViewStatus,
} from '../../sink.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { isSameAccess, type Server } from '../server.ts';
import { Charsets } from '../values/charsets.ts';
import { CheckpointTable, type Known } from './checkpoint-table.ts';
import { ErrorTable } from './error-table.ts';
import { MySqlHandover } from './handover.ts';
import { OpenTables } from './open-tables.ts';
import { takeOwnership, type JobTables } from './ownership.ts';
import { homeOf, namesOfSinks, resolveSink, type SinkSet } from './sink-table.ts';
import { REQUIRE_ONE_ROW, Statements } from './statements.ts';
import { StatusTable } from './status-table.ts';
import { MySqlTableWriter, whileUnaltered } from './table-writer.ts';

export interface SessionSpec extends SinkSet {
  readonly server: Server;
  readonly jobName: string;
  readonly logger: Logger;
}

const PING_INTERVAL_MS = 2000;
/** The server ends a session that is quiet for this long, which takes the lead from a frozen daemon. */
const LEASE_SECONDS = 15;

export class MySqlSession implements SinkSession {
  readonly writesAheadFrom = 2000;
  readonly handover: MySqlHandover;
  readonly #checkpoints: CheckpointTable;
  readonly #errors: ErrorTable;
  readonly #tables: OpenTables;
  readonly #charsets = new Charsets();
  /** This is undefined if the account may not make or write the status table. */
  #statuses: StatusTable | undefined;
  #known: Known | undefined;
  #isInTransaction = false;
  #longestStallMs = (): number => 0;
  #leaseSeconds = 0;
  #viewsChecked = 0;

  /** `database` is where the binfold_* tables are. */
  static async open(
    spec: SessionSpec,
    connection: Connection,
    database: string,
    signal: AbortSignal,
    onLost: (error: unknown) => void,
  ): Promise<MySqlSession> {
    await connection.run('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
    const session = new MySqlSession(spec, await Statements.on(connection), database, signal);
    await session.#fitLease();
    const timer = setInterval(() => void session.#ping().catch(onLost), PING_INTERVAL_MS);
    signal.addEventListener('abort', () => {
      clearInterval(timer);
    });
    return session;
  }

  private constructor(
    private spec: SessionSpec,
    private readonly statements: Statements,
    private readonly database: string,
    signal: AbortSignal,
  ) {
    const { jobName, logger } = spec;
    const { connection } = statements;
    this.#checkpoints = new CheckpointTable(connection, database, jobName);
    const errors = (this.#errors = new ErrorTable(statements, database, jobName));
    const keepLead = (): Promise<boolean> => this.#fitLease();
    this.#tables = new OpenTables(jobName, {
      // A reload may bring another password.
      server: () => this.spec.server,
      statements,
      errors,
      charsets: this.#charsets,
      logger,
      signal,
      keepLead,
    });
    this.handover = new MySqlHandover(this.#jobTables, jobName, () => namesOfSinks(connection, this.spec));
  }

  tryLead(): Promise<boolean> {
    return this.#checkpoints.tryLock();
  }

  async outlastStalls(longestMs: () => number): Promise<void> {
    this.#longestStallMs = longestMs;
    await this.#fitLease();
  }

  async peek(): Promise<Checkpoint | undefined> {
    return (await this.#checkpoints.read())?.checkpoint;
  }

  async claim(claim: Claim): Promise<Checkpoint | undefined> {
    this.#known = undefined; // A ping must not take the next epoch for someone else's.
    this.#tables.adopts = claim.adopt;
    await this.#takeTables(this.spec, claim);
    await this.#checkpoints.claim();
    this.#known = present(await this.#checkpoints.read());
    return this.#known.checkpoint;
  }

  /**
   * Goes on with another version of the job. Gives false if that version keeps its checkpoint in another database, or
   * needs another account or other TLS settings.
   */
  async become(spec: SessionSpec): Promise<boolean> {
    if (!isSameAccess(spec.server, this.spec.server)) return false;
    if ((await homeOf(this.statements.connection, spec)) !== this.database) return false;
    // A session that has not claimed the job yet takes its tables when it does.
    if (this.#known) {
      await this.#requireLead();
      await this.#takeTables(spec, { adopt: false, hasLed: false });
    }
    // This comes last, because a load may still open a table of the earlier version in the meantime.
    this.spec = spec;
    return true;
  }

  open(requests: readonly TableRequest[], signal: AbortSignal): Promise<(TableWriter | Error)[]> {
    const sinks = new Map(this.spec.sinks.map((sink) => [sink.table, sink]));
    return this.#tables.open(
      requests.map((request) => ({ ...request, sink: present(sinks.get(request.sink)) })),
      signal,
    );
  }

  async swapIn(tables: readonly TableWriter[]): Promise<void> {
    if (!this.spec.views) return;
    if (tables.length > 0) await this.#requireLead();
    await this.#tables.swapIn(
      tables.map((table) => instanceOf(MySqlTableWriter, table)),
      this.database,
    );
  }

  async commitAtOnce(next: Checkpoint, writes: ReadonlyMap<TableWriter, readonly RowWrite[]>): Promise<boolean> {
    const known = present(this.#known);
    const [advancing, ...listing] = this.#checkpoints.advancing(known, next);
    const script = ['BEGIN', advancing, REQUIRE_ONE_ROW, ...listing];
    for (const [table, own] of writes) {
      const statements = instanceOf(MySqlTableWriter, table).statementsFor(own);
      if (!statements) return false;
      script.push(...statements);
    }
    script.push('COMMIT');
    if (!this.statements.fitTogether(script)) return false;
    const { found, error } = await this.statements.connection.runEach(script);
    if (error && (!(error instanceof ServerError) || found.length === script.length - 1)) throw error;
    if (error) await this.rollback();
    else this.#known = { epoch: known.epoch, checkpoint: next };
    return !error;
  }

  async begin(): Promise<void> {
    this.#isInTransaction = true;
    const [touching] = this.#checkpoints.advancing(present(this.#known), undefined);
    const [, found] = await this.#runEach(['BEGIN', touching]);
    if (found !== 1) throw deposed();
  }

  /** Transactions become visible in the binlog's order, so all before a commit of our own are visible after it. */
  async awaitEarlierWrites(): Promise<void> {
    await this.#runEach(this.#checkpoints.advancing(present(this.#known), undefined));
  }

  async report(statuses: readonly ViewStatus[]): Promise<void> {
    await whileUnaltered(this.#statuses?.write(statuses) ?? Promise.resolve());
  }

  listProblems(): Promise<ProblemSummary> {
    return whileUnaltered(this.#errors.summary());
  }

  async commit(next: Checkpoint | undefined): Promise<void> {
    const known = present(this.#known);
    await this.#runEach([...(next ? this.#checkpoints.advancing(known, next) : []), 'COMMIT']);
    this.#known = { epoch: known.epoch, checkpoint: next ?? known.checkpoint };
    this.#isInTransaction = false;
  }

  async rollback(): Promise<void> {
    await this.statements.connection.run('ROLLBACK');
    this.#isInTransaction = false;
    for (const writer of this.#tables.writers) writer.forgetClashes();
  }

  get #jobTables(): JobTables {
    return { connection: this.statements.connection, checkpoints: this.#checkpoints, errors: this.#errors };
  }

  async #takeTables(spec: SessionSpec, claim: Claim): Promise<void> {
    const { statements, database } = this;
    await takeOwnership(this.#jobTables, spec.jobName, await namesOfSinks(statements.connection, spec), claim);
    const statuses = new StatusTable(statements, database, spec.jobName);
    try {
      await statuses.provide(spec.views?.names ?? spec.sinks.map(({ table }) => table.name.text));
      // A statement that changes nothing still needs its grants.
      await statements.connection.run(
        `INSERT INTO ${statuses.name} SELECT * FROM ${statuses.name} LIMIT 0 ON DUPLICATE KEY UPDATE detail = NULL`,
      );
      this.#statuses = statuses;
    } catch (error) {
      if (!(error instanceof ServerError && error.isMissingGrant)) throw error;
      spec.logger.warn(
        `The job runs without ${statuses.name}, where the status of its views would be: ${messageOf(error)}`,
      );
    }
  }

  /** Gives the number of rows that each statement has found. */
  async #runEach(statements: readonly string[]): Promise<number[]> {
    const { found, error } = await this.statements.connection.runEach(statements);
    if (error) await whileUnaltered(Promise.reject(error));
    return found;
  }

  async #requireLead(): Promise<void> {
    if (!(await this.#checkpoints.isAs(present(this.#known)))) throw deposed();
  }

  async #ping(): Promise<void> {
    if (!this.statements.connection.isIdle) return;
    if (await this.#fitLease()) return;
    if (this.#isInTransaction || !this.#known) {
      await this.statements.connection.run('DO 0');
      return;
    }
    await this.#requireLead();
    if ((await this.#statuses?.exists()) === false) throw new TransientError('Someone has dropped binfold_views.');
    await this.#checkNextView();
  }

  /** No binlog shows an ALTER of a view's table on another server, so each ping looks at one such table. */
  async #checkNextView(): Promise<void> {
    const unwatched = [...this.#tables.writers].filter(({ sink }) => sink.view && !sink.isWatched && !sink.hiddenName);
    const next = unwatched[this.#viewsChecked++ % unwatched.length];
    if (!next) return;
    await resolveSink(this.statements.connection, next.sink, this.#charsets).catch((error: unknown) => {
      // A swap may have replaced the table in the meantime.
      if (this.#tables.writers.has(next)) throw error;
    });
  }

  /** Extends the lease by the longest stall. Gives false if it had that length already. */
  async #fitLease(): Promise<boolean> {
    const seconds = LEASE_SECONDS + Math.floor(this.#longestStallMs() / 1000);
    if (seconds === this.#leaseSeconds) return false;
    this.#leaseSeconds = seconds;
    await this.statements.connection.run(`SET wait_timeout = ${seconds}`);
    return true;
  }
}

function deposed(): TransientError {
  return new TransientError("The job's checkpoint was changed by another daemon, a restore or a repair.");
}
