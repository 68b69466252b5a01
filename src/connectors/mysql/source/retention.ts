import type { Warning } from '../../../planner/plan.ts';
import { formatDuration } from '../../../support/units.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import type { ServerInfo } from '../server-info.ts';
import type { Server } from '../server.ts';

/** A daemon that stops one evening should still find its position in the binlog the next evening. */
const ENOUGH_SECONDS = 86_400;
const AZURE_HOST = /\.(mysql|mariadb)\.database\.(azure\.com|chinacloudapi\.cn|usgovcloudapi\.net)\.?$/i;
const ON_AMAZON = "CALL mysql.rds_set_configuration('binlog retention hours', 168);";

export async function retentionWarnings(connection: Connection, info: ServerInfo): Promise<Warning[]> {
  const cost = 'A job that is stopped for longer has to rebuild.';
  const amazonHours = await readAmazonHours(connection);
  if (amazonHours !== undefined) {
    const kept = amazonHours === 0 ? 'only until it is backed up' : `for ${amazonHours} h`;
    return amazonHours * 3600 < ENOUGH_SECONDS
      ? [{ message: `The server keeps its binlog ${kept}. ${cost} Run: ${ON_AMAZON}` }]
      : [];
  }
  if (info.variable('basedir')?.startsWith('/rdsdbbin')) {
    const message = `Amazon RDS and Aurora drop the binlog within minutes by default. ${cost} Run: ${ON_AMAZON} To let binfold see that it is set: GRANT SELECT ON mysql.rds_configuration.`;
    return [{ message }];
  }
  const seconds = Number(info.variable('binlog_expire_logs_seconds') ?? 0);
  if (isAzure(connection.server, info) && seconds < ENOUGH_SECONDS) {
    // Elsewhere 0 means for ever. On Azure it is the default, and a file goes as soon as nobody reads it.
    const kept = seconds === 0 ? 'only while it is being read' : `for ${formatDuration(seconds)}`;
    const fix = "Set binlog_expire_logs_seconds to 604800 in Azure's server parameters.";
    return [{ message: `The server keeps its binlog ${kept}. ${cost} ${fix}` }];
  }
  if (seconds === 0 || seconds >= ENOUGH_SECONDS) return [];
  const message =
    `The server keeps its binlog for ${formatDuration(seconds)}. ${cost} ` +
    `Run: SET ${info.isMariaDb ? 'GLOBAL' : 'PERSIST'} binlog_expire_logs_seconds = 604800; On Amazon RDS and Aurora: ${ON_AMAZON} ` +
    'On Alibaba RDS, raise the retention of local logs under Backup and Restoration in the console.';
  return [{ message }];
}

/**
 * Checks both the version and the host. Only newer builds name Azure in their version, and a private host name may hide
 * Azure's own.
 */
function isAzure({ host }: Server, info: ServerInfo): boolean {
  return /azure/i.test(info.variable('version') ?? '') || AZURE_HOST.test(host);
}

/** Gives the hours for which Amazon keeps the binlog, or undefined on another kind of server or without the grant. */
async function readAmazonHours(connection: Connection): Promise<number | undefined> {
  try {
    const [row] = await connection.rows(
      "SELECT value FROM mysql.rds_configuration WHERE name = 'binlog retention hours'",
    );
    return row && Number(row[0]);
  } catch (error) {
    if (error instanceof ServerError) return undefined;
    throw error;
  }
}
