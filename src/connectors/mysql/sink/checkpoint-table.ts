// binfold_checkpoints says what a job's sinks hold and who may write them. Each commit changes the job's own row, and
// the binlog records that row whole. So the lists that grow with the number of sinks are in a second row, which seldom
// changes.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { WorldError } from '../../../support/errors.ts';
import type { Checkpoint, FlinkRun, ListedView } from '../../sink.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteTable, quoteText } from '../quote.ts';

/** This is the format version of both binfold_* tables and of the positions in them. */
const FORMAT = 3;

export const CHECKPOINT_COLUMNS = `(
  job VARCHAR(190) NOT NULL PRIMARY KEY,
  format INT NOT NULL,
  epoch BIGINT NOT NULL COMMENT 'Rises with each new leader',
  leader VARCHAR(300) NOT NULL,
  flink_run VARCHAR(400) NULL COMMENT 'The Flink job that has the sinks, as JSON',
  sinks TEXT NOT NULL COMMENT 'The tables that the job owns, as JSON',
  fingerprint CHAR(64) NULL COMMENT 'Only an earlier release sets it',
  lineage CHAR(36) NULL COMMENT 'Names a load and all commits since. NULL asks for a rebuild',
  sequence BIGINT NOT NULL DEFAULT 0,
  positions MEDIUMTEXT NULL COMMENT 'As JSON. In the second row of a job, the sinks that are there',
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

export type Known = Pick<JobRow, 'epoch' | 'checkpoint'>;

/** These fields share one column, because the account may not be able to add another. */
type Details = Pick<Checkpoint, 'positions' | 'histories' | 'refusedKeys' | 'author'>;

type Stored = [
  job: string,
  format: string,
  epoch: string,
  leader: string,
  sinks: string,
  fingerprint: string | null,
  lineage: string | null,
  sequence: string,
  positions: string | null,
  committedAt: string | null,
  flinkRun: string | null,
];

const LISTS = 'sinks of ';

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
    const names = [this.job, listsRowOf(this.job)].map(quoteText);
    return (await this.#select(`job IN (${names.join()})`))?.[0];
  }

  /** Gives undefined where the table does not exist yet. */
  readAll(): Promise<JobRow[] | undefined> {
    return this.#select('TRUE');
  }

  /** Takes the next epoch. */
  async claim(): Promise<void> {
    const leader = quoteText(`${hostname()}:${process.pid}`);
    await this.connection.run(`INSERT INTO ${this.name} (job, format, epoch, leader, sinks)
      VALUES (${quoteText(this.job)}, ${FORMAT}, 1, ${leader}, '[]')
      ON DUPLICATE KEY UPDATE format = ${FORMAT}, epoch = epoch + 1, leader = ${leader}, sinks = '[]'`);
  }

  /** Notes the tables that a job owns. */
  async setSinks(sinks: readonly string[], job = this.job): Promise<void> {
    const owned = quoteText(JSON.stringify(sinks));
    await this.connection.run(`INSERT INTO ${this.name} (job, format, epoch, leader, sinks)
      VALUES (${quoteText(listsRowOf(job))}, ${FORMAT}, 0, '', ${owned}) ON DUPLICATE KEY UPDATE sinks = ${owned}`);
  }

  async assign(run: FlinkRun | undefined): Promise<void> {
    const value = quoteText(run ? JSON.stringify(run) : null);
    await this.connection.run(`UPDATE ${this.name} SET flink_run = ${value} WHERE job = ${quoteText(this.job)}`);
  }

  /** Makes a job rebuild. */
  async invalidate(job = this.job): Promise<void> {
    await this.connection.run(`UPDATE ${this.name} SET lineage = NULL WHERE job = ${quoteText(job)}`);
  }

  /**
   * Gives the statements that store a checkpoint. The first matches the job's row only if the row is still as `known`,
   * and locks it. As the transaction's first change, it also tells the binlog's readers whose transaction this is.
   */
  advancing(known: Known, next: Checkpoint | undefined): [string, ...string[]] {
    const assignments = ['committed_at = UTC_TIMESTAMP(6)'];
    if (next) {
      const { lineage, sequence, positions, histories, refusedKeys, author } = next;
      const details: Details = { positions, histories, refusedKeys, author };
      assignments.push(`sequence = ${sequence}`, `positions = ${quoteText(JSON.stringify(details))}`);
      if (lineage !== known.checkpoint?.lineage || known.checkpoint.earlier)
        assignments.push('fingerprint = NULL', `lineage = ${quoteText(lineage)}`);
    }
    const own = `UPDATE ${this.name} SET ${assignments.join(', ')} WHERE ${this.#isAs(known)}`;
    if (!next || next.views === known.checkpoint?.views) return [own];
    const views = quoteText(JSON.stringify(next.views));
    return [own, `UPDATE ${this.name} SET positions = ${views} WHERE job = ${quoteText(listsRowOf(this.job))}`];
  }

  async isAs(known: Known): Promise<boolean> {
    return (await this.#select(this.#isAs(known)))?.length === 1;
  }

  #isAs({ epoch, checkpoint }: Known): string {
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
      const byName = new Map(rows.map((row) => [row[0], row]));
      return rows.filter(([, , epoch]) => epoch !== '0').map((row) => this.#parse(row, byName.get(listsRowOf(row[0]))));
    } catch (error) {
      if (error instanceof ServerError && error.isMissingTable) return undefined;
      throw error;
    }
  }

  #parse(own: Stored, lists: Stored | undefined): JobRow {
    const [job, format, epoch, leader, , , , , , committedAt, run] = own;
    if (job === this.job && Number(format) > FORMAT)
      throw new WorldError(`A newer binfold has written this job's row in ${this.name}. Upgrade this one.`);
    const [, , , , sinks] = lists ?? own;
    return {
      job,
      epoch: Number(epoch),
      leader,
      flinkRun: run === null ? undefined : (JSON.parse(run) as FlinkRun),
      sinks: JSON.parse(sinks) as string[],
      checkpoint: checkpointOf(own, lists),
      committedAt,
    };
  }

  /** The name is hashed, because a lock's name may have only 64 characters. */
  #lockOf(job: string): string {
    return quoteText(
      `binfold:${createHash('sha1')
        .update(JSON.stringify([this.database, job]))
        .digest('hex')}`,
    );
  }
}

function listsRowOf(job: string): string {
  return LISTS + createHash('sha1').update(job).digest('hex');
}

function checkpointOf(own: Stored, lists: Stored | undefined): Checkpoint | undefined {
  const [, , , , , fingerprint, lineage, sequence, details] = own;
  if (lineage === null || details === null) return undefined;
  const place = { lineage, sequence: Number(sequence) };
  if (fingerprint !== null) return { ...place, positions: [], views: [], earlier: { fingerprint, details } };
  const [, , , , , , , , views] = lists ?? [];
  return { ...place, ...(JSON.parse(details) as Details), views: JSON.parse(views ?? '[]') as ListedView[] };
}
