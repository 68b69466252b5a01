import { resolve } from 'node:path';
import { mysqlConnector } from '../../connectors/mysql/connector.ts';
import { migrate } from '../../connectors/mysql/migrate.ts';
import { readOptions } from '../../connectors/mysql/options.ts';
import { parseDatabaseUrl, withPasswordFrom, type Server } from '../../connectors/mysql/server.ts';
import { Registry } from '../../connectors/registry.ts';
import { loadModule } from '../../functions/load.ts';
import { compileJob } from '../../runtime/prepare.ts';
import { JobError } from '../../support/errors.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readEnvironment, readJob } from '../job-file.ts';
import { passwordCommand } from '../password-command.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, signal } = invocation;
  const direction = flags.has('rollback') ? 'rollback' : 'latest';
  const load = async (path: string): Promise<unknown> => (await loadModule(resolve(path), {})).exports;
  const { server, database } = await findDatabase(invocation);
  const login = withPasswordFrom(passwordCommand(flags, readEnvironment(flags)), server);
  const done = await migrate(
    { server: login, database, folder: flags.value('dir') ?? 'migrations', direction, load },
    signal,
  );
  const verb = direction === 'latest' ? 'Applied' : 'Undid';
  print(
    done.map((name) => `${verb} ${name}`).join('\n') ||
      `There is nothing to ${direction === 'latest' ? 'apply' : 'undo'}.`,
  );
  return ExitCode.done;
}

async function findDatabase(invocation: Invocation): Promise<{ server: Server; database: string }> {
  const { flags, jobPath, logger } = invocation;
  const url = flags.value('url') ?? (jobPath === '' ? readEnvironment(flags).DATABASE_URL : undefined);
  if (url !== undefined) return parseDatabaseUrl(url);
  if (jobPath === '')
    throw new JobError('Say which database to migrate: name a job file, pass --url, or set DATABASE_URL.');
  const source = await readJob(invocation);
  if (source.resolve) throw new JobError('A file of views names no database. Pass --url, or set DATABASE_URL.');
  const registry = new Registry(source.environment);
  const sink = compileJob(source, logger).plan.sinks.find(
    ({ table }) => registry.connectorOf(table) === mysqlConnector,
  );
  if (!sink) throw new JobError('The job has no MySQL sink. Pass --url instead.');
  const { server, table } = readOptions(registry.optionsOf(sink.table), source.folder);
  return { server, database: table.database };
}
