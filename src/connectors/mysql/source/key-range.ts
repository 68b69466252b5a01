// Divides the source tables into ranges by key. Only the server compares keys, because only it knows their collations.
import { present } from '../../../support/errors.ts';
import type { Tuple } from '../../../types/datum.ts';
import { pick, type Row } from '../../../types/value.ts';
import type { Connection } from '../connection.ts';
import { quoteName } from '../quote.ts';
import type { Column } from '../schema.ts';
import { comparableLiteral } from '../values/writing.ts';
import type { WatchedTable } from './catalog.ts';
import type { RowsStep } from './log-reader.ts';
import type { TableReader } from './table-reader.ts';

/** A place among the rows of the watched tables: before the table with this index, or in it and just after `key`. */
export interface Frontier {
  readonly table: number;
  readonly key?: Row;
}

export const FIRST_ROW: Frontier = { table: 0 };
export const LAST_ROW: Frontier = { table: Infinity };

/** Values of these types sort as their literals compare, and come back from a literal unchanged. */
const ORDERED_TYPE = /^(\w*(?<!po)int|decimal|(var)?(char|binary)|date|datetime|timestamp)$/;
const LOSSLESS_CHARSET = /^(utf8(mb\d)?|ascii|latin1)$/;
const KEYS_PER_QUESTION = 250;

export function hasOrderedKey(table: WatchedTable): boolean {
  const isOrdered = ({ dataType, charset }: Column): boolean =>
    ORDERED_TYPE.test(dataType) && (charset === null || LOSSLESS_CHARSET.test(charset));
  return table.key !== undefined && keyColumnsOf(table).every(isOrdered);
}

/** Gives a text that stays the same for as long as a frontier in the table keeps its meaning. */
export function orderOf(table: WatchedTable): string {
  const columns = table.key ? keyColumnsOf(table) : [];
  return JSON.stringify(columns.map(({ name, dataType, collation }) => [name, dataType, collation]));
}

export function keyOf(reader: TableReader, row: Tuple): Row {
  return pick(reader.box(row), present(reader.table.key));
}

/** Gives the clauses that select the next `limit` rows that meet `condition`. */
export function pageAfter(table: WatchedTable, key: Row | undefined, limit: number, condition = 'TRUE'): string {
  const order = keyColumnsOf(table).map(({ name }) => quoteName(name));
  return `WHERE ${key ? `${beyond(table, key)} AND ` : ''}${condition} ORDER BY ${order.join()} LIMIT ${limit}`;
}

/** Spells out the comparison column by column, because comparing two row constructors would not use the index. */
function beyond(table: WatchedTable, key: Row): string {
  const names = keyColumnsOf(table).map(({ name }) => quoteName(name));
  const literals = literalsOf(table, key);
  const cases = names.map((_, last) =>
    names
      .slice(0, last + 1)
      .map((name, i) => `${name} ${i < last ? '=' : '>'} ${literals[i]}`)
      .join(' AND '),
  );
  return `(${cases.join(' OR ')})`;
}

/** The rows between two frontiers. */
export class KeyRange {
  constructor(
    private readonly connection: Connection,
    private readonly readers: readonly TableReader[],
    private readonly from: Frontier,
    private readonly to: Frontier,
  ) {}

  /** Keeps the changes within the range. An update that crosses an end of it becomes an insert or a delete. */
  async keepOwn(steps: readonly RowsStep[]): Promise<RowsStep[]> {
    const [earlier, reached] = [await this.#before(this.from, steps), await this.#before(this.to, steps)];
    const own = (row: Tuple | undefined): Tuple | undefined =>
      row && reached.has(row) && !earlier.has(row) ? row : undefined;
    return steps.map((step) => ({
      ...step,
      changes: step.changes.map(({ before, after }) => ({ before: own(before), after: own(after) })),
    }));
  }

  async #before({ table, key }: Frontier, steps: readonly RowsStep[]): Promise<Set<Tuple>> {
    const rowsOf = (isChosen: (index: number) => boolean): Tuple[] =>
      steps
        .filter(({ reader }) => isChosen(this.readers.indexOf(reader)))
        .flatMap(({ changes }) => changes.flatMap(({ before, after }) => [before, after]))
        .filter((row) => row !== undefined);
    const found = new Set(rowsOf((index) => index < table));
    const reader = this.readers[table];
    if (!key || !reader?.table.name) return found;
    const tuple = (values: Row): string => `(${literalsOf(reader.table, values).join()})`;
    for (const unsure = rowsOf((index) => index === table); unsure.length > 0;) {
      const rows = unsure.splice(-KEYS_PER_QUESTION);
      const comparisons = rows.map((row) => `${tuple(keyOf(reader, row))} <= ${tuple(key)}`);
      const [answers] = await this.connection.row<[string]>(`SELECT CONCAT(${comparisons.join()}) AS answers`);
      for (const [i, row] of rows.entries()) if (answers[i] === '1') found.add(row);
    }
    return found;
  }
}

function keyColumnsOf({ key, read }: WatchedTable): Column[] {
  return present(key).map((slot) => present(read[slot]));
}

function literalsOf(table: WatchedTable, key: Row): string[] {
  return keyColumnsOf(table).map((column, i) => comparableLiteral(column, key[i] ?? null));
}
