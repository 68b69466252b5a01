// Finds out whether the account may see a table's triggers. The dictionary silently hides them from one that may not.
import type { Connection } from '../connection.ts';
import { quoteName } from '../quote.ts';
import type { TableName } from '../server.ts';

interface Grant {
  readonly isRevoke: boolean;
  readonly hasTrigger: boolean;
  /** Each of these is `*`, or a name in its quotes. */
  readonly database: string;
  readonly table: string;
}

const NAME = '`(?:[^`]|``)+`';
/** Lists of columns are matched whole, since a column's name can be any word. */
const GRANT = new RegExp(`^(GRANT|REVOKE) ((?:[\\w ,()]|${NAME})+?) ON (\\*|${NAME})\\.(\\*|${NAME}) (?:TO|FROM) `);

/** The connection must be new, because a session keeps the global grants that it started with. */
export async function maySeeTriggers(connection: Connection, table: TableName): Promise<boolean> {
  // Unlike information_schema, SHOW GRANTS includes the grants of active roles, and partial revokes.
  const grants = (await connection.rows<[string]>('SHOW GRANTS')).flatMap(([line]) => parseGrant(line));
  const [[, partialRevokes] = []] = await connection.rows("SHOW GLOBAL VARIABLES LIKE 'partial_revokes'");
  const database = quoteName(table.database);
  const holds = (scope: (grant: Grant) => boolean, isRevoke = false): boolean =>
    grants.some((grant) => grant.hasTrigger && grant.isRevoke === isRevoke && scope(grant));
  if (holds((grant) => grant.database === database && grant.table === quoteName(table.name))) return true;
  // Of several patterns that match a database the server applies only one, so each has to allow it.
  const onDatabase = grants.filter(
    (grant) =>
      !grant.isRevoke &&
      grant.table === '*' &&
      (partialRevokes === 'ON' ? grant.database === database : patternOf(grant.database).test(database)),
  );
  if (onDatabase.length > 0 && onDatabase.every(({ hasTrigger }) => hasTrigger)) return true;
  const isRevoked = holds((grant) => grant.database.toLowerCase() === database.toLowerCase(), true);
  return !isRevoked && holds((grant) => grant.database === '*');
}

function parseGrant(line: string): Grant[] {
  const [, verb, privileges = '', database, table] = GRANT.exec(line) ?? [];
  if (database === undefined || table === undefined) return [];
  const hasTrigger = /\b(TRIGGER|ALL PRIVILEGES)\b/.test(privileges.replace(new RegExp(NAME, 'g'), ''));
  return [{ isRevoke: verb === 'REVOKE', hasTrigger, database, table }];
}

/** A grant's database is a pattern of LIKE. */
function patternOf(like: string): RegExp {
  const source = like.replace(/\\?./gs, (part) => {
    if (part === '%') return '.*';
    return part === '_' ? '.' : part.slice(-1).replace(/[\\^$.*+?()[\]{}|]/, '\\$&');
  });
  return new RegExp(`^${source}$`, 'su');
}
