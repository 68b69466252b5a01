import { isSupportedCollation } from '../../../functions/mysql/collation.ts';
import type { Session } from '../../../functions/mysql/session.ts';
import type { Table } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { unchanged } from '../../../types/cast.ts';
import { encodeKey } from '../../../types/key.ts';
import { isApproximate } from '../../../types/sql-type.ts';
import type { Row, Value } from '../../../types/value.ts';
import { changeAt } from '../../clock.ts';
import type { ServerSnapshot } from '../../resolution.ts';
import { FINISHED, NO_FINDINGS, type Batch, type Feed } from '../../source.ts';
import type { Connection, Decode } from '../connection.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { findColumn, readSchema, type TableSchema } from '../schema.ts';
import type { TableName } from '../server.ts';
import { Charsets } from '../values/charsets.ts';
import { codecOf } from '../values/column-codec.ts';
import { readingCast } from '../values/reading.ts';
import { readSeconds } from './clock.ts';
import type { Collations } from './session.ts';

export interface SnapshotSpec {
  readonly session: Session;
  readonly collations: Collations;
  readonly sources: readonly Table[];
  /** Undefined for the clock. */
  readonly nameOf: (table: Table) => TableName | undefined;
  readonly schemaOfSink: (name: TableName) => Promise<TableSchema>;
  readonly queryOf: (view: TableName) => string | undefined;
}

/** Those of a double that do not depend on the order of a sum, as a rule. */
const STABLE_DIGITS = 10;

/** `connection` is in the database, the mode and the time zone that the views are written for. */
export async function openSnapshot(
  connection: Connection,
  { session, collations, sources, nameOf, schemaOfSink, queryOf }: SnapshotSpec,
): Promise<ServerSnapshot> {
  const [charsets, second] = [new Charsets(), Math.floor(await readSeconds(connection))];
  await connection.run(
    `SET timestamp = ${second}; SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION WITH CONSISTENT SNAPSHOT`,
  );

  /** `from` has the columns of `described`. */
  async function* rowsOf(
    { columns }: Table,
    described: () => Promise<TableSchema>,
    from: string,
  ): AsyncGenerator<{ items: Row[]; bytes: number }> {
    const schema = await described();
    await charsets.learn(connection, schema.columns);
    const readers = columns.map((declared) => {
      const column = present(findColumn(schema, declared.name));
      const codec = codecOf(column, charsets);
      const cast = readingCast(column, codec.type, declared.type, session.zone);
      const decode: Decode = (...cell) => (cast ?? unchanged)(codec.fromText(...cell));
      return { selected: codec.select?.(quoteName(column.name)) ?? quoteName(column.name), decode };
    });
    yield* connection.scan(
      `SELECT ${readers.map(({ selected }) => selected).join()} FROM ${from}`,
      readers.map(({ decode }) => decode),
    );
  }

  async function* load(): AsyncGenerator<Batch> {
    for (const table of sources) {
      const name = nameOf(table);
      if (!name) yield { changes: new Map([[table, [changeAt(second, 1)]]]), bytes: 0 };
      else
        for await (const { items, bytes } of rowsOf(table, () => readSchema(connection, name), quoteTable(name)))
          yield { changes: new Map([[table, items.map((row) => ({ row, weight: 1 }))]]), bytes };
    }
  }

  const feed: Feed = {
    identity: '',
    tables: sources,
    isBounded: true,
    check: NO_FINDINGS,
    load,
    follow: () => Promise.resolve(FINISHED),
    head: () => Promise.resolve(''),
    hasReached: () => true,
  };
  return {
    feed,
    answerFor(sink) {
      const name = present(nameOf(sink));
      const query = queryOf(name);
      return query === undefined ? undefined : rowsOf(sink, () => schemaOfSink(name), `(${query}\n) answer`);
    },
    likenessFor: ({ columns }) =>
      collations.providing(connection, () => {
        const likenesses = columns.map(({ type }): ((value: Value) => Value) => {
          const name = type.detail?.collation;
          const collation = name && isSupportedCollation(name) ? session.collationNamed(name) : undefined;
          if (collation) return (text) => collation.keyOf(text as string);
          return isApproximate(type) ? (value) => (value as number).toPrecision(STABLE_DIGITS) : unchanged;
        });
        return (row) => encodeKey(likenesses.map((likeness, i) => (row[i] === null ? null : likeness(row[i] ?? null))));
      }),
  };
}
