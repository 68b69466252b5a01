import { TransientError } from '../../../support/errors.ts';
import type { Position } from '../../source.ts';
import type { Connection } from '../connection.ts';
import type { ServerInfo } from '../server-info.ts';
import { GtidSet } from './gtid-set.ts';

/** A place between two transactions. As JSON it is part of the stored formats. */
export interface LogPosition {
  readonly server: string;
  readonly file: string;
  readonly offset: number;
  /** The file was made at this time. After a reset of the binlog, the same name stands for another file. */
  readonly born?: number;
  /**
   * The anchor is the size and checksum of the event that ends here. It tells two histories apart even if their files
   * were made in the same second.
   */
  readonly anchor?: readonly [size: number, checksum: number];
  /** The set has all transactions up to here. Unlike an offset, it is valid on another server of the same family. */
  readonly gtids?: GtidSet;
  /** After a failover of MariaDB, transactions that were read elsewhere may still lie beyond the offset. */
  readonly isSkipping?: true;
}

export function formatPosition(position: LogPosition): Position {
  return JSON.stringify({ ...position, gtids: position.gtids?.toString() });
}

export function parsePosition(text: Position): LogPosition {
  const { gtids, ...rest } = JSON.parse(text) as Omit<LogPosition, 'gtids'> & { gtids?: string };
  return { ...rest, gtids: gtids === undefined ? undefined : GtidSet.parse(gtids) };
}

export function reaches(position: LogPosition, target: LogPosition): boolean {
  const byGtid = (): boolean => target.gtids !== undefined && position.gtids?.includes(target.gtids) === true;
  if (position.server !== target.server) return byGtid();
  // After a failover MySQL skips what was read elsewhere, so the offset alone may never come up to its head. MariaDB
  // reports the offset that it has skipped to, and its numbers need not rise.
  if (target.born === undefined && !target.gtids?.isMariaDb && byGtid()) return true;
  const files = position.file === target.file ? 0 : fileNumber(position) - fileNumber(target);
  const order = files || position.offset - target.offset;
  if (order !== 0) return order > 0;
  return !position.anchor || !target.anchor || position.anchor[1] === target.anchor[1];
}

/** Compares by file and offset alone, because a transaction is in the file before it is among the server's GTIDs. */
export function isAtOrAfter(position: LogPosition, target: LogPosition): boolean {
  return reaches(position, { ...target, gtids: undefined });
}

function fileNumber({ file }: LogPosition): number {
  return Number(file.slice(file.lastIndexOf('.') + 1));
}

/** Gives the end of the binlog. The last transactions before it may not be visible yet, nor among its `gtids`. */
export async function readHead(connection: Connection, info: ServerInfo): Promise<LogPosition> {
  const [row] = await connection.rows(info.showHead);
  if (!row) throw new TransientError('The server writes no binlog. Turn log_bin on.');
  const [file = '', offset, , , executed = ''] = row;
  const head = { server: info.id, file, offset: Number(offset) };
  if (!info.isMariaDb) return { ...head, gtids: info.hasGtids ? GtidSet.parse(executed) : undefined };
  const [gtids] = await connection.row<[string]>("SELECT CONCAT_WS(',', @@gtid_binlog_state, @@gtid_binlog_pos)");
  return { ...head, gtids: GtidSet.parse(gtids) };
}
