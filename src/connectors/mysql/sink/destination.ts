import type { Table } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import type { Destination, Requests, SinkSession, SinkView } from '../../sink.ts';
import type { Findings } from '../../source.ts';
import { failWhenAddressMoves } from '../address-watch.ts';
import { Connection } from '../connection.ts';
import { readServerInfo } from '../server-info.ts';
import { fullName, type Database } from '../server.ts';
import { Charsets } from '../values/charsets.ts';
import { pruneViews } from '../views/prune.ts';
import { createTable, findTable } from '../views/view-table.ts';
import { checkSinks } from './check.ts';
import { CheckpointTable } from './checkpoint-table.ts';
import { ErrorTable } from './error-table.ts';
import { checkOwnership, LEFT_BEHIND, refuseOtherProject } from './ownership.ts';
import { askLeader, openRequestQueue } from './request-table.ts';
import { MySqlSession, type SessionSpec } from './session.ts';
import { homeOf, namesOfSinks, resolveSink, scanSink } from './sink-table.ts';
import { Statements } from './statements.ts';
import { StatusTable } from './status-table.ts';

/** A job's sinks on one server. They commit together. */
export class MySqlDestination implements Destination {
  readonly tables: readonly Table[];
  readonly identity: string;
  readonly requests: Requests;

  constructor(private readonly spec: SessionSpec) {
    this.tables = spec.sinks.map(({ table }) => table);
    this.identity = JSON.stringify(
      spec.sinks.map(({ table, selector, zone }) => [table.name.text, selector.given, zone.name]),
    );
    const { server, sinks, jobName } = spec;
    let database: string | undefined;
    const place = async (signal: AbortSignal): Promise<Database> => ({
      server,
      database: (database ??= await Connection.use(server, signal, (connection) => homeOf(connection, this.spec))),
    });
    this.requests = {
      isAnnounced: sinks.some(({ isWatched }) => isWatched),
      ask: async (request, signal) => askLeader(await place(signal), jobName, request, signal),
      listen: async (signal) => openRequestQueue(await place(signal), jobName, signal),
    };
  }

  async inherit(session: SinkSession): Promise<boolean> {
    return session instanceof MySqlSession && (await session.become(this.spec));
  }

  checkClaim(adopt: boolean, signal: AbortSignal): Promise<void> {
    const { server, jobName } = this.spec;
    return Connection.use(server, signal, async (connection) => {
      const checkpoints = new CheckpointTable(connection, await homeOf(connection, this.spec), jobName);
      await checkOwnership({ connection, checkpoints }, jobName, await namesOfSinks(connection, this.spec), {
        adopt,
        hasLed: false,
      });
    });
  }

  checkLeader(signal: AbortSignal): Promise<void> {
    const { server, jobName } = this.spec;
    return Connection.use(server, signal, async (connection) => {
      const checkpoints = new CheckpointTable(connection, await homeOf(connection, this.spec), jobName);
      refuseOtherProject(await checkpoints.read(), await namesOfSinks(connection, this.spec));
    });
  }

  check(tables: readonly Table[], adopt: boolean, signal: AbortSignal): Promise<Findings> {
    const sinks = this.spec.sinks.filter(({ table }) => tables.includes(table));
    return Connection.use(this.spec.server, signal, (connection) => checkSinks(connection, sinks, adopt));
  }

  findLacking(creates: boolean, signal: AbortSignal): Promise<Table[]> {
    return Connection.use(this.spec.server, signal, async (connection) => {
      const lacking: Table[] = [];
      for (const { table, view } of this.spec.sinks) {
        const found = view && (await findTable(connection, view, false));
        if (view && !found && creates) await createTable(connection, view, view);
        else if (view && !found?.fits) lacking.push(table);
      }
      return lacking;
    });
  }

  prune(signal: AbortSignal): Promise<string[]> {
    const { server, jobName, views } = this.spec;
    return Connection.use(server, signal, (connection) => pruneViews(connection, jobName, present(views)));
  }

  async connect(signal: AbortSignal, onLost: (error: unknown) => void): Promise<SinkSession> {
    const connection = await Connection.open(this.spec.server, signal);
    failWhenAddressMoves(connection, await readServerInfo(connection), signal);
    return MySqlSession.open(this.spec, connection, await homeOf(connection, this.spec), signal, onLost);
  }

  async inspect(signal: AbortSignal): Promise<SinkView> {
    const { server, sinks, jobName } = this.spec;
    const connection = await Connection.open(server, signal);
    const database = await homeOf(connection, this.spec);
    const names = (await namesOfSinks(connection, this.spec)).map(fullName);
    const checkpoints = new CheckpointTable(connection, database, jobName);
    await connection.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await connection.run('START TRANSACTION WITH CONSISTENT SNAPSHOT');
    const row = await checkpoints.read();
    const statements = await Statements.on(connection);
    return {
      statuses: await new StatusTable(statements, database, jobName).read(),
      checkpoint: row?.checkpoint,
      lastLeader: row?.leader,
      droppedSinks: row?.sinks.filter((name) => !names.includes(name) && !name.startsWith(LEFT_BEHIND)) ?? [],
      flinkRun: row?.flinkRun,
      committedAt: row?.committedAt ? new Date(`${row.committedAt.replace(' ', 'T')}Z`) : undefined,
      listProblems: async () =>
        row ? new ErrorTable(statements, database, jobName).summary() : { count: 0, first: [] },
      hasLeader: await checkpoints.isLocked(),
      async *scan(table) {
        yield* scanSink(
          connection,
          await resolveSink(connection, present(sinks.find((sink) => sink.table === table)), new Charsets()),
        );
      },
      async requestRebuild() {
        await checkpoints.invalidate();
        await connection.run('COMMIT');
      },
    };
  }
}
