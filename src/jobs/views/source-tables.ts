import { type NamedSchema, tableOf } from '../../connectors/mysql/views/dictionary.ts';
import { fullName } from '../../connectors/mysql/server.ts';
import type { ServerTable } from '../../planner/bind/tables.ts';
import type { Table } from '../../planner/plan.ts';

export type SourceTable = Omit<ServerTable, 'kind'>;

/**
 * Gives the server's tables as the planner has them, with every column that a view could use. A table stays the same
 * object until its definition changes, so that views which were bound at different times can share their steps.
 */
export class SourceTables {
  readonly #known = new Map<string, { readonly definition: string; readonly table: SourceTable }>();

  /** Messages name a table by `label`. */
  tableOf(schema: NamedSchema, label: string): SourceTable {
    const { database, name, at } = schema;
    const { columns, invisibleColumns, primaryKey } = tableOf(schema);
    const definition = JSON.stringify([label, columns, invisibleColumns, primaryKey]);
    const known = this.#known.get(fullName(schema));
    if (known?.definition === definition) return known.table;
    const table: Table = {
      name: { text: label, at },
      columns: columns.map((column) => ({ ...column, at })),
      primaryKey: primaryKey?.map((key) => columns.findIndex((column) => column.name === key)),
      options: [],
      realName: { database, name },
    };
    const source = { name: { text: name, database: { text: database, at }, at }, table, invisibleColumns };
    this.#known.set(fullName(schema), { definition, table: source });
    return source;
  }
}
