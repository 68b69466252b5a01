import { present } from '../../../support/errors.ts';
import { describeShape } from '../../../types/sql-type.ts';
import type { Findings } from '../../source.ts';
import type { Connection } from '../connection.ts';
import { FindingsList } from '../findings.ts';
import { quoteName, quoteTable, quoteText } from '../quote.ts';
import { fullName } from '../server.ts';
import { withGrant } from '../table-selector.ts';
import { Charsets } from '../values/charsets.ts';
import { losesFraction } from '../values/reading.ts';
import { exists } from './ownership.ts';
import { resolveSink, type Sink, type SinkTable } from './sink-table.ts';

export async function checkSinks(connection: Connection, sinks: readonly Sink[]): Promise<Findings> {
  const findings = new FindingsList();
  const resolved: SinkTable[] = [];
  for (const sink of sinks) {
    const found = await findings.attempt(() => resolveSink(connection, sink, new Charsets()));
    if (!found) continue;
    resolved.push(found);
    await findings.attempt(() => checkWritable(connection, quoteTable(found.schema), present(found.columns[0]).quoted));
    findings.warnings.push(...roundingWarnings(found));
  }
  const database = resolved.map(({ schema }) => schema.database).sort()[0];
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

function roundingWarnings({ table, schema, columns }: SinkTable): Findings['warnings'] {
  return columns.flatMap(({ column, declared, codec }, i) => {
    const message = `${fullName(schema)}.${column.name} is ${column.fullType}, so it rounds the job's ${describeShape(declared)}. Widen it, or round in the query.`;
    return losesFraction(declared, codec.type) ? [{ message, at: table.columns[i]?.at }] : [];
  });
}
