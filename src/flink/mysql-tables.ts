// MySQL tables for Flink's mysql-cdc and jdbc connectors, as far as those read and write them as binfold does.
import type { MySqlOptions } from '../connectors/mysql/options.ts';
import { quoteName, quoteTable } from '../connectors/mysql/quote.ts';
import { findColumn, type Column, type TableSchema } from '../connectors/mysql/schema.ts';
import { fullName, type Server } from '../connectors/mysql/server.ts';
import { lookAtTables, type TablesSeen } from '../connectors/mysql/survey.ts';
import { TableSelector } from '../connectors/mysql/table-selector.ts';
import { Charsets } from '../connectors/mysql/values/charsets.ts';
import { codecOf } from '../connectors/mysql/values/column-codec.ts';
import type { TableOptions } from '../connectors/table-options.ts';
import type { SessionSettings } from '../functions/mysql/session.ts';
import type { SourcePlan, Table, TableColumn } from '../planner/plan.ts';
import { JobError, present, throwAll } from '../support/errors.ts';
import { describeShape, INTEGER_BITS, isInteger, isTimestamp, type SqlType } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import { carrierOf } from './carrier.ts';
import { hasJavaRules, javaZone } from './java-zone.ts';
import { optionsLike, type FlinkTable } from './tables.ts';

export interface MySqlContext extends Pick<MySqlOptions, 'server' | 'table' | 'serverZone'> {
  /** A table of a file of views has none. */
  readonly options: TableOptions | undefined;
  readonly zone: TimeZone;
  /** Present where the job is a file of views, in which nothing is declared. */
  readonly viewSettings: SessionSettings | undefined;
  readonly signal: AbortSignal;
}

/** test/java/flink-mysql.test.ts compares each of these between the engines. */
const READ_ALIKE = /^(\w*(?<!po)int|decimal|double|(var)?char|\w*text|enum|varbinary|\w*blob|date|datetime|timestamp)$/;
const CHARSETS_ALIKE = /^(utf8(mb\d)?|ascii)$/;

/** Also says whether Flink's connector can follow the server. */
export async function mysqlSource(
  { table, usedColumns }: SourcePlan,
  context: MySqlContext,
): Promise<FlinkTable & { isFollowable: boolean }> {
  const { server, schemas, serverZone, info, given, hasServerZone } = await look(
    table,
    context,
    context.options !== undefined,
  );
  const first = present(schemas[0]);
  const isRead = (i: number): boolean => usedColumns.has(i) || usedColumns.size === 0;
  const read = table.columns.filter(({ metadata }, i) => metadata === undefined && isRead(i));
  const [chunkKey] = first.uniqueIndexes[0]?.columns ?? [];
  throwAll(schemas.flatMap((schema) => sourceErrors(table, read, schema, hasServerZone, serverZone)));
  const date = read.find(({ type }) => type.kind === 'DATE' || isTimestamp(type));
  if (date && context.viewSettings?.sqlMode.includes('NO_ZERO_DATE') === false)
    throw new JobError(
      `The server's sql_mode lets '${date.name}' hold zero dates, which Flink reads as others. Add NO_ZERO_DATE to it.`,
      table.name.at,
    );
  const spelt = (pattern: string, real: string): string =>
    pattern.toLowerCase() === real.toLowerCase() ? real.replace(/[^\p{L}\p{N}_]/gu, '\\$&') : pattern;
  return {
    table,
    names: table.columns.map(({ name, metadata }, i) =>
      isRead(i) ? (metadata ? name : findColumn(first, name)?.name) : undefined,
    ),
    isFollowable: !info.isMariaDb && info.showHead === 'SHOW MASTER STATUS',
    options: {
      connector: 'mysql-cdc',
      hostname: server.host,
      port: String(server.port),
      username: server.user,
      password: server.password,
      'database-name': spelt(given.database, first.database),
      'table-name': spelt(given.name, first.name),
      'server-time-zone': javaZone(serverZone),
      'scan.incremental.snapshot.chunk.key-column': present(chunkKey ?? undefined),
      'debezium.database.ssl.mode': server.sslMode.toLowerCase(),
      ...Object.fromEntries(jdbcProperties(server).map(([name, value]) => [`jdbc.properties.${name}`, value])),
      ...optionsLike(
        /^(server-id|scan\.incremental\.snapshot\.chunk\.size|connect\.|debezium\.(poll|max|connect)\.)/,
        context.options,
      ),
    },
  };
}

export async function mysqlSink(table: Table, context: MySqlContext): Promise<FlinkTable> {
  const { server, schemas, hasServerZone } = await look(table, context, false);
  const schema = present(schemas[0]);
  const columns = table.columns.map(({ name }) => present(findColumn(schema, name)));
  if (context.viewSettings) refuseKeyOfView(table, columns);
  if (!table.primaryKey)
    throw new JobError('Flink writes some rows twice after a failure, so its sink needs a PRIMARY KEY.', table.name.at);
  throwAll(
    table.columns.flatMap((declared, i) =>
      sinkErrors(declared, present(columns[i]), schema, table.primaryKey?.includes(i), hasServerZone),
    ),
  );
  if (schema.uniqueIndexes.length > 1)
    throw new JobError(
      `${fullName(schema)} has a second unique key, by which Flink's upsert could overwrite another row. Drop it.`,
      table.name.at,
    );
  const host = server.host.includes(':') ? `[${server.host}]` : server.host;
  const properties = [
    ...jdbcProperties(server),
    ['rewriteBatchedStatements', 'true'],
    ['sessionVariables', "sql_mode='STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO'"],
  ];
  return {
    table,
    names: columns.map(({ name }) => name),
    options: {
      connector: 'jdbc',
      url: `jdbc:mysql://${host}:${server.port}/${encodeURIComponent(schema.database)}?${properties.map((pair) => pair.join('=')).join('&')}`,
      username: server.user,
      password: server.password,
      'table-name': schema.name,
      ...optionsLike(/^sink\.(buffer-flush\.|max-retries|parallelism)/, context.options),
    },
  };
}

async function look(
  table: Table,
  { server, table: given, serverZone: named, options, zone, signal }: MySqlContext,
  allowsPatterns: boolean,
): Promise<TablesSeen & { server: Server; given: MySqlOptions['table']; hasServerZone: boolean }> {
  if (server.tls?.ca ?? server.tls?.cert)
    throw new JobError(
      "Flink takes certificates from Java's key stores. Put them there, and give only 'ssl-mode'.",
      options?.placeOf('ssl-ca') ?? table.name.at,
    );
  const seen = await lookAtTables(
    server,
    new TableSelector(given, options?.placeOf('table-name') ?? table.name.at, allowsPatterns),
    signal,
  );

  const own = named ?? zone;
  const hasServerZone =
    javaZone(own) === javaZone(seen.serverZone) && hasJavaRules(own) === hasJavaRules(seen.serverZone);
  return { ...seen, server, given, hasServerZone };
}

function jdbcProperties({ sslMode }: Server): [string, string][] {
  return [
    ['sslMode', sslMode],
    ['allowPublicKeyRetrieval', String(sslMode === 'DISABLED' || sslMode === 'PREFERRED')],
  ];
}

function sourceErrors(
  table: Table,
  read: readonly TableColumn[],
  schema: TableSchema,
  hasServerZone: boolean,
  serverZone: TimeZone,
): JobError[] {
  const refusal = (why: string, at = table.name.at): JobError[] => [new JobError(`${fullName(schema)}${why}`, at)];
  const [key] = schema.uniqueIndexes;
  if (!key?.columns.every((name) => name !== null && findColumn(schema, name)?.nullable === false))
    return refusal(' has no primary key, without which Flink cannot read each row exactly once. Add one.');
  if (schema.foreignKeys.length > 0)
    return refusal(' has a foreign key that cascades, and Flink would miss what it does. Make it RESTRICT.');
  return read.flatMap(({ name, type, at }) => {
    const column = present(findColumn(schema, name));
    const own = codecOf(column, new Charsets()).type;
    const real = `.${column.name} is ${column.fullType}`;
    if (
      !READ_ALIKE.test(column.dataType) ||
      (column.fullType === 'tinyint(1)' && type.kind !== 'BOOLEAN') ||
      !CHARSETS_ALIKE.test(column.charset ?? 'ascii')
    )
      return refusal(
        `${real}${column.charset ? ` in ${column.charset}` : ''}, which Flink may read differently. Leave it out of the query.`,
        at,
      );
    if (own.kind === 'TIMESTAMP_LTZ' && !hasJavaRules(serverZone))
      return refusal(
        `${real}, and Java has no time zone with the rules of the server's ${serverZone.name}. Update the server's zone tables, or leave the column out.`,
        at,
      );
    if (own.kind === 'TIMESTAMP_LTZ' && !isWallClockOf(type, own) && javaZone(serverZone) !== 'UTC')
      return refusal(
        `${real}, which Flink shifts by the server's time zone. Declare it as TIMESTAMP(${own.precision}).`,
        at,
      );
    if (column.fullType === 'tinyint(1)' || holds(type, own) || (hasServerZone && isWallClockOf(type, own))) return [];
    return refusal(
      `${real}, which Flink may convert differently. Declare it as ${describeShape(own)}, and CAST it in the query.`,
      at,
    );
  });
}

function sinkErrors(
  { type, at }: TableColumn,
  column: Column,
  schema: TableSchema,
  isKey: boolean | undefined,
  hasServerZone: boolean,
): JobError[] {
  const refusal = (why: string): JobError[] => [new JobError(`${fullName(schema)}.${column.name} ${why}`, at)];
  if (type.kind === 'TIMESTAMP_LTZ')
    return refusal("is declared as TIMESTAMP_LTZ, which Flink's jdbc sink lacks. Declare it as TIMESTAMP.");
  if (column.dataType === 'timestamp' && !hasServerZone)
    return refusal(
      "is a timestamp, which Flink writes in the server's time zone and not the job's. Make it a datetime.",
    );
  if (isKey && equatesSpellings(column)) {
    return refusal(
      `has the collation ${column.collation}, under which Flink would let one key overwrite another. ` +
        `Run: ALTER TABLE ${quoteTable(schema)} MODIFY ${quoteName(column.name)} ${column.fullType} COLLATE utf8mb4_0900_bin NOT NULL;`,
    );
  }
  return [];
}

function refuseKeyOfView({ name, primaryKey }: Table, columns: readonly Column[]): void {
  if (!primaryKey)
    throw new JobError(
      'Flink writes some rows twice after a failure, so this view needs a key. Group by, or select a key of, columns that cannot be NULL.',
      name.at,
    );
  const text = primaryKey.map((index) => present(columns[index])).find(equatesSpellings);
  if (text)
    throw new JobError(
      `Under ${text.collation}, Flink could delete a row whose '${text.name}' is only spelled anew. Give that column COLLATE utf8mb4_0900_bin.`,
      name.at,
    );
}

function equatesSpellings({ collation }: Column): boolean {
  return collation !== null && !/_(0900|nopad)_bin$/.test(collation);
}

/** Whether every value of `own` is one of `declared`, with no conversion. */
function holds(declared: SqlType, own: SqlType): boolean {
  if (isInteger(declared) && isInteger(own)) return INTEGER_BITS[declared.kind] >= INTEGER_BITS[own.kind];
  if (isTimestamp(declared) && isTimestamp(own))
    return declared.kind === own.kind && declared.precision >= own.precision;
  if (declared.kind === 'DECIMAL' && own.kind === 'DECIMAL')
    return declared.scale === own.scale && declared.precision >= own.precision;
  return carrierOf(declared) === carrierOf(own);
}

function isWallClockOf(declared: SqlType, own: SqlType): boolean {
  return declared.kind === 'TIMESTAMP' && own.kind === 'TIMESTAMP_LTZ' && declared.precision >= own.precision;
}
