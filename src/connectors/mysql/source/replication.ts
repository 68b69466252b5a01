// Whether a server gets its rows from others, and how far behind them it is.
import { setTimeout as sleep } from 'node:timers/promises';
import { WorldError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type { Origin } from '../binlog/history.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteList } from '../quote.ts';
import { readServerInfo, type ServerInfo } from '../server-info.ts';

export interface Replication {
  /** Why nothing arrives, if so. */
  readonly stoppedBecause: string | undefined;
  readonly secondsBehind: number;
}

const POLL_MS = 1000;
/** A server that is no replica seldom becomes one. */
const POLL_PRIMARY_MS = 15_000;
const MOST_SECONDS_BEHIND = 60;

/** Undefined for a server that replicates nothing. */
export async function readReplication(connection: Connection, info: ServerInfo): Promise<Replication | undefined> {
  const all = [...(await readChannels(connection, info)), ...(await readMembership(connection, info))];
  if (all.length === 0) return undefined;
  return {
    stoppedBecause: all.find(({ stoppedBecause }) => stoppedBecause)?.stoppedBecause,
    secondsBehind: Math.max(...all.map(({ secondsBehind }) => secondsBehind)),
  };
}

/** What is wrong with it, as a sentence without its full stop. */
export function describeStall({ stoppedBecause, secondsBehind }: Replication): string | undefined {
  if (stoppedBecause) return `The source is a replica that has stopped: ${stoppedBecause}`;
  return secondsBehind > MOST_SECONDS_BEHIND
    ? `The source is a replica that is more than ${MOST_SECONDS_BEHIND} s behind`
    : undefined;
}

export function unloggedReplication({ isMariaDb }: ServerInfo): WorldError {
  const doubt = isMariaDb ? ' If it replicates no more, let binfold see that: GRANT SLAVE MONITOR ON *.*' : '';
  return new WorldError(
    `The server is a replica that does not log what it replicates. Turn ${isMariaDb ? 'log_slave_updates' : 'log_replica_updates'} ` +
      `on, or use the primary. A job that has run here then needs --rebuild.${doubt}`,
  );
}

async function readChannels(connection: Connection, info: ServerInfo): Promise<Replication[]> {
  const isOld = info.variable('log_replica_updates') === undefined;
  try {
    const channels = await connection.records(
      info.isMariaDb ? 'SHOW ALL SLAVES STATUS' : isOld ? 'SHOW SLAVE STATUS' : 'SHOW REPLICA STATUS',
    );
    return channels.map((channel) => {
      const isRunning = (thread: string): boolean =>
        (channel[`Replica_${thread}_Running`] ?? channel[`Slave_${thread}_Running`]) === 'Yes';
      // Its errors are not quoted, because they can hold rows.
      const stoppedBecause = !isRunning('SQL')
        ? 'it applies nothing. See SHOW REPLICA STATUS'
        : isRunning('IO')
          ? undefined
          : 'it is not connected to its primary. See SHOW REPLICA STATUS';
      return {
        stoppedBecause,
        secondsBehind: Number(channel.Seconds_Behind_Source ?? channel.Seconds_Behind_Master ?? 0),
      };
    });
  } catch (error) {
    if (!(error instanceof ServerError && error.isMissingGrant)) throw error;
    return info.isMariaDb ? guessChannel(connection, info) : [];
  }
}

/** MariaDB wants a grant of its own. Anyone may see whether it replicates, and whether it has been set up to. */
async function guessChannel(connection: Connection, { isReadOnly }: ServerInfo): Promise<Replication[]> {
  const status = await readStatus(connection, ['Slaves_running', 'Slave_heartbeat_period']);
  const isRunning = Number(status.get('Slaves_running')) > 0;
  if (!isRunning && !Number(status.get('Slave_heartbeat_period'))) return [];
  // One that has been promoted looks the same as one that is paused, except that it takes writes.
  return [{ stoppedBecause: !isRunning && isReadOnly ? 'it applies nothing' : undefined, secondsBehind: 0 }];
}

async function readMembership(connection: Connection, info: ServerInfo): Promise<Replication[]> {
  const unless = (isReady: boolean, what: string): Replication[] => [
    { stoppedBecause: isReady ? undefined : `it is no working member of its ${what}`, secondsBehind: 0 },
  ];
  if (info.variable('wsrep_on') === 'ON')
    return unless((await readStatus(connection, ['wsrep_ready'])).get('wsrep_ready') === 'ON', 'Galera cluster');
  if (!info.variable('group_replication_group_name')) return [];
  try {
    const [[state] = []] = await connection.rows(
      'SELECT MEMBER_STATE FROM performance_schema.replication_group_members WHERE MEMBER_ID = @@server_uuid',
    );
    return unless(state === 'ONLINE' || !(await readServerInfo(connection)).isReadOnly, 'group');
  } catch (error) {
    if (error instanceof ServerError && error.isMissingGrant) return unless(true, 'group');
    throw error;
  }
}

async function readStatus(connection: Connection, names: readonly string[]): Promise<Map<string, string>> {
  return new Map(
    await connection.rows<[string, string]>(`SHOW GLOBAL STATUS WHERE Variable_name IN ${quoteList(names)}`),
  );
}

/** Keeps an eye on a source's replication, which its binlog does not show: a stopped replica is merely quiet. */
export class ReplicationWatch {
  stall: string | undefined;
  /** The server has all that its primaries had at this time. */
  currentAsOf = Infinity;
  #failure: { readonly error: unknown } | undefined;

  /** `connection` serves the first look alone. */
  static async start(connection: Connection, origin: Origin, logger: Logger): Promise<ReplicationWatch> {
    const watch = new ReplicationWatch(origin, logger);
    const isReplica = await watch.#look(connection);
    watch.#keepLooking(isReplica).catch((error: unknown) => (watch.#failure = { error }));
    return watch;
  }

  private constructor(
    private readonly origin: Origin,
    private readonly logger: Logger,
  ) {}

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }

  async #keepLooking(isReplica: boolean): Promise<void> {
    const { server, signal } = this.origin;
    for (let pauseMs = isReplica ? POLL_MS : POLL_PRIMARY_MS; ; pauseMs = POLL_PRIMARY_MS) {
      await sleep(pauseMs, undefined, { signal });
      await Connection.use(server, signal, async (connection) => {
        while (await this.#look(connection)) await sleep(POLL_MS, undefined, { signal });
      });
    }
  }

  /** Returns whether the server is a replica. */
  async #look(connection: Connection): Promise<boolean> {
    const { info } = this.origin;
    const replication = await readReplication(connection, info);
    if (replication && !info.logsReplicated) throw unloggedReplication(info);
    const stall = replication && describeStall(replication);
    if (stall && stall !== this.stall) this.logger.warn(`${stall}. The sinks follow it, and so fall behind too`);
    if (!stall && this.stall) this.logger.info('The source replicates again');
    this.stall = stall;
    const { stoppedBecause, secondsBehind = 0 } = replication ?? {};
    if (!stoppedBecause) this.currentAsOf = secondsBehind > 0 ? Date.now() - secondsBehind * 1000 : Infinity;
    else if (this.currentAsOf === Infinity) this.currentAsOf = Date.now() - POLL_MS;
    return replication !== undefined;
  }
}
