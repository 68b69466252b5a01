// Jobs over a sandbox's tables, whose sinks take their columns from MySQL's own answer.
import type { Sandbox } from '../scripts/lib/sandbox.ts';

const CONNECTION = `'connector' = 'mysql', 'hostname' = '\${MYSQL_HOST}', 'port' = '\${MYSQL_PORT}',
  'username' = '\${MYSQL_USER}', 'password' = '\${MYSQL_PW}', 'database-name' = '\${MYSQL_DATABASE}'`;

/** Declares a table as the server has it. */
export async function declared({ admin }: Sandbox, table: string): Promise<string> {
  const columns = await admin.rows(`SHOW COLUMNS FROM ${table}`);
  const key = columns.filter(([, , , index]) => index === 'PRI').map(([name]) => name);
  const parts = columns.map(([name, type]) => `${name} ${type}`);
  if (key.length > 0) parts.push(`PRIMARY KEY (${key.join()}) NOT ENFORCED`);
  return `CREATE TABLE ${table} (${parts.join()}) WITH (${CONNECTION}, 'table-name' = '${table}');\n`;
}

/** Creates the sink, and gives the statements that fill it. */
export async function filling(sandbox: Sandbox, sink: string, query: string, key?: string): Promise<string> {
  const constraint = key ? `(PRIMARY KEY (${key}))` : '';
  await sandbox.admin.run(`CREATE TABLE ${sink} ${constraint} AS SELECT * FROM (${query}) answer LIMIT 0`);
  // The dialects give results of different widths.
  const declaration = (await declared(sandbox, sink))
    .replaceAll(/decimal\(\d+,/g, 'decimal(38,')
    .replaceAll(/ (int|year)\b( unsigned)?/g, ' bigint');
  return `${declaration}INSERT INTO ${sink} ${query};\n`;
}
