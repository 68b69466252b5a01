// binfold_errors lists the keys that are missing from a sink, and why.
import { createHash } from 'node:crypto';
import type { Problem } from '../../../operators/operator.ts';
import type { ProblemKind } from '../../../operators/result/problem-list.ts';
import { abbreviate } from '../../../support/names.ts';
import { withoutNames } from '../../../types/named-key.ts';
import { SUMMARY_ROWS, type ProblemSummary } from '../../sink.ts';
import { quoteTable, quoteText } from '../quote.ts';
import type { Statements } from './statements.ts';

export const ERROR_COLUMNS = `(
  job VARCHAR(190) NOT NULL,
  sink VARCHAR(130) NOT NULL,
  kind VARCHAR(10) NOT NULL COMMENT 'refused by the sink, or failed to compute',
  id CHAR(40) NOT NULL,
  row_key MEDIUMTEXT NOT NULL,
  column_name TEXT NOT NULL,
  cause TEXT NOT NULL,
  since DATETIME NOT NULL COMMENT 'UTC',
  PRIMARY KEY (job, kind, sink, id)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin`;

const PAGE = 1000;
const MAX_KEY_CHARACTERS = 100_000;
const MAX_CAUSE_CHARACTERS = 2000;

/** Reads and writes one job's rows. Callers name each row by an `id` of any length. */
export class ErrorTable {
  readonly name: string;
  readonly #job: string;

  constructor(
    private readonly statements: Statements,
    database: string,
    job: string,
  ) {
    this.name = quoteTable({ database, name: 'binfold_errors' });
    this.#job = quoteText(job);
  }

  async list(sink: string, kind: ProblemKind, problems: ReadonlyMap<string, Problem>): Promise<void> {
    const maxKey = Math.min(MAX_KEY_CHARACTERS, this.statements.packetLimit >> 3);
    const tuples = [...problems].map(([id, { key, column, cause }]) => {
      const texts = [sink, kind, digest(id), abbreviate(key, maxKey), column, abbreviate(cause, MAX_CAUSE_CHARACTERS)];
      return `(${this.#job},${texts.map(quoteText).join()},UTC_TIMESTAMP())`;
    });
    await this.statements.runList(
      `INSERT INTO ${this.name} (job, sink, kind, id, row_key, column_name, cause, since) VALUES `,
      tuples,
      ' ON DUPLICATE KEY UPDATE row_key = VALUES(row_key), column_name = VALUES(column_name), cause = VALUES(cause)',
    );
  }

  async unlist(sink: string, kind: ProblemKind, ids: readonly string[]): Promise<void> {
    await this.statements.runList(
      `DELETE FROM ${this.name} WHERE ${this.#within(sink, kind)} AND id IN (`,
      ids.map((id) => `'${digest(id)}'`),
      ')',
    );
  }

  /** Deletes the rows of one sink, or those of the whole job if no sink is given. */
  async clear(sink?: string): Promise<void> {
    const own = sink === undefined ? '' : ` AND sink = ${quoteText(sink)}`;
    await this.statements.connection.run(`DELETE FROM ${this.name} WHERE job = ${this.#job}${own}`);
  }

  async keepOnly(sinks: readonly string[]): Promise<void> {
    const others = `FROM ${this.name} WHERE job = ${this.#job} AND sink NOT IN (${sinks.map(quoteText).join()})`;
    await this.statements.connection.run(`DELETE ${others}`);
  }

  async summary(): Promise<ProblemSummary> {
    const { connection } = this.statements;
    const own = `FROM ${this.name} WHERE job = ${this.#job}`;
    const rows = await connection.rows<[string, string, string, string]>(
      `SELECT sink, LEFT(row_key, 200), column_name, cause ${own} LIMIT ${SUMMARY_ROWS}`,
    );
    const count =
      rows.length < SUMMARY_ROWS ? rows.length : Number((await connection.row<[string]>(`SELECT COUNT(*) ${own}`))[0]);
    return { count, first: rows.map(([sink, key, column, cause]) => ({ sink, key, column, cause })) };
  }

  async count(sink: string, kind: ProblemKind): Promise<number> {
    return Number(
      (await this.statements.connection.row(`SELECT COUNT(*) FROM ${this.name} WHERE ${this.#within(sink, kind)}`))[0],
    );
  }

  /** Gives the sink's refusals in pages, except those whose keys were too long to be listed whole. */
  async *refusals(sink: string): AsyncGenerator<Problem[]> {
    for (let last = ''; ;) {
      const rows = await this.statements.connection.rows<[string, string, string, string]>(
        `SELECT id, row_key, column_name, cause FROM ${this.name}
        WHERE ${this.#within(sink, 'refused')} AND id > ${quoteText(last)} ORDER BY id LIMIT ${PAGE}`,
      );
      if (rows.length === 0) return;
      last = rows.at(-1)?.[0] ?? '';
      yield rows
        .filter(([id, key]) => digest(withoutNames(key)) === id)
        .map(([, key, column, cause]) => ({ key, column, cause }));
    }
  }

  #within(sink: string, kind: ProblemKind): string {
    return `job = ${this.#job} AND kind = '${kind}' AND sink = ${quoteText(sink)}`;
  }
}

function digest(id: string): string {
  return createHash('sha1').update(id).digest('hex');
}
