// Deletes rows of a sink, which are given in the columns' own values.
import { hash } from 'node:crypto';
import { present } from '../../../support/errors.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { Connection } from '../connection.ts';
import { quoteTable } from '../quote.ts';
import { comparableLiteral, literalFor, literalsOf } from '../values/writing.ts';
import { hashOfRow, ROW_HASH, ROW_ID } from './row-hash.ts';
import type { ScannedRow, SinkColumn, SinkTable } from './sink-table.ts';
import type { Statements } from './statements.ts';

/** One scan looks for at most this many rows, because the server compares every row that it reads with each. */
const ROWS_PER_SCAN = 1000;
const MOST_SINGLE_REMOVALS = 2;
/** For more rows than this, a count and one DELETE are faster than a DELETE for each. */
const MOST_SINGLE_HASHES = 20;
const MOST_COPIES_REWRITTEN = 100;
const LONGEST_LISTED_LITERAL = 200;
/** A longer value is compared by its hash, so that any row which could be written can be deleted too. */
const LONGEST_COMPARED_VALUE = 2000;

/** One distinct row, and how many of its copies are to go. */
interface Removal {
  readonly row: Row;
  readonly condition: string;
  copies: number;
}

/** Gives `(a, b) IN ` for the key's columns. A list of `keyTuple` results must follow it. */
export function keyIsIn({ table, columns }: SinkTable): string {
  return `(${present(table.primaryKey)
    .map((i) => columns[i]?.quoted)
    .join()}) IN `;
}

export function keyTuple({ table, columns }: SinkTable, own: Row): string {
  return `(${present(table.primaryKey)
    .map((i) => literalFor(present(columns[i]).column, own[i] ?? null))
    .join()})`;
}

/** Deletes one copy for each of `rows`. `gone` has those rows of which the answer has no copy left. */
export async function removeRows(
  statements: Statements,
  sink: SinkTable,
  rows: readonly Row[],
  gone: ReadonlySet<Row> = new Set(),
): Promise<void> {
  if (sink.hasRowHash) return removeByHash(statements, sink, rows, gone);
  const key = sink.table.primaryKey;
  // Rows with a NULL in the key cannot be found by it, so they are deleted by their content.
  const hasKey = (row: Row): boolean => key?.every((i) => row[i] !== null) ?? false;
  if (key) {
    const tuples = rows.filter(hasKey).map((row) => keyTuple(sink, row));
    await statements.runList(`${deleteByKey(sink)}(`, tuples, ')');
  }
  const byCondition = new Map<string, Removal>();
  for (const row of rows.filter((candidate) => !hasKey(candidate))) {
    const condition = conditionFor(sink, row);
    byCondition.set(condition, { row, condition, copies: (byCondition.get(condition)?.copies ?? 0) + 1 });
  }
  // A statement holds each literal about three times.
  for (const part of statements.parts([...byCondition.values()], ({ condition }) => condition + condition, ''))
    while (part.length > 0) await removeByContent(statements, sink, part.splice(-ROWS_PER_SCAN));
}

/** Deletes rows that a scan has found. Their hashes may be wrong. */
export function removeScanned(statements: Statements, sink: SinkTable, rows: readonly ScannedRow[]): Promise<void> {
  if (!sink.hasRowHash)
    return removeRows(
      statements,
      sink,
      rows.map(({ own }) => own),
    );
  const ids = rows.map(({ rowId }) => present(rowId));
  return statements.runList(`DELETE FROM ${quoteTable(sink.schema)} WHERE ${ROW_ID} IN (`, ids, ')');
}

/**
 * Gives statements that do what `removeRows` does, and whose outcome need not be checked. Gives undefined if they would
 * read the table too often.
 */
export function removalsOf(sink: SinkTable, rows: readonly Row[]): string[] | undefined {
  if (rows.length === 0) return [];
  if (sink.hasRowHash)
    return deletesByHash(
      sink,
      rows.map((row) => hashOf(sink, row)),
    );
  if (sink.table.primaryKey?.every((i) => rows.every((row) => row[i] !== null)))
    return [`${deleteByKey(sink)}(${rows.map((row) => keyTuple(sink, row)).join()})`];
  if (rows.length > MOST_SINGLE_REMOVALS) return undefined;
  return rows.map((row) => `DELETE FROM ${quoteTable(sink.schema)} WHERE ${conditionFor(sink, row)} LIMIT 1`);
}

/**
 * Two rows of the answer may be spelled alike in the table, and so share a hash. A DELETE with a list of hashes is
 * therefore used only for those that the table holds once.
 */
async function removeByHash(
  statements: Statements,
  sink: SinkTable,
  rows: readonly Row[],
  gone: ReadonlySet<Row>,
): Promise<void> {
  const single: string[] = [];
  const listed: string[] = [];
  for (const row of rows) (gone.size > MOST_SINGLE_HASHES && gone.has(row) ? listed : single).push(hashOf(sink, row));
  const from = `FROM ${quoteTable(sink.schema)} WHERE ${ROW_HASH} IN `;
  for (const part of statements.parts(listed, String, from.repeat(4))) {
    for (let hashes; (hashes = part.splice(-ROWS_PER_SCAN)).length > 0;) {
      const query = `SELECT LOWER(HEX(${ROW_HASH})) ${from}(${hashes.join()}) GROUP BY ${ROW_HASH} HAVING COUNT(*) > 1`;
      const repeated = new Set((await statements.connection.rows<[string]>(query)).map(([hex]) => `x'${hex}'`));
      single.push(...hashes.filter((own) => repeated.has(own)));
      await statements.runList(
        `DELETE ${from}(`,
        hashes.filter((own) => !repeated.has(own)),
        ')',
      );
    }
  }
  await statements.runAll(deletesByHash(sink, single));
}

function deletesByHash({ schema }: SinkTable, hashes: readonly string[]): string[] {
  const copies = new Map<string, number>();
  for (const own of hashes) copies.set(own, (copies.get(own) ?? 0) + 1);
  const table = quoteTable(schema);
  return Array.from(copies, ([own, count]) => `DELETE FROM ${table} WHERE ${ROW_HASH} = ${own} LIMIT ${count}`);
}

function hashOf({ columns }: SinkTable, row: Row): string {
  return hashOfRow(literalsOf(columns, row));
}

function deleteByKey(sink: SinkTable): string {
  return `DELETE FROM ${quoteTable(sink.schema)} WHERE ${keyIsIn(sink)}`;
}

export function removeAllCopies(statements: Statements, sink: SinkTable, rows: readonly Row[]): Promise<void> {
  const table = quoteTable(sink.schema);
  return statements.runAll(rows.map((row) => `DELETE FROM ${table} WHERE ${conditionFor(sink, row)}`));
}

/**
 * Without an index each DELETE reads the whole table. So one scan counts the rows' copies and a second deletes them
 * all, and the copies that should have stayed are inserted again.
 */
async function removeByContent(statements: Statements, sink: SinkTable, removals: readonly Removal[]): Promise<void> {
  const { schema, columns, otherColumns } = sink;
  const table = quoteTable(schema);
  const counts = removals.length > MOST_SINGLE_REMOVALS ? await countCopies(statements.connection, sink, removals) : [];
  const surplusOf = ({ copies }: Removal, i: number): number => (counts[i] ?? 0) - copies;
  // A copy that is written again would lose what its other columns hold.
  const mostSurplus = otherColumns.length > 0 ? 0 : MOST_COPIES_REWRITTEN;
  const goesWhole = (removal: Removal, i: number): boolean =>
    surplusOf(removal, i) >= 0 && surplusOf(removal, i) <= mostSurplus;
  const whole = removals.filter(goesWhole);
  if (whole.length > 0) {
    const conditions = whole.map(({ condition }) => condition).join(' OR ');
    await statements.connection.run(`DELETE FROM ${table} WHERE ${narrowing(sink, whole)} AND (${conditions})`);
  }
  await statements.runList(
    `INSERT INTO ${table} (${columns.map(({ quoted }) => quoted).join()}) VALUES `,
    removals.flatMap((removal, i) =>
      goesWhole(removal, i)
        ? Array<string>(surplusOf(removal, i)).fill(`(${literalsOf(columns, removal.row).join()})`)
        : [],
    ),
  );
  await statements.runAll(
    removals
      .filter((removal, i) => !goesWhole(removal, i))
      .map(({ condition, copies }) => `DELETE FROM ${table} WHERE ${condition} LIMIT ${copies}`),
  );
}

async function countCopies(connection: Connection, sink: SinkTable, removals: readonly Removal[]): Promise<number[]> {
  const cases = removals.map(({ condition }, i) => `WHEN ${condition} THEN ${i}`).join(' ');
  const counts: number[] = [];
  for (const [i, count] of await connection.rows<[string, string]>(`SELECT CASE ${cases} ELSE ${removals.length} END,
    COUNT(*) FROM ${quoteTable(sink.schema)} WHERE ${narrowing(sink, removals)} GROUP BY 1`))
    counts[Number(i)] = Number(count);
  return counts;
}

/**
 * Gives a condition that holds for all of the rows and for few others. It is made of IN lists, which the server
 * searches by halving and can use an index for.
 */
function narrowing({ columns }: SinkTable, removals: readonly Removal[]): string {
  const lists = columns.flatMap(({ column, quoted }, i) => {
    const values = removals.map(({ row }) => row[i] ?? null);
    if (column.dataType === 'json' || values.some((value) => value === null || value instanceof Uint8Array)) return [];
    const literals = [...new Set(values.map((value) => comparableLiteral(column, value)))];
    return literals.every(({ length }) => length <= LONGEST_LISTED_LITERAL) ? `${quoted} IN (${literals.join()})` : [];
  });
  return lists.join(' AND ') || 'TRUE';
}

function conditionFor(sink: SinkTable, row: Row): string {
  if (sink.hasRowHash) return `${ROW_HASH} = ${hashOf(sink, row)}`;
  return sink.columns.map((column, i) => equals(column, row[i] ?? null)).join(' AND ');
}

/**
 * Gives an exact comparison, whatever the column's collation. For text, its first half lets the server use an index.
 */
function equals({ column, quoted }: SinkColumn, value: Value): string {
  const literal = literalFor(column, value);
  if (value === null) return `${quoted} IS NULL`;
  if (column.dataType === 'json') return `${quoted} = CAST(${literal} AS JSON)`;
  const bytes = value instanceof Uint8Array ? `CAST(${quoted} AS BINARY)` : `CONVERT(${quoted} USING utf8mb4)`;
  if ((typeof value === 'string' || value instanceof Uint8Array) && value.length > LONGEST_COMPARED_VALUE)
    return `SHA2(${bytes}, 256) = '${hash('sha256', value)}'`;
  if (value instanceof Uint8Array) return `${bytes} = ${literal}`;
  if (column.collation === null) return `${quoted} = ${literal}`;
  return `${quoted} = ${comparableLiteral(column, value)} AND CAST(${bytes} AS BINARY) = CAST(${literal} AS BINARY)`;
}
