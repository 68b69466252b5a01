import type { Knex } from 'knex';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { JobError, messageOf, WorldError } from '../../support/errors.ts';
import { Connection } from './connection.ts';
import { driverOptions } from './driver.ts';
import { quoteName } from './quote.ts';
import type { Server } from './server.ts';

export interface MigrationRun {
  readonly server: Server;
  readonly database: string;
  readonly folder: string;
  readonly direction: 'latest' | 'rollback';
  /** Gives a migration file's exports. */
  readonly load: (path: string) => Promise<unknown>;
}

const MIGRATION_FILE = /(?<!\.d)\.[cm]?[jt]s$/i;

/** Runs a folder of knex migrations, and returns the names of those that it applied or undid. */
export async function migrate(
  { server, database, folder, direction, load }: MigrationRun,
  signal: AbortSignal,
): Promise<string[]> {
  const names = migrationsIn(folder);
  // binfold's own connection goes first: its errors name the fix, and it finds out whether the server offers TLS.
  const reached = await Connection.use(server, signal, async (connection) => {
    await connection.run(`USE ${quoteName(database)}`);
    return connection.server;
  });
  const { default: knex } = await import('knex');
  const quiet = (): void => undefined;
  const client = knex({
    client: 'mysql2',
    connection: { ...(await driverOptions(reached)), database } as Knex.MySql2ConnectionConfig,
    log: { warn: quiet, error: quiet },
  });
  const migrationSource: Knex.MigrationSource<string> = {
    getMigrations: () => Promise.resolve(names),
    getMigrationName: (name) => name,
    getMigration: (name) => load(join(folder, name)) as Promise<Knex.Migration>,
  };
  try {
    // The database may also hold the migrations of an application, or of another job.
    const [, done] = (await client.migrate[direction]({
      migrationSource,
      disableMigrationsListValidation: direction === 'latest',
    })) as [number, string[]];
    return done;
  } catch (error) {
    throw error instanceof JobError ? error : new WorldError(`A migration failed: ${messageOf(error)}`);
  } finally {
    await client.destroy();
  }
}

function migrationsIn(folder: string): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => MIGRATION_FILE.test(name))
      .sort();
  } catch (error) {
    throw new JobError(`The migrations cannot be read: ${messageOf(error)}. Name their folder with --dir.`);
  }
}
