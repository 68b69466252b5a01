// Deletes rows of a sink, which are given in the columns' own values.
import { present } from '../../../support/errors.ts';
import type { Row, Value } from '../../../types/value.ts';
import { Connection } from '../connection.ts';
import { quoteTable } from '../quote.ts';
import type { Column } from '../schema.ts';
import { comparableLiteral, literalFor } from '../values/writing.ts';
import type { SinkColumn, SinkTable } from './sink-table.ts';
import { Statements } from './statements.ts';

/** The server compares every row that it reads with each of them. */
const ROWS_PER_SCAN = 1000;
const MOST_SINGLE_REMOVALS = 2;
const MOST_COPIES_REWRITTEN = 100;
const LONGEST_LISTED_LITERAL = 200;

/** One distinct row, and how many of its copies are to go. */
interface Removal {
  readonly row: Row;
  readonly condition: string;
  copies: number;
}

/** `(a, b) IN `, to be followed by a list of `keyTuple`. */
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

export function literalsOf(columns: readonly { column: Column }[], own: Row): string[] {
  return columns.map(({ column }, i) => literalFor(column, own[i] ?? null));
}

/** Deletes one copy for each of `rows`. */
export async function removeRows(statements: Statements, sink: SinkTable, rows: readonly Row[]): Promise<void> {
  const key = sink.table.primaryKey;
  // A unique key that allows NULL does not find such rows.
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

/** The same as statements whose outcome need not be known. Undefined where that would read the table too often. */
export function removalsOf(sink: SinkTable, rows: readonly Row[]): string[] | undefined {
  if (rows.length === 0) return [];
  if (sink.table.primaryKey?.every((i) => rows.every((row) => row[i] !== null)))
    return [`${deleteByKey(sink)}(${rows.map((row) => keyTuple(sink, row)).join()})`];
  if (rows.length > MOST_SINGLE_REMOVALS) return undefined;
  return rows.map((row) => `DELETE FROM ${quoteTable(sink.schema)} WHERE ${conditionFor(sink, row)} LIMIT 1`);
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

/** True for all of the rows and for few others. The server searches a list by halving, and can use an index for it. */
function narrowing({ columns }: SinkTable, removals: readonly Removal[]): string {
  const lists = columns.flatMap(({ column, quoted }, i) => {
    const values = removals.map(({ row }) => row[i] ?? null);
    if (column.dataType === 'json' || values.some((value) => value === null || value instanceof Uint8Array)) return [];
    const literals = [...new Set(values.map((value) => comparableLiteral(column, value)))];
    return literals.every(({ length }) => length <= LONGEST_LISTED_LITERAL) ? `${quoted} IN (${literals.join()})` : [];
  });
  return lists.join(' AND ') || 'TRUE';
}

function conditionFor({ columns }: SinkTable, row: Row): string {
  return columns.map((column, i) => equals(column, row[i] ?? null)).join(' AND ');
}

/** Exact, whatever the column's collation. The first half lets the server use an index. */
function equals({ column, quoted }: SinkColumn, value: Value): string {
  const literal = literalFor(column, value);
  if (value === null) return `${quoted} IS NULL`;
  if (column.dataType === 'json') return `${quoted} = CAST(${literal} AS JSON)`;
  if (value instanceof Uint8Array) return `CAST(${quoted} AS BINARY) = ${literal}`;
  if (column.collation === null) return `${quoted} = ${literal}`;
  return `${quoted} = ${comparableLiteral(column, value)} AND CAST(CONVERT(${quoted} USING utf8mb4) AS BINARY) = CAST(${literal} AS BINARY)`;
}
