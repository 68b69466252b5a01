// Finds the queries of a database that may be worth keeping as views.
import { plural } from '../../../support/names.ts';
import { formatDuration } from '../../../support/units.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteText } from '../quote.ts';

export interface Candidate {
  readonly name: string;
  readonly query: string;
  /** The note says why the query is offered. */
  readonly note: string;
}

const MOST_QUERIES = 10;
const PICOSECONDS = 1e12;

export async function findCandidates(connection: Connection, database: string): Promise<Candidate[]> {
  const heaviest = await connection
    .rows<[string, string, string]>(
      `SELECT QUERY_SAMPLE_TEXT, COUNT_STAR, SUM_TIMER_WAIT FROM performance_schema.events_statements_summary_by_digest
      WHERE SCHEMA_NAME = ${quoteText(database)} AND SUM_ERRORS = 0 AND DIGEST_TEXT REGEXP '^(SELECT|WITH) .*(GROUP BY|(COUNT|SUM|AVG) [(])'
      ORDER BY SUM_TIMER_WAIT DESC LIMIT ${MOST_QUERIES}`,
    )
    .catch((error: unknown) => {
      // The account may lack the grant for performance_schema, and MariaDB keeps no samples.
      if (error instanceof ServerError) return [];
      throw error;
    });
  const views = await connection.rows<[string]>(
    `SELECT TABLE_NAME FROM information_schema.VIEWS WHERE TABLE_SCHEMA = ${quoteText(database)} ORDER BY 1`,
  );
  return [
    ...heaviest.map(([query, count, time], i) => ({
      name: `report_${i + 1}`,
      query: query.replace(/[\s;]+$/, ''),
      note: `The server has spent ${formatDuration(Number(time) / PICOSECONDS)} on ${plural(Number(count), 'run')} of this query, also with other constants.`,
    })),
    ...views.map(([name]) => ({
      name: `${name.slice(0, 50)}_kept`,
      query: `SELECT * FROM ${quoteName(name)}`,
      note: "A view of the server's, which it computes for each reader.",
    })),
  ];
}
