import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { type ForeignKey, readSchema, type TableSchema } from '../schema.ts';
import { fullName } from '../server.ts';

/** A foreign key whose action can reach a table, directly or through other tables. */
export interface Ancestor {
  readonly foreignKey: ForeignKey;
  /** The parent is undefined if it is gone or the account may not read it. Its own parents are then unknown too. */
  readonly parent: TableSchema | undefined;
  readonly isDirect: boolean;
}

export async function readAncestors(connection: Connection, table: TableSchema): Promise<Ancestor[]> {
  const ancestors: Ancestor[] = [];
  const children = new Map([[fullName(table), table]]);
  for (const child of children.values()) {
    for (const foreignKey of child.foreignKeys) {
      const parent = await readSchema(connection, foreignKey.parent).catch((error: unknown) => {
        if (error instanceof ServerError) return undefined;
        throw error;
      });
      ancestors.push({ foreignKey, parent, isDirect: child === table });
      if (parent && !children.has(fullName(parent))) children.set(fullName(parent), parent);
    }
  }
  return ancestors;
}
