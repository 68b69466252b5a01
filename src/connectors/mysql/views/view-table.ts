// Finds or makes the table that holds a view. Its comment, the mark, says that binfold made it, and for which view.
import { createHash, randomBytes } from 'node:crypto';
import { digitsShown, familyOf } from '../../../functions/mysql/types.ts';
import { JobError, WorldError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { conditionFor, readSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { keepTimestampsPlain } from './own-statements.ts';
import { definitionOf, misfitOf, primaryKeyOf, type ViewTable } from './table-definition.ts';

/** The table that has a view's name. */
export interface FoundTable {
  /** This is undefined where binfold did not make the table. */
  readonly mark: string | undefined;
  /** The table was made for this very view, and can still hold all of its values. */
  readonly fits: boolean;
}

export const MARK_FORMAT = 3;

/**
 * A mark has its format, a digest of the view, and a random part that tells the table from earlier ones of its name.
 */
const MARK = /^binfold view (\d+) (\w+) \w+$/;

export function isMark(comment: string | undefined): boolean {
  return MARK.test(comment ?? '');
}

/** Gives undefined where there is no such table. */
export async function readComment(connection: Connection, table: TableName): Promise<string | undefined> {
  const [[comment] = []] = await connection.rows(
    `SELECT TABLE_COMMENT FROM information_schema.TABLES WHERE ${conditionFor(table)}`,
  );
  return comment;
}

/** Throws for a table that binfold did not make, unless `adopt` is set. */
export async function findTable(
  connection: Connection,
  view: ViewTable,
  adopt: boolean,
): Promise<FoundTable | undefined> {
  const mark = await readComment(connection, view);
  if (mark === undefined) return undefined;
  const [, digits, digest] = MARK.exec(mark) ?? [];
  if (!digits && adopt) return { mark: undefined, fits: false };
  if (!digits)
    throw new JobError(
      `${fullName(view)} exists, and binfold did not create it. Give the view another name, or run with --adopt, which keeps that table under another.`,
      view.at,
    );
  const format = Number(digits);
  if (format > MARK_FORMAT)
    throw new WorldError(`${fullName(view)} was made by a later release of binfold. Upgrade this one.`);
  const schema = await withGrant(connection, `SELECT ON ${quoteTable(view)}`, readSchema(connection, view));
  return { mark, fits: digest === digestOf(view, format) && misfitOf(view, schema) === undefined };
}

/** Makes an empty table for the view at `place`, and gives its mark. */
export async function createTable(connection: Connection, view: ViewTable, place: TableName): Promise<string> {
  const mark = `binfold view ${MARK_FORMAT} ${digestOf(view, MARK_FORMAT)} ${randomBytes(4).toString('hex')}`;
  await keepTimestampsPlain(connection);
  const options = `ENGINE = InnoDB ROW_FORMAT = DYNAMIC COMMENT = '${mark}'`;
  const creating = connection.run(`CREATE TABLE ${quoteTable(place)} (${definitionOf(view)}) ${options}`);
  await withGrant(connection, `CREATE ON ${quoteName(place.database)}.*`, creating).catch((error: unknown) => {
    if (!(error instanceof ServerError)) throw error;
    throw new JobError(`The server cannot make a table for '${view.name}': ${error.message}.`, view.at);
  });
  const misfit = misfitOf(view, await readSchema(connection, place));
  if (misfit) throw new JobError(`The server made a table that cannot hold '${view.name}': ${misfit}.`, view.at);
  return mark;
}

function digestOf(view: ViewTable, format: number): string {
  const columns = view.columns.map(({ name, type }) => [
    name,
    familyOf(type),
    digitsShown(type),
    type.detail?.collation,
  ]);
  const parts = [columns, primaryKeyOf(view), view.name, view.definitionIn(format)];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 12);
}
