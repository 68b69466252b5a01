// Opens a consistent read without a lock, and finds out where in the binlog it stands.
import { createHash } from 'node:crypto';
import { encodeKey } from '../../../types/key.ts';
import type { Row } from '../../../types/value.ts';
import { isAtOrAfter, readHead } from '../binlog/position.ts';
import type { Connection } from '../connection.ts';
import { quoteTable } from '../quote.ts';
import type { ServerInfo } from '../server-info.ts';
import type { LoggedTransaction, LogWindow } from './log-window.ts';
import type { TableReader } from './table-reader.ts';

/** A consistent read. It sees all of the window's transactions before `from`, and none from `to` on. */
export interface View {
  readonly connection: Connection;
  readonly from: number;
  readonly to: number;
  /** Together with the window's own GTIDs, these are all the GTIDs up to the window's end. */
  readonly earlierGtids: string | undefined;
}

/** Gives undefined if a transaction from before the window may still be invisible. The caller then tries again. */
export async function openView(
  connection: Connection,
  info: ServerInfo,
  window: LogWindow,
  tables: readonly TableReader[],
): Promise<View | undefined> {
  await connection.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
  const logged = await readHead(connection, info);
  const committing = info.isMariaDb ? 0 : await countCommitting(connection);
  await connection.run('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY');
  const announced = await readHead(connection, info);
  // From its first read of a table until its end, a transaction keeps DDL out. All DDL before that is in the window.
  for (const { table } of tables)
    if (table.name !== '') await connection.rows(`SELECT 1 FROM ${quoteTable(table)} LIMIT 0`);
  await window.readTo(await readHead(connection, info));
  const earlierGtids = announced.gtids?.toString();

  if (info.isMariaDb) {
    const status = new Map(await connection.rows<[string, string]>("SHOW SESSION STATUS LIKE 'Binlog\\_snapshot\\_%'"));
    const exact = {
      server: info.id,
      file: status.get('Binlog_snapshot_file') ?? '',
      offset: Number(status.get('Binlog_snapshot_position')),
    };
    const seen = window.countUpTo(exact);
    return isAtOrAfter(exact, window.start) ? { connection, from: seen, to: seen, earlierGtids } : undefined;
  }
  // Transactions become visible in the binlog's order, so those still committing were the last ones logged.
  const from = window.countUpTo(logged) - committing;
  const isSure = from >= 0 && (committing === 0 || commitsInOrder(info));
  return isSure ? { connection, from, to: window.countUpTo(announced), earlierGtids } : undefined;
}

export function commitsInOrder(info: ServerInfo): boolean {
  return info.variable('binlog_order_commits') !== 'OFF';
}

/** A transaction owns its GTID, or counts as anonymous, from before it is logged until after it is visible. */
async function countCommitting(connection: Connection): Promise<number> {
  const [, anonymous] = await connection.row<[string, string]>(
    "SHOW GLOBAL STATUS LIKE 'Ongoing_anonymous_transaction_count'",
  );
  const [owned] = await connection.row<[string]>('SELECT @@GLOBAL.gtid_owned');
  return Number(anonymous) + owned.split('#').length - 1;
}

/**
 * Narrows `later` down with the help of an earlier view. The `witnesses` differ between the two by exactly the
 * transactions that lie between them, and a sum of row hashes shows which those can be.
 */
export async function narrowView(
  earlier: View,
  later: View,
  transactions: readonly LoggedTransaction[],
  witnesses: ReadonlySet<TableReader>,
): Promise<View> {
  const sums = [0n];
  for (const { steps } of transactions) {
    let sum = sums.at(-1) ?? 0n;
    for (const { reader, changes } of steps.filter((step) => witnesses.has(step.reader))) {
      for (const { before, after } of changes) sum += hashOf(reader, after) - hashOf(reader, before);
    }
    sums.push(sum);
  }
  const [first, second] = await Promise.all([sumOfRows(earlier, witnesses), sumOfRows(later, witnesses)]);
  const starts = new Set(sums.slice(earlier.from, earlier.to + 1));
  const fitting = [...sums.keys()].filter(
    (count) => count >= later.from && count <= later.to && starts.has((sums[count] ?? 0n) - (second - first)),
  );
  return { ...later, from: fitting[0] ?? later.from, to: fitting.at(-1) ?? later.to };
}

async function sumOfRows({ connection }: View, tables: Iterable<TableReader>): Promise<bigint> {
  let sum = 0n;
  for (const table of tables) {
    for await (const { items } of table.scan(connection)) for (const row of items) sum += hashOf(table, row);
  }
  return sum;
}

function hashOf({ table }: TableReader, row: Row | undefined): bigint {
  return row
    ? createHash('md5')
        .update(quoteTable(table) + encodeKey(row))
        .digest()
        .readBigUInt64LE()
    : 0n;
}
