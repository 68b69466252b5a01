import type { Connection } from './connection.ts';
import { quoteList } from './quote.ts';

export interface ServerInfo {
  readonly isMariaDb: boolean;
  /** The id differs between a server and its replicas. */
  readonly id: string;
  /** Unlike `id`, this also tells a server from a copy of its disk that runs elsewhere. */
  readonly instance: string;
  readonly hasGtids: boolean;
  readonly isReadOnly: boolean;
  /** The server's binlog includes what it replicates from other servers. */
  readonly logsReplicated: boolean;
  /** The server ignores letter case in the names of databases and tables. */
  readonly ignoresCase: boolean;
  /** This statement gives the end of the binlog. */
  readonly showHead: string;
  /** Gives undefined if this kind of server has no such variable. */
  variable(name: (typeof VARIABLES)[number]): string | undefined;
}

const VARIABLES = [
  'version',
  'server_uuid',
  'server_id',
  'hostname',
  'port',
  'gtid_mode',
  'log_bin',
  'log_slave_updates',
  'log_replica_updates',
  'binlog_format',
  'binlog_row_image',
  'binlog_order_commits',
  'binlog_expire_logs_seconds',
  'innodb_native_foreign_keys',
  'lower_case_table_names',
  'basedir',
  'read_only',
  'innodb_read_only',
  'wsrep_on',
  'group_replication_group_name',
] as const;

export async function readServerInfo(connection: Connection): Promise<ServerInfo> {
  const values = new Map(
    await connection.rows<[string, string]>(`SHOW GLOBAL VARIABLES WHERE Variable_name IN ${quoteList(VARIABLES)}`),
  );
  const version = values.get('version') ?? '';
  const isMariaDb = /mariadb/i.test(version);
  const id = values.get('server_uuid') ?? values.get('server_id') ?? '';
  return {
    isMariaDb,
    id,
    instance: [id, values.get('hostname'), values.get('port')].join(),
    hasGtids: isMariaDb || values.get('gtid_mode') === 'ON',
    isReadOnly: [values.get('read_only'), values.get('innodb_read_only')].some((value) => value && value !== 'OFF'),
    logsReplicated: (values.get('log_replica_updates') ?? values.get('log_slave_updates')) === 'ON',
    ignoresCase: values.get('lower_case_table_names') !== '0',
    showHead: !isMariaDb && parseFloat(version) >= 8.2 ? 'SHOW BINARY LOG STATUS' : 'SHOW MASTER STATUS',
    variable: (name) => values.get(name),
  };
}
