import { MissingTableError, present } from '../../../support/errors.ts';
import { describeShape, isBinary, isInteger, isText, UNBOUNDED, type SqlType } from '../../../types/sql-type.ts';
import type { Findings } from '../../source.ts';
import type { Connection } from '../connection.ts';
import { FindingsList } from '../findings.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { POOR_KEY } from '../schema.ts';
import { readServerInfo } from '../server-info.ts';
import { fullName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import { losesFraction } from '../values/reading.ts';
import { tryRenaming } from '../views/hidden-table.ts';
import { definitionOf, type ViewTable } from '../views/table-definition.ts';
import { findTable } from '../views/view-table.ts';
import { readAncestors } from './ancestors.ts';
import { columnTypeFor, createTableFor } from './definition.ts';
import { exists } from './ownership.ts';
import { resolveSink, type Sink, type SinkColumn, type SinkTable } from './sink-table.ts';

export async function checkSinks(connection: Connection, sinks: readonly Sink[], adopt: boolean): Promise<Findings> {
  const findings = new FindingsList();
  const databases: string[] = [];
  for (const sink of sinks) {
    const { view } = sink;
    if (view) databases.push(view.database);
    if (view && !(await findings.attempt(() => hasFittingTable(connection, view, adopt)))) continue;
    const found = await findings.attempt(() => resolveOrDescribe(connection, sink));
    if (!found) continue;
    databases.push(found.schema.database);
    await findings.attempt(() => checkWritable(connection, quoteTable(found.schema), present(found.columns[0]).quoted));
    findings.warnings.push(
      ...(sink.view ? [] : widthWarnings(sink, found)),
      ...indexWarning(sink, found),
      ...(await cascadeWarning(connection, sink, found)),
    );
  }
  const [database] = databases.sort();
  if (database === undefined) return findings;
  for (const name of ['binfold_checkpoints', 'binfold_errors']) {
    const table = quoteTable({ database, name });
    const grant = `SELECT, INSERT, UPDATE, DELETE, CREATE ON ${quoteName(database)}.*`;
    await findings.attempt(async () => {
      if (await withGrant(connection, grant, exists(connection, table))) await checkWritable(connection, table, 'job');
      else await withGrant(connection, grant, prepare(connection, `CREATE TABLE ${table} (job INT PRIMARY KEY)`));
    });
  }
  return findings;
}

/** Says whether the view has a table that fits. If it has none, this throws unless one can be made. */
async function hasFittingTable(connection: Connection, view: ViewTable, adopt: boolean): Promise<boolean> {
  const found = await findTable(connection, view, adopt);
  if (found?.fits) return true;
  const creating = prepare(connection, `CREATE TABLE ${quoteTable(view)} (${definitionOf(view)})`);
  await withGrant(connection, `CREATE ON ${quoteName(view.database)}.*`, creating);
  if (found) await tryRenaming(connection, view.database);
  return false;
}

async function resolveOrDescribe(connection: Connection, sink: Sink): Promise<SinkTable> {
  try {
    return await resolveSink(connection, sink, new Charsets());
  } catch (error) {
    if (!(error instanceof MissingTableError)) throw error;
    const statement = createTableFor(quoteTable(sink.selector.given), sink.table, await readServerInfo(connection));
    throw new MissingTableError(`${error.message} This table fits the job:\n${statement};`, error.at);
  }
}

async function checkWritable(connection: Connection, table: string, column: string): Promise<void> {
  for (const sql of [
    `INSERT INTO ${table} (${column}) VALUES (?)`,
    `UPDATE ${table} SET ${column} = ?`,
    `DELETE FROM ${table}`,
  ]) {
    await withGrant(connection, `SELECT, INSERT, UPDATE, DELETE ON ${table}`, prepare(connection, sql));
  }
}

/** Has the server check a statement's grants without running it. */
function prepare(connection: Connection, sql: string): Promise<number> {
  return connection.run(`PREPARE binfold_check FROM ${quoteText(sql)}`);
}

async function cascadeWarning(
  connection: Connection,
  { isWatched }: Sink,
  { table, schema }: SinkTable,
): Promise<Findings['warnings']> {
  const unseen = (await readAncestors(connection, schema)).find(({ parent }) => !isWatched || !parent)?.foreignKey
    .parent;
  if (!unseen) return [];
  const [why, fix] = isWatched
    ? [
        'cannot read that table to find all that leads to it',
        `GRANT SELECT ON ${quoteTable(unseen)}, or drop the foreign key`,
      ]
    : ['reads no binlog of that server', 'Drop the foreign key, or run `binfold verify --repair` after such a change'];
  const message = `A change to ${fullName(unseen)} can cascade into ${fullName(schema)} unnoticed, because binfold ${why}. ${fix}.`;
  return [{ message, at: table.name.at }];
}

function indexWarning(
  { insertOnly, hasOneRow }: Sink,
  { table, schema, columns, hasRowHash }: SinkTable,
): Findings['warnings'] {
  const isIndexed = columns.some(({ column }) => schema.indexedColumns.includes(column.name));
  if (table.primaryKey || hasRowHash || insertOnly || hasOneRow || isIndexed) return [];
  const plain = columns.find(({ column }) => !POOR_KEY.test(column.dataType));
  const example = plain ? plain.quoted : `${present(columns[0]).quoted}(20)`;
  const message =
    `${fullName(schema)} has no key and no index, so each commit that takes a row away reads the whole table. ` +
    `Declare a PRIMARY KEY, or add an index on the column that tells rows apart best: ALTER TABLE ${quoteTable(schema)} ADD INDEX (${example});`;
  return [{ message, at: table.name.at }];
}

function widthWarnings({ growsBy }: Sink, { table, schema, columns }: SinkTable): Findings['warnings'] {
  return columns.flatMap((own, i) => {
    const { column, declared, codec, quoted } = own;
    const [real, at] = [`${fullName(schema)}.${column.name} is ${column.fullType}`, table.columns[i]?.at];
    if (losesFraction(declared, codec.type))
      return {
        message: `${real}, so it rounds the job's ${describeShape(declared)}. Widen it, or round in the query.`,
        at,
      };
    const excess = excessOver(own, growsBy[i]);
    if (!excess) return [];
    const isKeyText = table.primaryKey?.includes(i) && 'length' in declared;
    const wider = isKeyText ? describeShape(declared) : columnTypeFor(declared);
    const rest = `${column.collation ? ` COLLATE ${column.collation}` : ''}${column.nullable ? '' : ' NOT NULL'}`;
    const fix = `ALTER TABLE ${quoteTable(schema)} MODIFY ${quoted} ${wider}${rest};`;
    return {
      message: `${real}, but ${excess}. A key whose value does not fit is left out and listed. To widen it: ${fix}`,
      at,
    };
  });
}

/** Says why the job may give more than the column holds, if it may. */
function excessOver({ column, declared, codec }: SinkColumn, growsBy: string | undefined): string | undefined {
  const [, length = column.dataType === 'tinytext' ? 255 : Infinity] =
    /^(?:var)?(?:char|binary)\((\d+)/.exec(column.fullType) ?? [];
  if (growsBy && length !== Infinity && isText(declared)) return `the result of ${growsBy} can grow with its group`;
  const isLonger =
    (isText(declared) || isBinary(declared)) && declared.length > Number(length) && declared.length < UNBOUNDED;
  const isLarger = (wholeDigitsOf(declared) ?? 0) > (wholeDigitsOf(codec.type) ?? Infinity);
  return isLonger || isLarger ? `the job gives ${describeShape(declared)}` : undefined;
}

/** Counts the digits before the point. An integer type's top digit counts as half, since not all its values fit. */
function wholeDigitsOf(type: SqlType): number | undefined {
  if (isInteger(type)) return { TINYINT: 2.5, SMALLINT: 4.5, INT: 9.5, BIGINT: 18.5 }[type.kind];
  return type.kind === 'DECIMAL' ? type.precision - type.scale : undefined;
}
