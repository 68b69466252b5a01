// binfold_checkpoints: one row a job, which says what its sinks hold and who may write them.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { WorldError } from '../../../support/errors.ts';
import type { Checkpoint, FlinkRun } from '../../sink.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteTable, quoteText } from '../quote.ts';

/** The version of both binfold_* tables and of the positions in them. */
const FORMAT = 2;

export const CHECKPOINT_COLUMNS = `(
  job VARCHAR(190) NOT NULL PRIMARY KEY,
  format INT NOT NULL,
  epoch BIGINT NOT NULL COMMENT 'Rises with each new leader',
  leader VARCHAR(300) NOT NULL,
  flink_run VARCHAR(400) NULL COMMENT 'The Flink job that has the sinks, as JSON',
  sinks TEXT NOT NULL COMMENT 'The tables that the job owns, as JSON',
  fingerprint CHAR(64) NULL,
  lineage CHAR(36) NULL COMMENT 'Names a load and all commits since. NULL asks for a rebuild',
  sequence BIGINT NOT NULL DEFAULT 0,
  positions MEDIUMTEXT NULL COMMENT 'As JSON, with the sinks that are there and the number of refused keys',
  committed_at DATETIME(6) NULL COMMENT 'UTC'
) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin`;

export interface JobRow {
  readonly job: string;
  readonly epoch: number;
  readonly leader: string;
  readonly flinkRun: FlinkRun | undefined;
  readonly sinks: readonly string[];
  readonly checkpoint: Checkpoint | undefined;
  readonly committedAt: string | null;
}

/** Format 1 has the list alone. The rest shares its column, because the account may not be able to add one. */
type StoredPositions = string[] | Details;
type Details = Omit<Checkpoint, 'fingerprint' | 'lineage' | 'sequence'>;

type Stored = [
  job: string,
  format: string,
  epoch: string,
  leader: string,
  sinks: string,
  fingerprint: string,
  lineage: string | null,
  sequence: string,
  positions: string,
  committedAt: string | null,
  flinkRun: string | null,
];

/** The name of the row that fences a job's second writer, for as long as that loads. */
export function asideRowOf(job: string): string {
  return `aside of ${createHash('sha1').update(job).digest('hex')}`;
}

export class CheckpointTable {
  readonly name: string;

  constructor(
    private readonly connection: Connection,
    private readonly database: string,
    private readonly job: string,
  ) {
    this.name = quoteTable({ database, name: 'binfold_checkpoints' });
  }

  /** The lock belongs to the session, so it goes with the connection. */
  async tryLock(): Promise<boolean> {
    return (await this.connection.row<[string | null]>(`SELECT GET_LOCK(${this.#lockOf(this.job)}, 0)`))[0] === '1';
  }

  async isLocked(job = this.job): Promise<boolean> {
    return (await this.connection.row<[string | null]>(`SELECT IS_USED_LOCK(${this.#lockOf(job)})`))[0] !== null;
  }

  async read(): Promise<JobRow | undefined> {
    return (await this.#select(`job = ${quoteText(this.job)}`))?.[0];
  }

  /** Undefined where the table does not exist yet. */
  readAll(): Promise<JobRow[] | undefined> {
    return this.#select('TRUE');
  }

  /** Takes the next epoch. */
  async claim(sinks: readonly string[]): Promise<void> {
    const [leader, owned] = [quoteText(`${hostname()}:${process.pid}`), quoteText(JSON.stringify(sinks))];
    await this.connection.run(`INSERT INTO ${this.name} (job, format, epoch, leader, sinks)
      VALUES (${quoteText(this.job)}, ${FORMAT}, 1, ${leader}, ${owned})
      ON DUPLICATE KEY UPDATE epoch = epoch + 1, leader = ${leader}, sinks = ${owned}`);
  }

  /** It waits for a transaction that holds the row. */
  async remove(job = this.job): Promise<void> {
    await this.connection.run(`DELETE FROM ${this.name} WHERE job = ${quoteText(job)}`);
  }

  async assign(run: FlinkRun | undefined): Promise<void> {
    const value = quoteText(run ? JSON.stringify(run) : null);
    await this.connection.run(`UPDATE ${this.name} SET flink_run = ${value} WHERE job = ${quoteText(this.job)}`);
  }

  /** Makes a job rebuild. With `sinks`, it also leaves it only those. */
  async invalidate(job = this.job, sinks?: readonly string[]): Promise<void> {
    const owned = sinks ? `, sinks = ${quoteText(JSON.stringify(sinks))}` : '';
    await this.connection.run(`UPDATE ${this.name} SET lineage = NULL${owned} WHERE job = ${quoteText(job)}`);
  }

  /** Begins a transaction that will commit `next`. False if the row is no longer as `known`. */
  async begin(known: Pick<JobRow, 'epoch' | 'checkpoint'>, next: Checkpoint): Promise<boolean> {
    const { found, error } = await this.connection.runEach(['BEGIN', this.advancing(known, next)]);
    if (error) throw error;
    return found[1] === 1;
  }

  /**
   * The first statement of each commit. It finds the row only if that is still as `known`, and locks it. Being the
   * first change, it also shows the binlog's readers whose transaction this is.
   */
  advancing(known: Pick<JobRow, 'epoch' | 'checkpoint'>, next: Checkpoint): string {
    const load =
      next.lineage === known.checkpoint?.lineage && next.fingerprint === known.checkpoint.fingerprint
        ? ''
        : `fingerprint = ${quoteText(next.fingerprint)}, lineage = ${quoteText(next.lineage)},`;
    return `UPDATE ${this.name} SET format = ${FORMAT}, ${load} sequence = ${next.sequence},
      positions = ${positionsOf(next)}, committed_at = UTC_TIMESTAMP(6) WHERE ${this.#isAs(known)}`;
  }

  /** Within the transaction that `begin` began. */
  async amend(next: Checkpoint): Promise<void> {
    await this.connection.run(
      `UPDATE ${this.name} SET positions = ${positionsOf(next)} WHERE job = ${quoteText(this.job)}`,
    );
  }

  /** A commit of its own that says nothing new. */
  async touch(known: Pick<JobRow, 'epoch' | 'checkpoint'>): Promise<void> {
    await this.connection.run(`UPDATE ${this.name} SET committed_at = UTC_TIMESTAMP(6) WHERE ${this.#isAs(known)}`);
  }

  async isAs(known: Pick<JobRow, 'epoch' | 'checkpoint'>): Promise<boolean> {
    return (await this.#select(this.#isAs(known)))?.length === 1;
  }

  #isAs({ epoch, checkpoint }: Pick<JobRow, 'epoch' | 'checkpoint'>): string {
    const at = checkpoint
      ? `lineage = ${quoteText(checkpoint.lineage)} AND sequence = ${checkpoint.sequence}`
      : 'lineage IS NULL';
    return `job = ${quoteText(this.job)} AND epoch = ${epoch} AND ${at}`;
  }

  async #select(condition: string): Promise<JobRow[] | undefined> {
    try {
      const rows = await this.connection
        .rows<Stored>(`SELECT job, format, epoch, leader, sinks, fingerprint, lineage, sequence,
        positions, committed_at, flink_run FROM ${this.name} WHERE ${condition}`);
      return rows.map((row) => this.#parse(row));
    } catch (error) {
      if (error instanceof ServerError && error.isMissingTable) return undefined;
      throw error;
    }
  }

  #parse([
    job,
    format,
    epoch,
    leader,
    sinks,
    fingerprint,
    lineage,
    sequence,
    positions,
    committedAt,
    run,
  ]: Stored): JobRow {
    if (job === this.job && Number(format) > FORMAT)
      throw new WorldError(`A newer binfold has written this job's row in ${this.name}. Upgrade this one.`);
    const checkpoint =
      lineage === null ? undefined : { fingerprint, lineage, sequence: Number(sequence), ...parsePositions(positions) };
    const flinkRun = run === null ? undefined : (JSON.parse(run) as FlinkRun);
    return {
      job,
      epoch: Number(epoch),
      leader,
      flinkRun,
      sinks: JSON.parse(sinks) as string[],
      checkpoint,
      committedAt,
    };
  }

  /** A lock's name may have 64 characters. */
  #lockOf(job: string): string {
    return quoteText(
      `binfold:${createHash('sha1')
        .update(JSON.stringify([this.database, job]))
        .digest('hex')}`,
    );
  }
}

function positionsOf({ positions, refusedKeys, histories, loads, author }: Checkpoint): string {
  return quoteText(JSON.stringify({ positions, refusedKeys, histories, loads, author } satisfies StoredPositions));
}

function parsePositions(text: string): Details {
  const stored = JSON.parse(text) as StoredPositions;
  return Array.isArray(stored) ? { positions: stored } : stored;
}
