// One committed state of the server, from which both binfold and the server compute the views' answers.
import { isSupportedCollation } from '../../../functions/mysql/collation.ts';
import type { Session } from '../../../functions/mysql/session.ts';
import { zoneUseOf } from '../../../planner/bind/mysql/zone-use.ts';
import type { SourcePlan, Table } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { unchanged } from '../../../types/cast.ts';
import { isText } from '../../../types/sql-type.ts';
import { changeAt } from '../../clock.ts';
import { NoAnswerError, type ServerSnapshot } from '../../server-snapshot.ts';
import { FINISHED, NO_FINDINGS, type Batch, type Feed } from '../../source.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName, quoteTable } from '../quote.ts';
import { type Decode, rowDecoder } from '../result-set.ts';
import { findColumn, readSchema } from '../schema.ts';
import type { Database } from '../server.ts';
import { Charsets } from '../values/charsets.ts';
import { codecOf } from '../values/column-codec.ts';
import { onDatums, readingCast } from '../values/reading.ts';
import { readAnswer } from './answer.ts';
import { readSeconds } from './clock.ts';
import { sessionZoneOf } from './session-zone.ts';
import type { Collations } from './collations.ts';
import { settingStatement } from './settings.ts';

export interface SnapshotSpec {
  readonly source: Database;
  readonly session: Session;
  /** The session's zone was read under this name. */
  readonly zoneName: string;
  readonly collations: Collations;
  readonly sources: readonly SourcePlan[];
  /** This gives undefined if the query calls a user's function. */
  readonly queryOf: (view: Table) => string | undefined;
}

/** The snapshot lasts until `signal` aborts. */
export async function openSnapshot(spec: SnapshotSpec, signal: AbortSignal): Promise<ServerSnapshot> {
  const { source, session, collations, queryOf } = spec;
  const connection = await Connection.open(source.server, signal);
  const second = Math.floor(await readSeconds(connection));
  const zone = sessionZoneOf(session.zone, spec.zoneName, second);
  await connection.run(
    `USE ${quoteName(source.database)}; SET timestamp = ${second};
    SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ; START TRANSACTION WITH CONSISTENT SNAPSHOT`,
  );

  const feed: Feed = {
    identity: '',
    tables: spec.sources.map(({ table }) => table),
    isBounded: true,
    check: NO_FINDINGS,
    async *load() {
      await connection.resetSettings();
      yield* loadSources(connection, spec, second);
    },
    follow: () => Promise.resolve(FINISHED),
    head: () => Promise.resolve(''),
    hasReached: () => true,
  };
  return {
    feed,
    longestListBytes: session.groupConcatMaxLen,
    async *answerFor(sink) {
      const query = queryOf(sink);
      if (query === undefined)
        throw new NoAnswerError('It calls a function of your own, so the server has no answer to compare.');
      try {
        await connection.run(settingStatement(session, zone.name));
        yield* readAnswer(connection, query, sink.columns);
      } catch (error) {
        throw error instanceof ServerError
          ? new NoAnswerError(`The server fails on its query: ${error.message}.`)
          : error;
      }
    },
    weighersFor: ({ columns }) =>
      collations.providing(connection, () =>
        columns.map(({ type }) => {
          const name = isText(type) ? type.detail?.collation : undefined;
          const own = name !== undefined && isSupportedCollation(name) ? session.collationNamed(name) : undefined;
          return own && ((text: string) => own.keyOf(text));
        }),
      ),
    doubtAbout: (view) =>
      zone.isExact || !zoneUseOf(view, [], session.zone)
        ? undefined
        : `The server lacks the time zone ${session.zone.name}, and its answer at ${zone.name} is another. Load the server's zone tables.`,
  };
}

async function* loadSources(
  connection: Connection,
  { session, sources }: SnapshotSpec,
  second: number,
): AsyncGenerator<Batch> {
  const charsets = new Charsets();
  for (const { table, usedColumns } of sources) {
    const name = table.realName;
    if (!name) {
      yield { changes: new Map([[table, [changeAt(second, 1)]]]), bytes: 0 };
      continue;
    }
    const schema = await readSchema(connection, name);
    await charsets.learn(connection, schema.columns);
    const readers = table.columns.map((declared, i) => {
      if (!usedColumns.has(i)) return { selected: 'NULL', decode: () => null };
      const column = present(findColumn(schema, declared.name));
      const codec = codecOf(column, charsets);
      const cast = readingCast(column, codec.type, declared.type, session.zone) ?? unchanged;
      const onDatum = onDatums(cast, codec.type, declared.type, session.zone);
      const decode: Decode = onDatum ? (...cell) => onDatum(codec.fromText(...cell)) : codec.fromText;
      return { selected: codec.select?.(quoteName(column.name)) ?? quoteName(column.name), decode };
    });
    const pages = connection.scan(
      `SELECT ${readers.map(({ selected }) => selected).join()} FROM ${quoteTable(name)}`,
      rowDecoder(readers.map(({ decode }) => decode)),
    );
    for await (const { items, bytes } of pages)
      yield { changes: new Map([[table, items.map((row) => ({ row, weight: 1 }))]]), bytes };
  }
}
