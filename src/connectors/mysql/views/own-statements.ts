// How binfold changes the definition of a view's table while others use it.
import type { Connection } from '../connection.ts';

/** binfold starts its own RENAME and ALTER with this. They change no view's rows, so its binlog reader skips them. */
export const OWN_STATEMENT = '/* binfold */';

const LOCK_WAIT_SECONDS = 1;

/** A statement that waits for one reader holds up all others, so this one soon gives up. */
export async function withShortLockWait(connection: Connection, statement: string): Promise<void> {
  const [usual] = await connection.row<[string]>('SELECT @@lock_wait_timeout');
  await keepTimestampsPlain(connection);
  await connection.run(`SET lock_wait_timeout = ${LOCK_WAIT_SECONDS}`);
  await connection.run(statement).finally(() => connection.run(`SET lock_wait_timeout = ${Number(usual)}`));
}

/**
 * Without this, CREATE and each ALTER could give a TIMESTAMP a default and ON UPDATE. MariaDB before 10.10 cannot set
 * it.
 */
export async function keepTimestampsPlain(connection: Connection): Promise<void> {
  await connection.run(
    '/*!80000 SET explicit_defaults_for_timestamp = ON */ /*M!101000 SET explicit_defaults_for_timestamp = ON */',
  );
}
