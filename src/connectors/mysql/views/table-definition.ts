// The definition of a view's table, which follows from the result's types alone.
import { JobError, present } from '../../../support/errors.ts';
import { quoteName } from '../quote.ts';
import { findColumn, type TableSchema } from '../schema.ts';
import { ROW_HASH_COLUMN, ROW_HASH_INDEX, ROW_ID, ROW_ID_COLUMN } from '../sink/row-hash.ts';
import type { TableName } from '../server.ts';
import type { ColumnType } from './column-types.ts';
import type { ResultColumn } from './result-columns.ts';

export interface ViewShape {
  readonly name: string;
  readonly at: number;
  readonly columns: readonly ResultColumn[];
  /** No two rows of the query have the same values in these columns. */
  readonly uniqueKey: readonly number[] | undefined;
  /** This is `innodb_page_size` on the table's server, which limits keys and rows. */
  readonly pageBytes: number;
}

export interface ViewTable extends ViewShape, TableName {
  /** Gives the view's text and the definitions that it reads, in the form that a mark of that format digests. */
  readonly definitionIn: (format: number) => string;
  readonly indexes: readonly DeclaredIndex[];
}

/** An index that the view's file asks for. */
export interface DeclaredIndex {
  readonly name: string;
  /** A text may be indexed by its first `length` characters. */
  readonly parts: readonly {
    readonly column: string;
    readonly length: number | undefined;
    readonly isDescending: boolean;
  }[];
}

/** A table whose key cannot be its primary key has this index on it. */
export const KEY_INDEX = 'binfold_rows';

export const DEFAULT_PAGE_BYTES = 16_384;

const MOST_KEY_BYTES = 3000;
const MOST_KEY_COLUMNS = 16;
/** InnoDB allows 1,017 columns, and binfold may add two. */
const MOST_COLUMNS = 1015;
const MOST_ROW_BYTES = 65_535;
/** This covers the header of a page and of a record, and the columns that InnoDB and binfold add. */
const OVERHEAD_BYTES = 112;
/** InnoDB moves a value out of a full page if its column allows more than this, or is TEXT. */
const MOST_INLINE_BYTES = 255;
/** A value that InnoDB can move takes at most this much of the page. */
const MOVABLE_BYTES = 41;
const POINTER_BYTES = 12;

/** The query's key becomes the table's primary key if it cannot be NULL and fits an index. */
export function primaryKeyOf(view: ViewShape): readonly number[] | undefined {
  const { uniqueKey: key = [], columns } = view;
  const isWhole = key.length > 0 && indexedPartOfKey(view).length === key.length;
  return isWhole && !key.some((index) => columns[index]?.canBeNull) ? key : undefined;
}

/** Gives what stands in the parentheses of CREATE TABLE. Throws JobError for a result that no table can hold. */
export function definitionOf(view: ViewShape): string {
  const key = primaryKeyOf(view);
  const types = typesThatFitRow(view);
  const columns = view.columns.map(({ name, canBeNull, type }, i) => {
    const isRequired = key?.includes(i) === true || !(canBeNull || type.nullable);
    return `${quoteName(name)} ${present(types[i]).sql} ${isRequired ? 'NOT NULL' : 'NULL'}`;
  });
  const indexed = indexedPartOfKey(view).map((index) => quoteName(present(view.columns[index]).name));
  if (key) return [...columns, `PRIMARY KEY (${indexed.join(', ')})`].join(', ');
  const forReaders = indexed.length > 0 ? [`INDEX ${KEY_INDEX} (${indexed.join(', ')})`] : [];
  return [...columns, ROW_ID_COLUMN, ROW_HASH_COLUMN, ROW_HASH_INDEX, ...forReaders].join(', ');
}

/** Says why a table that exists would lose or change some of the view's values, if it would. */
export function misfitOf(view: ViewShape, schema: TableSchema): string | undefined {
  if (schema.engine !== 'InnoDB') return 'it is no InnoDB table';
  const key = primaryKeyOf(view);
  for (const [i, { name, type, canBeNull, columnType }] of view.columns.entries()) {
    const column = findColumn(schema, name);
    if (!column || column.isGenerated) return `it has no column '${name}' to write`;
    if (schema.selfUpdating.includes(column.name)) return `'${name}' has ON UPDATE`;
    if (canBeNull && !column.nullable) return `'${name}' is NOT NULL`;
    if (!columnType.isHeldBy(column)) return `'${name}' is ${column.fullType}, and the view needs ${columnType.sql}`;
    const collation = key?.includes(i) ? type.detail?.collation : undefined;
    if (collation && collation !== column.collation)
      return `the key '${name}' does not have the collation ${collation}`;
  }
  const keyNames = key?.map((index) => findColumn(schema, present(view.columns[index]).name)?.name) ?? [ROW_ID];
  const isKey = ({ columns }: TableSchema['uniqueIndexes'][number]): boolean =>
    columns.length === keyNames.length && columns.every((name) => name !== null && keyNames.includes(name));
  return schema.uniqueIndexes.some(isKey) ? undefined : `it has no key on (${keyNames.join(', ')})`;
}

function indexedPartOfKey({ columns, uniqueKey = [], pageBytes }: ViewShape): number[] {
  let room = MOST_KEY_BYTES * Math.min(pageBytes / DEFAULT_PAGE_BYTES, 1);
  const indexed: number[] = [];
  for (const index of uniqueKey) {
    const bytes = columns[index]?.keyBytes;
    if (bytes === undefined || bytes > room || indexed.length === MOST_KEY_COLUMNS) continue;
    indexed.push(index);
    room -= bytes;
  }
  return indexed;
}

/**
 * The server limits a row's bytes, and InnoDB limits those that stay in the page. The widest strings become TEXT until
 * the row is within both limits.
 */
function typesThatFitRow(view: ViewShape): ColumnType[] {
  const types = view.columns.map(({ columnType }) => columnType);
  const indexed = indexedPartOfKey(view);
  const inRow = ({ bytes }: ColumnType): number => (bytes === undefined ? POINTER_BYTES : bytes + 2);
  const inPage = ({ bytes = Infinity, stowed }: ColumnType, i: number): number =>
    bytes > MOST_INLINE_BYTES && !indexed.includes(i) ? MOVABLE_BYTES : bytes + (stowed ? 1 : 0);
  const overhead = OVERHEAD_BYTES + Math.ceil(types.length / 8);
  const limits = [
    { bytesOf: inRow, room: MOST_ROW_BYTES - overhead },
    { bytesOf: inPage, room: Math.min(view.pageBytes / 2, DEFAULT_PAGE_BYTES) - overhead },
  ];
  for (const { bytesOf, room } of limits) {
    let excess = types.reduce((sum, type, i) => sum + bytesOf(type, i), 0) - room;
    const savings = types.flatMap((type, i) =>
      type.stowed && !indexed.includes(i)
        ? { i, to: type.stowed, bytes: bytesOf(type, i) - bytesOf(type.stowed, i) }
        : [],
    );
    for (const { i, to, bytes } of savings.sort((a, b) => b.bytes - a.bytes)) {
      if (excess <= 0 || bytes <= 0) break;
      types[i] = to;
      excess -= bytes;
    }
    if (excess > 0 || types.length > MOST_COLUMNS)
      throw new JobError(
        `The ${types.length} columns of '${view.name}' are too many for one row of an InnoDB table. Select fewer, or split the view.`,
        view.at,
      );
  }
  return types;
}
