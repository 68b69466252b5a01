// The indexes of a view's table beyond binfold's own: those that its file declares, and those that users add by hand.
import { createHash } from 'node:crypto';
import { messageOf } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { ROW_HASH } from '../sink/row-hash.ts';
import { withGrant } from '../table-selector.ts';
import { OWN_STATEMENT, withShortLockWait } from './own-statements.ts';
import { type DeclaredIndex, KEY_INDEX, type ViewTable } from './table-definition.ts';

/** An index as SHOW CREATE TABLE has it. */
interface ShownIndex {
  readonly kind: string;
  readonly quotedName: string;
  readonly rest: string;
}

const INDEX = /^ {2}((?:UNIQUE |FULLTEXT |SPATIAL )?)KEY (`(?:[^`]|``)*`) (.*?),?$/gm;
const NO_SUCH_COLUMN = [1054, 1072];
/** The comment of a declared index starts with this, and goes on with a digest of its declaration. */
const DECLARED = "COMMENT 'binfold index ";

/** Gives the table at `place` the indexes of the view's file. It throws TransientError where a reader is in the way. */
export async function declareIndexes(connection: Connection, view: ViewTable, place: TableName): Promise<void> {
  const clauses = await indexChangesOf(connection, view, place);
  if (clauses.length === 0) return;
  const altering = withShortLockWait(
    connection,
    `${OWN_STATEMENT} ALTER TABLE ${quoteTable(place)} ${clauses.join(', ')}`,
  );
  await withGrant(connection, `ALTER, INDEX ON ${quoteName(place.database)}.*`, altering);
}

/** Gives the ALTER TABLE clauses for `declareIndexes`. An index that was made by hand under a declared name stays. */
export async function indexChangesOf(connection: Connection, view: ViewTable, place: TableName): Promise<string[]> {
  const shown = await indexesOf(connection, place);
  const isOutdated = ({ rest }: ShownIndex): boolean =>
    rest.includes(DECLARED) && !view.indexes.some((index) => rest.includes(commentOf(index)));
  const kept = shown.filter((index) => !isOutdated(index)).map(({ quotedName }) => quotedName.toLowerCase());
  return [
    ...shown.filter(isOutdated).map(({ quotedName }) => `DROP INDEX ${quotedName}`),
    ...view.indexes.filter(({ name }) => !kept.includes(quoteName(name).toLowerCase())).map(additionOf),
  ];
}

/** Copies the indexes that users have added to the old table. Returns a warning for each that cannot be copied. */
export async function copyIndexes(connection: Connection, from: TableName, to: TableName): Promise<string[]> {
  const taken = [
    quoteName(KEY_INDEX),
    quoteName(ROW_HASH),
    ...(await indexesOf(connection, to)).map((own) => own.quotedName),
  ];
  const lost: string[] = [];
  for (const { kind, quotedName, rest } of await indexesOf(connection, from)) {
    if (taken.includes(quotedName) || rest.includes(DECLARED)) continue;
    const creating = connection.run(`CREATE ${kind}INDEX ${quotedName} ON ${quoteTable(to)} ${rest}`);
    await withGrant(connection, `INDEX ON ${quoteName(from.database)}.*`, creating).catch((error: unknown) => {
      if (!(error instanceof ServerError)) throw error;
      const why = NO_SUCH_COLUMN.includes(error.errno) ? 'the view no longer has its column' : messageOf(error);
      lost.push(`The index ${quotedName} of ${fullName(from)} is left out, because ${why}`);
    });
  }
  return lost;
}

async function indexesOf(connection: Connection, table: TableName): Promise<ShownIndex[]> {
  const [, definition] = await connection.row<[string, string]>(`SHOW CREATE TABLE ${quoteTable(table)}`);
  return Array.from(definition.matchAll(INDEX), ([, kind = '', quotedName = '', rest = '']) => ({
    kind,
    quotedName,
    rest,
  }));
}

function additionOf(index: DeclaredIndex): string {
  const parts = index.parts.map(
    ({ column, length, isDescending }) =>
      `${quoteName(column)}${length === undefined ? '' : `(${length})`}${isDescending ? ' DESC' : ''}`,
  );
  return `ADD INDEX ${quoteName(index.name)} (${parts.join(', ')}) ${commentOf(index)}`;
}

function commentOf({ name, parts }: DeclaredIndex): string {
  return `${DECLARED}${createHash('sha256')
    .update(JSON.stringify([name, parts]))
    .digest('hex')
    .slice(0, 8)}'`;
}
