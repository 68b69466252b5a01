// Finds out whether a server gets its rows from other servers, and how far behind them it is.
import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError, WorldError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type { Origin } from '../binlog/history.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteList } from '../quote.ts';
import { readServerInfo, type ServerInfo } from '../server-info.ts';

export interface Replication {
  /** If replication has stopped, this says why. */
  readonly stoppedBecause: string | undefined;
  readonly secondsBehind: number;
}

/** A row of SHOW REPLICA STATUS. */
type Channel = Readonly<Record<string, string | null>>;

const POLL_MS = 1000;
/** A server that is no replica seldom becomes one. */
const POLL_PRIMARY_MS = 15_000;
const MOST_SECONDS_BEHIND = 60;

/** Gives undefined for a server that replicates nothing. */
export async function readReplication(connection: Connection, info: ServerInfo): Promise<Replication | undefined> {
  const all = [...(await readChannels(connection, info)), ...(await readMembership(connection, info))];
  if (all.length === 0) return undefined;
  return {
    stoppedBecause: all.find(({ stoppedBecause }) => stoppedBecause)?.stoppedBecause,
    secondsBehind: Math.max(...all.map(({ secondsBehind }) => secondsBehind)),
  };
}

/** Says what is wrong with the replication, if anything, as a sentence without its full stop. */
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
    const isPromoted = channels.some(isLeftover) && !(await readServerInfo(connection)).isReadOnly;
    return channels.filter((channel) => !(isPromoted && isLeftover(channel))).map(replicationOf);
  } catch (error) {
    if (!(error instanceof ServerError && error.isMissingGrant)) throw error;
    return info.isMariaDb ? guessChannel(connection) : [];
  }
}

function replicationOf(channel: Channel): Replication {
  const secondsBehind = Number(channel.Seconds_Behind_Source ?? channel.Seconds_Behind_Master ?? 0);
  // The channel's errors are not quoted, because they can hold rows.
  if (!isRunning(channel, 'SQL'))
    return { stoppedBecause: 'it applies nothing. See SHOW REPLICA STATUS', secondsBehind };
  if (!isRunning(channel, 'IO'))
    return { stoppedBecause: 'it is not connected to its primary. See SHOW REPLICA STATUS', secondsBehind };
  return { stoppedBecause: undefined, secondsBehind };
}

function isRunning(channel: Channel, thread: 'IO' | 'SQL'): boolean {
  return (channel[`Replica_${thread}_Running`] ?? channel[`Slave_${thread}_Running`]) === 'Yes';
}

/** RESET REPLICA without ALL keeps a channel and forgets its position. A restart even starts its threads again. */
function isLeftover(channel: Channel): boolean {
  return !isRunning(channel, 'IO') && (channel.Source_Log_File ?? channel.Master_Log_File) === '';
}

/**
 * MariaDB needs a separate grant to show its channels. Without it, this guesses from what anyone may see: whether the
 * server replicates, and whether it has been set up to.
 */
async function guessChannel(connection: Connection): Promise<Replication[]> {
  const status = await readStatus(connection, ['Slaves_running', 'Slave_heartbeat_period']);
  if (Number(status.get('Slaves_running')) > 0) return [{ stoppedBecause: undefined, secondsBehind: 0 }];
  if (!Number(status.get('Slave_heartbeat_period'))) return [];
  if ((await readServerInfo(connection)).isReadOnly)
    return [{ stoppedBecause: 'it applies nothing', secondsBehind: 0 }];
  // A server that takes writes may be promoted or merely paused, unless its channel has never applied anything.
  const [applied] = await connection.row<[string]>('SELECT @@gtid_slave_pos');
  return applied === '' ? [] : [{ stoppedBecause: undefined, secondsBehind: 0 }];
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

/** Polls a source's replication, which its binlog does not show: a stopped replica merely looks quiet. */
export class ReplicationWatch {
  stall: string | undefined;
  /** The server has all that its primaries had at this time. */
  currentAsOf = Infinity;
  #isReplica = false;
  #failure: { readonly error: unknown } | undefined;

  static async start(origin: Origin, logger: Logger): Promise<ReplicationWatch> {
    const watch = new ReplicationWatch(origin, logger);
    watch.#note(await readReplication(await origin.kept.get(), origin.info));
    watch.#keepLooking().catch((error: unknown) => (watch.#failure = { error }));
    return watch;
  }

  private constructor(
    private readonly origin: Origin,
    private readonly logger: Logger,
  ) {}

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }

  async #keepLooking(): Promise<never> {
    const { kept, info, signal } = this.origin;
    for (;;) {
      await sleep(this.#isReplica ? POLL_MS : POLL_PRIMARY_MS, undefined, { signal });
      try {
        this.#note(await readReplication(await kept.get(), info));
      } catch (error) {
        // The binlog stream may be alive all the same. A replica that cannot be asked is not known to be current.
        if (!(error instanceof TransientError)) throw error;
        if (this.#isReplica) this.#stopClock();
      }
    }
  }

  #note(replication: Replication | undefined): void {
    const { info } = this.origin;
    if (replication && !info.logsReplicated) throw unloggedReplication(info);
    const stall = replication && describeStall(replication);
    if (stall && stall !== this.stall) this.logger.warn(`${stall}. The sinks follow it, and so fall behind too`);
    if (!stall && this.stall) this.logger.info('The source replicates again');
    this.stall = stall;
    const { stoppedBecause, secondsBehind = 0 } = replication ?? {};
    if (!stoppedBecause) this.currentAsOf = secondsBehind > 0 ? Date.now() - secondsBehind * 1000 : Infinity;
    else this.#stopClock();
    this.#isReplica = replication !== undefined;
  }

  #stopClock(): void {
    this.currentAsOf = Math.min(this.currentAsOf, Date.now() - POLL_MS);
  }
}
