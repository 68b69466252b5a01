// `init --views`: a file of views from what the server spends its time on.
import { Connection } from '../../connectors/mysql/connection.ts';
import { quoteName } from '../../connectors/mysql/quote.ts';
import type { Database } from '../../connectors/mysql/server.ts';
import { findCandidates, type Candidate } from '../../connectors/mysql/views/candidates.ts';
import { FunctionRegistry } from '../../functions/registry.ts';
import { ViewsFrontEnd } from '../../jobs/views/front-end.ts';
import { JobEvents } from '../../runtime/job.ts';
import { JobMetrics } from '../../runtime/metrics.ts';
import { JobError, throwAll, WorldError } from '../../support/errors.ts';
import { silentLogger } from '../../support/logger.ts';
import { abbreviate, printable } from '../../support/names.ts';
import { print } from '../command.ts';
import { ask, CAN_ASK } from '../questions.ts';

const NONE_FOUND = `-- Put your query in the place of this one.
CREATE MATERIALIZED VIEW today AS
SELECT CURDATE() today;
`;

function statementOf({ name, query, note }: Candidate): string {
  // A query may end in a comment.
  return `-- ${note}\nCREATE MATERIALIZED VIEW ${quoteName(name)} AS\n${query}${/--|#/.test(query) ? '\n' : ''};\n`;
}

export async function designViews(source: Database, signal: AbortSignal): Promise<string> {
  const { server, database } = source;
  const frontEnd = new ViewsFrontEnd({ source, sink: source });
  const offered: Candidate[] = [];
  const blank = {
    statements: [],
    defaultName: 'views',
    folder: '.',
    environment: {},
    metrics: new JobMetrics(),
    events: new JobEvents(),
  };
  for (const candidate of await Connection.use(server, signal, (connection) => findCandidates(connection, database))) {
    const summary = printable(abbreviate(candidate.query.replace(/\s+/g, ' '), 100));
    try {
      const file = { ...blank, text: statementOf(candidate), registry: new FunctionRegistry() };
      const { unfit, views, destinations } = await frontEnd.define(file, true, silentLogger, signal);
      const ofTables = await destinations[0]?.check(
        views.map(({ sink }) => sink.table),
        false,
        signal,
      );
      throwAll([...unfit.flatMap(({ errors }) => errors), ...(ofTables?.errors ?? [])].slice(0, 1));
      print(`${String(offered.push(candidate)).padStart(4)}  ${summary}`);
    } catch (error) {
      if (!(error instanceof JobError || error instanceof WorldError)) throw error;
      print(`   -  ${summary}\n      ${printable(error.message)}`);
    }
  }
  const answer =
    CAN_ASK && offered.length > 1 ? await ask('Which to keep, by their numbers', { fallback: 'all' }) : 'all';
  const numbers = answer.match(/\d+/g)?.map(Number);
  const chosen = offered.filter((_, i) => numbers?.includes(i + 1) ?? true);
  return chosen.length > 0 ? chosen.map(statementOf).join('\n') : NONE_FOUND;
}
