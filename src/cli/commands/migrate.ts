import { resolve } from 'node:path';
import { mysqlConnector } from '../../connectors/mysql/connector.ts';
import { migrate } from '../../connectors/mysql/migrate.ts';
import { readOptions } from '../../connectors/mysql/options.ts';
import { withPasswordFrom, type Database } from '../../connectors/mysql/server.ts';
import { Registry } from '../../connectors/registry.ts';
import { loadModule } from '../../functions/load.ts';
import { defineFlinkJob } from '../../jobs/flink-sql/front-end.ts';
import { JobError } from '../../support/errors.ts';
import { print, type Invocation } from '../command.ts';
import { ExitCode } from '../exit-code.ts';
import { readJob, readUrlContext } from '../job-file.ts';
import { findDatabase, sourceOfViews } from '../urls.ts';

export async function execute(invocation: Invocation): Promise<number> {
  const { flags, signal } = invocation;
  const direction = flags.has('rollback') ? 'rollback' : 'latest';
  const load = async (path: string): Promise<unknown> => (await loadModule(resolve(path), {})).exports;
  const folder = flags.value('dir') ?? 'migrations';
  const done = await migrate({ ...(await databaseToMigrate(invocation)), folder, direction, load }, signal);
  const verb = direction === 'latest' ? 'Applied' : 'Undid';
  print(
    done.map((name) => `${verb} ${name}`).join('\n') ||
      `There is nothing to ${direction === 'latest' ? 'apply' : 'undo'}.`,
  );
  return ExitCode.done;
}

async function databaseToMigrate(invocation: Invocation): Promise<Database> {
  const { flags, jobPath, logger } = invocation;
  if (jobPath === '' || flags.has('url')) {
    const database = findDatabase(flags, readUrlContext(flags));
    if (database) return database;
    throw new JobError('Say which database to migrate: name a job file, pass --url, or set DATABASE_URL.');
  }
  const source = await readJob(invocation);
  if (source.frontEnd) return sourceOfViews(flags, source);
  const registry = new Registry(source.environment);
  const sink = defineFlinkJob(source, logger)
    .views.map((view) => view.sink)
    .find(({ table }) => registry.connectorOf(table) === mysqlConnector);
  if (!sink) throw new JobError('The job has no MySQL sink. Pass --url instead.');
  const { server, table } = readOptions(registry.optionsOf(sink.table), source.folder);
  return { server: withPasswordFrom(source.askPassword, server), database: table.database };
}
