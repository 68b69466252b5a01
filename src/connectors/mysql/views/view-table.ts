// Finds or makes the table that holds a view. Its comment says that binfold made it, and for which view.
import { createHash, randomBytes } from 'node:crypto';
import { digitsShown, familyOf } from '../../../functions/mysql/types.ts';
import { JobError, TransientError, WorldError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { readSchema } from '../schema.ts';
import { fullName, type TableName } from '../server.ts';
import { refuseBrokenReferences } from '../sink/references.ts';
import { copyIndexes, readComment, standInName, tryRenaming, type StandIn } from '../sink/stand-in.ts';
import { withGrant } from '../table-selector.ts';
import { definitionOf, misfitOf, primaryKeyOf, type ViewShape } from './table-definition.ts';

export interface ViewTable extends ViewShape, TableName {
  /** Gives the view's text and the definitions that it reads, as a comment of that format has them. */
  readonly identityIn: (format: number) => string;
}

/** A table's comment. */
export interface Mark {
  readonly text: string;
  readonly format: number;
}

export interface Provided {
  /** This belongs to the table that holds the view or is about to, and is undefined where there is none yet. */
  readonly mark: Mark | undefined;
  readonly standIn?: StandIn;
}

interface Found {
  readonly mark: Mark;
  readonly misfit: string | undefined;
  readonly fits: boolean;
}

export const MARK_FORMAT = 3;

/** A mark has its format, a digest of the view, and what tells this table from an earlier one of the same name. */
const MARK = /^binfold view (\d+) (\w+) \w+$/;
const TABLE_EXISTS = 1050;

export function isMark(comment: string | undefined): boolean {
  return MARK.test(comment ?? '');
}

/**
 * Finds each view's table, and with `creates` makes those that are missing or no longer fit. None is made unless all
 * can be had. One that readers must not see before it is full gets another name at first.
 */
export async function provideTables(
  connection: Connection,
  tables: readonly ViewTable[],
  { job, creates }: { readonly job: string; readonly creates: boolean },
): Promise<Provided[]> {
  const found = new Map<ViewTable, Found>();
  for (const table of tables) {
    const own = await find(connection, table, table);
    if (own) found.set(table, own);
    // This throws for a result that no table can hold.
    if (!own?.fits) definitionOf(table);
  }
  const provided: Provided[] = [];
  let renaming: Promise<void> | undefined;
  for (const table of tables) {
    const own = found.get(table);
    const place = { database: table.database, name: standInName(job, digestOf(table, MARK_FORMAT)) };
    if (own?.fits) {
      provided.push({ mark: own.mark });
      continue;
    }
    // A swap that was cut short can leave a job with nothing but a stand-in.
    const hasRun = found.size > 0 || (await readComment(connection, place)) !== undefined;
    if (hasRun && (!creates || (await mayRename((renaming ??= tryRenaming(connection, table.database)), own)))) {
      const aside = await (creates ? create : find)(connection, table, place);
      const standIn = aside?.fits ? { ...place, mark: aside.mark.text } : undefined;
      if (creates && standIn) {
        await copyIndexes(connection, { own: table, standIn });
        await refuseBrokenReferences(connection, { own: table, standIn }, table.at);
      }
      provided.push({ mark: standIn && aside?.mark, standIn });
    } else {
      provided.push({ mark: creates ? (await create(connection, table, table))?.mark : undefined });
    }
  }
  return provided;
}

/** Returns undefined where `place` has no table, and throws for one that is not binfold's to replace. */
async function find(connection: Connection, table: ViewTable, place: TableName): Promise<Found | undefined> {
  const text = await readComment(connection, place);
  if (text === undefined) return undefined;
  const [, digits, digest] = MARK.exec(text) ?? [];
  if (!digits)
    throw new JobError(
      `${fullName(place)} exists, and binfold did not create it. Give the view another name.`,
      table.at,
    );
  const format = Number(digits);
  if (format > MARK_FORMAT)
    throw new WorldError(`${fullName(place)} was made by a later release of binfold. Upgrade this one.`);
  const schema = await withGrant(connection, `SELECT ON ${quoteTable(place)}`, readSchema(connection, place));
  const misfit = misfitOf(table, schema);
  return { mark: { text, format }, misfit, fits: digest === digestOf(table, format) && misfit === undefined };
}

function digestOf(table: ViewTable, format: number): string {
  const columns = table.columns.map(({ name, type }) => [
    name,
    familyOf(type),
    digitsShown(type),
    type.detail?.collation,
  ]);
  const parts = [columns, primaryKeyOf(table), table.name, table.identityIn(format)];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 12);
}

/** Without the grants for a swap, a new view is made under its own name, and one that has a table is refused. */
async function mayRename(renaming: Promise<void>, own: Found | undefined): Promise<boolean> {
  try {
    await renaming;
    return true;
  } catch (error) {
    if (own || error instanceof TransientError) throw error;
    return false;
  }
}

/** A stand-in that an earlier start has made is kept, so that its load goes on. */
async function create(connection: Connection, table: ViewTable, place: TableName): Promise<Found | undefined> {
  const earlier = await find(connection, table, place);
  if (earlier?.fits) return earlier;
  if (earlier) await connection.run(`DROP TABLE ${quoteTable(place)}`);
  const mark = `binfold view ${MARK_FORMAT} ${digestOf(table, MARK_FORMAT)} ${randomBytes(4).toString('hex')}`;
  // Otherwise the server would give a TIMESTAMP a default and ON UPDATE. Earlier releases of MariaDB cannot set this.
  await connection.run(
    '/*!80000 SET explicit_defaults_for_timestamp = ON */ /*M!101000 SET explicit_defaults_for_timestamp = ON */',
  );
  const options = `ENGINE = InnoDB ROW_FORMAT = DYNAMIC COMMENT = '${mark}'`;
  const creating = connection.run(`CREATE TABLE ${quoteTable(place)} (${definitionOf(table)}) ${options}`);
  await withGrant(connection, `CREATE ON ${quoteName(place.database)}.*`, creating).catch((error: unknown) => {
    if (!(error instanceof ServerError)) throw error;
    // A standby may have been quicker.
    if (error.errno !== TABLE_EXISTS)
      throw new JobError(`The server cannot make a table for '${table.name}': ${error.message}.`, table.at);
  });
  const made = await find(connection, table, place);
  if (made?.misfit)
    throw new JobError(`The server made a table that cannot hold '${table.name}': ${made.misfit}.`, table.at);
  return made;
}
