// binfold_requests holds what applications and commands ask of a job's leader, and the leader's answers.
import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError } from '../../../support/errors.ts';
import type { Request, RequestQueue } from '../../sink.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteTable, quoteText } from '../quote.ts';
import type { Database } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { exists } from './ownership.ts';

const COLUMNS = `(
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  job VARCHAR(190) NOT NULL,
  kind VARCHAR(10) NOT NULL DEFAULT 'wait',
  sink VARCHAR(190) NULL COMMENT 'NULL stands for all',
  answer MEDIUMTEXT NULL,
  answered_at DATETIME NULL COMMENT 'UTC',
  KEY (job, answered_at)
) ENGINE = InnoDB ROW_FORMAT = DYNAMIC DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_bin COMMENT = 'binfold requests 1'`;

const KEPT_MINUTES = 10;
const CLEANING_INTERVAL_MS = 60_000;
/** The pause between polls for an answer is a tenth of the time waited so far, within these bounds. */
const [SHORTEST_POLL_MS, LONGEST_POLL_MS] = [1, 100];
const RETRY_MS = 200;

/** Retries while the server is away or the table is missing, since the job's next leader may create the table. */
export async function askLeader(place: Database, job: string, request: Request, signal: AbortSignal): Promise<string> {
  for (; ; await sleep(RETRY_MS, undefined, { signal })) {
    try {
      const answer = await Connection.use(place.server, signal, (connection) =>
        askOnce(connection, tableIn(place), [job, request.kind, request.sink ?? null], signal),
      );
      if (answer !== undefined) return answer;
    } catch (error) {
      if (!(error instanceof TransientError || (error instanceof ServerError && error.isMissingTable))) throw error;
    }
  }
}

export async function openRequestQueue(place: Database, job: string, signal: AbortSignal): Promise<RequestQueue> {
  const [connection, table] = [await Connection.open(place.server, signal), tableIn(place)];
  await connection.run('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
  const provide = async (): Promise<void> => {
    if (!(await exists(connection, table))) await connection.run(`CREATE TABLE IF NOT EXISTS ${table} ${COLUMNS}`);
  };
  await withGrant(connection, `SELECT, INSERT, UPDATE, DELETE, CREATE ON ${table}`, provide());
  const own = `job = ${quoteText(job)}`;
  let cleanedAt = -Infinity;
  return {
    async unanswered() {
      const rows = await connection.rows<[string, string, string | null]>(
        `SELECT id, kind, sink FROM ${table} WHERE ${own} AND answered_at IS NULL`,
      );
      return new Map(rows.map(([id, kind, sink]) => [id, { kind, sink: sink ?? undefined }]));
    },
    async answer(ids, answer) {
      await connection.run(
        `UPDATE ${table} SET answer = ${quoteText(answer)}, answered_at = UTC_TIMESTAMP() WHERE id IN (${ids.join()})`,
      );
      if (performance.now() - cleanedAt < CLEANING_INTERVAL_MS) return;
      cleanedAt = performance.now();
      await connection.run(
        `DELETE FROM ${table} WHERE ${own} AND answered_at < UTC_TIMESTAMP() - INTERVAL ${KEPT_MINUTES} MINUTE`,
      );
    },
  };
}

/** Gives undefined if someone has deleted the request. */
async function askOnce(
  connection: Connection,
  table: string,
  values: readonly (string | null)[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const asking = connection.run(`INSERT INTO ${table} (job, kind, sink) VALUES (${values.map(quoteText).join()})`);
  await withGrant(connection, `SELECT, INSERT ON ${table}`, asking);
  for (const started = performance.now(); ;) {
    const pauseMs = Math.min(Math.max((performance.now() - started) / 10, SHORTEST_POLL_MS), LONGEST_POLL_MS);
    await sleep(pauseMs, undefined, { signal });
    const [[answer] = []] = await connection.rows<[string | null]>(
      `SELECT answer FROM ${table} WHERE id = LAST_INSERT_ID()`,
    );
    if (answer !== null) return answer;
  }
}

function tableIn({ database }: Database): string {
  return quoteTable({ database, name: 'binfold_requests' });
}
