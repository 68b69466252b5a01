import type { ColumnName, Name } from '../sql/ast.ts';
import { JobError } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import type { Field } from '../types/sql-type.ts';
import { column, type ColumnExpr } from './expr.ts';
import { findNamed, lookUp } from './lookup.ts';
import type { PlanNode } from './plan.ts';

interface ScopeColumn extends Field {
  readonly index: number;
  /** The table or alias that qualifies it. */
  readonly table: string | undefined;
}

/** The columns that an expression can name: those of one plan node. */
export class Scope {
  readonly #columns: readonly ScopeColumn[];

  /** `tables` has the qualifier of each of the node's fields. */
  constructor(
    readonly node: PlanNode,
    readonly tables: readonly (string | undefined)[] = [],
  ) {
    this.#columns = node.fields.map((field, index) => ({ ...field, index, table: tables[index] }));
  }

  /** The column that a dotted name starts with, and the names of ROW fields that follow it. */
  resolve({ path, at }: ColumnName): [ColumnExpr, fields: Name[]] {
    const [first, second] = path;
    const qualified = second && findNamed(first, 'table', this.#tableNames(), String) !== undefined;
    const candidates = qualified ? this.#columnsOf(first) : this.#columns;
    if (second && !qualified && !findNamed(first, 'column', candidates, ({ name }) => name)) {
      throw new JobError(`Unknown table '${first.text}'.${suggest(first.text, this.#tableNames())}`, first.at);
    }
    const found = lookUp(qualified ? second : first, 'column', candidates, ({ name }) => name);
    return [column(found.index, found, at), path.slice(qualified ? 2 : 1)];
  }

  /** What `*` or `table.*` stands for. */
  star(table: Name | undefined, at: number): ColumnExpr[] {
    return (table ? this.#columnsOf(table) : this.#columns).map((found) => column(found.index, found, at));
  }

  #columnsOf(table: Name): ScopeColumn[] {
    const name = lookUp(table, 'table', this.#tableNames(), String);
    return this.#columns.filter((candidate) => candidate.table === name);
  }

  #tableNames(): string[] {
    return [...new Set(this.tables.filter((table) => table !== undefined))];
  }
}
