// The places at which Flink's SQL calls back into binfold's own code.
import type { Fold } from '../operators/aggregate/folds.ts';
import { quoteIdentifier } from '../sql/quote.ts';
import { present } from '../support/errors.ts';
import { BOOLEAN, type SqlType } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';

/** Each takes a whole row of its input, with NULL in the columns that it did not ask for. */
export type Work =
  | { readonly kind: 'scalar'; readonly compute: (row: Row) => Value }
  | { readonly kind: 'table'; readonly compute: (row: Row) => readonly Row[] }
  | { readonly kind: 'aggregate'; readonly fold: Fold; readonly hasResultWhenEmpty: boolean };

export interface SqlColumn {
  /** How Flink's SQL refers to it. */
  readonly sql: string;
  readonly type: SqlType;
}

export interface SiteSpec {
  /** The start of the function's name. */
  readonly label: string;
  /** What it computes, for a reader of the SQL. */
  readonly note: string;
  readonly columns: readonly number[];
  /** For a table function, the type of one row. */
  readonly result: SqlType;
  readonly isVolatile?: boolean;
  readonly work: Work;
}

export interface Site extends SiteSpec {
  readonly name: string;
  readonly argumentTypes: readonly SqlType[];
}

/** The same plan always gives the same list, so the script finds its sites by their numbers. */
export class Sites {
  readonly all: Site[] = [];

  /** Returns the call. */
  add(spec: SiteSpec, input: readonly SqlColumn[]): string {
    const columns = [...new Set(spec.columns)];
    const given = columns.map((index) => present(input[index]));
    // Flink does not find a method with variable arguments for a call with none.
    const args = given.length > 0 ? given : [{ sql: 'TRUE', type: BOOLEAN }];
    const name = `${spec.label.replace(/.*[.$]/s, '').replace(/\W/g, '') || 'compute'}_${this.all.length + 1}`;
    this.all.push({ ...spec, columns, name, argumentTypes: args.map(({ type }) => type) });
    return `${quoteIdentifier(name)}(${args.map(({ sql }) => sql).join(', ')})`;
  }
}
