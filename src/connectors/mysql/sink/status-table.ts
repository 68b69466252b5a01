// binfold_views tells people and programs the status of each view. It is only a report, which no daemon reads back.
import { abbreviate } from '../../../support/names.ts';
import type { ViewStatus } from '../../sink.ts';
import { ServerError } from '../errors.ts';
import { quoteTable, quoteText } from '../quote.ts';
import { exists } from './ownership.ts';
import type { Statements } from './statements.ts';

const COLUMNS = `(
  job VARCHAR(190) NOT NULL,
  name VARCHAR(190) NOT NULL,
  status VARCHAR(10) NOT NULL COMMENT 'loading, live, stale or removed',
  detail TEXT NULL COMMENT 'Why it is not live',
  since DATETIME NOT NULL COMMENT 'UTC',
  PRIMARY KEY (job, name)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin COMMENT = 'binfold views 1'`;

const MAX_NAME_CHARACTERS = 190;
const MAX_DETAIL_CHARACTERS = 2000;

/** Reads and writes one job's rows. */
export class StatusTable {
  readonly name: string;
  readonly #job: string;

  constructor(
    private readonly statements: Statements,
    database: string,
    job: string,
  ) {
    this.name = quoteTable({ database, name: 'binfold_views' });
    this.#job = quoteText(job);
  }

  exists(): Promise<boolean> {
    return exists(this.statements.connection, this.name);
  }

  /** Makes the table if it is missing, and marks the views that the job no longer has as removed. */
  async provide(names: readonly string[]): Promise<void> {
    const { connection } = this.statements;
    if (!(await this.exists())) await connection.run(`CREATE TABLE IF NOT EXISTS ${this.name} ${COLUMNS}`);
    const kept = new Set(names.map(shortened));
    const gone = (await this.read()).filter(({ name, status }) => status !== 'removed' && !kept.has(name));
    await this.write(gone.map(({ name }) => ({ name, status: 'removed', detail: undefined })));
  }

  /** A row keeps its time for as long as its status stays the same. */
  async write(statuses: readonly ViewStatus[]): Promise<void> {
    const tuples = statuses.map(({ name, status, detail }) => {
      const texts = [shortened(name), status, detail === undefined ? null : abbreviate(detail, MAX_DETAIL_CHARACTERS)];
      return `(${this.#job},${texts.map(quoteText).join()},UTC_TIMESTAMP())`;
    });
    await this.statements.runList(
      `INSERT INTO ${this.name} (job, name, status, detail, since) VALUES `,
      tuples,
      ' ON DUPLICATE KEY UPDATE since = IF(status = VALUES(status), since, VALUES(since)), status = VALUES(status), detail = VALUES(detail)',
    );
  }

  /** Gives nothing where the table is missing, or the account may not read it. */
  async read(): Promise<ViewStatus[]> {
    const rows = await this.statements.connection
      .rows<[string, ViewStatus['status'], string | null]>(
        `SELECT name, status, detail FROM ${this.name} WHERE job = ${this.#job} ORDER BY name`,
      )
      .catch((error: unknown) => {
        if (error instanceof ServerError && (error.isMissingTable || error.isMissingGrant)) return [];
        throw error;
      });
    return rows.map(([name, status, detail]) => ({ name, status, detail: detail ?? undefined }));
  }

  async forget(names: readonly string[]): Promise<void> {
    await this.statements.runList(
      `DELETE FROM ${this.name} WHERE job = ${this.#job} AND name IN (`,
      names.map(quoteText),
      ')',
    );
  }
}

function shortened(name: string): string {
  return abbreviate(name, MAX_NAME_CHARACTERS);
}
