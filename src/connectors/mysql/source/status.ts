import { type SourceStatus, unknownLag } from '../../source.ts';
import { LogCursor } from '../binlog/cursor.ts';
import { isGtid, type LogEvent, originalCommitTime } from '../binlog/events.ts';
import { unpackPayload } from '../binlog/payload.ts';
import { isAtOrAfter, type LogPosition, reaches, readHead } from '../binlog/position.ts';
import { readTableMap } from '../binlog/table-map.ts';
import { EventType } from '../binlog/types.ts';
import { Connection } from '../connection.ts';
import { addressOf, type Server } from '../server.ts';
import { readServerInfo, type ServerInfo } from '../server-info.ts';
import type { Source } from './catalog.ts';
import { describeStall, readReplication } from './replication.ts';

/** A quiet table's position is old without being behind, so the lag is found by reading on to its next change. */
export async function readSourceStatus(
  { server, sources }: { server: Server; sources: readonly Pick<Source, 'selector'>[] },
  position: LogPosition,
  signal: AbortSignal,
): Promise<SourceStatus> {
  const changesSource = (event: LogEvent): boolean => {
    if (event.type === EventType.transactionPayload)
      for (const inner of unpackPayload(event)) if (changesSource(inner)) return true;
    return event.type === EventType.tableMap && sources.some(({ selector }) => selector.covers(readTableMap(event)));
  };
  const measure = async (connection: Connection, info: ServerInfo): Promise<number | undefined> => {
    const head = await readHead(connection, info);
    if (position.server !== info.id) return reaches(position, head) ? 0 : undefined;
    const cursor = await LogCursor.open(connection, info, position);
    for (let committedAt: number | undefined; !isAtOrAfter(cursor.position, head);) {
      const event = cursor.next();
      if (event && isGtid(event.type)) committedAt = originalCommitTime(event);
      if (event && changesSource(event))
        return (
          Math.max(Math.round(Date.now() - cursor.clockOffset - (committedAt ?? event.timestamp * 1000)), 0) / 1000
        );
      if (event) cursor.passEvent();
      else await cursor.arrival();
    }
    return 0;
  };
  const measured = await Connection.use(server, signal, async (connection) => {
    const info = await readServerInfo(connection);
    const replication = await readReplication(connection, info);
    const own = replication?.stoppedBecause ? undefined : await measure(connection, info).catch(unknownLag);
    const lagSeconds = own === undefined ? undefined : Math.max(own, replication?.secondsBehind ?? 0);
    return { lagSeconds, stall: replication && describeStall(replication) };
  }).catch(unknownLag);
  return {
    source: `MySQL at ${addressOf(server)}`,
    position: `${position.file}:${position.offset}${position.gtids ? ` (GTIDs ${position.gtids.toString()})` : ''}`,
    lagSeconds: measured?.lagSeconds,
    ...(measured?.stall !== undefined && { stall: measured.stall }),
  };
}
