// A sink has one job, and holds nothing but that job's rows.
import { WorldError } from '../../../support/errors.ts';
import { abbreviate } from '../../../support/names.ts';
import type { Claim } from '../../sink.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteTable } from '../quote.ts';
import { fullName, type TableName } from '../server.ts';
import { CHECKPOINT_COLUMNS, type CheckpointTable, type JobRow } from './checkpoint-table.ts';
import { ERROR_COLUMNS, type ErrorTable } from './error-table.ts';

export interface JobTables {
  readonly connection: Connection;
  readonly checkpoints: CheckpointTable;
  readonly errors: ErrorTable;
}

/** In a job's list of sinks, this prefix marks one that the job no longer writes. Its rows are still the job's own. */
export const LEFT_BEHIND = 'left behind: ';

const MOST_LEFT_BEHIND = 100;

interface Standing {
  readonly hasTable: boolean;
  readonly owned: readonly string[];
  readonly rivals: readonly JobRow[];
}

/** A table that the job is to have. The comment of a view's table tells whether binfold may replace it. */
export interface WantedTable extends TableName {
  readonly isView: boolean;
}

/** Throws unless the job may have all of `sinks`. */
export async function checkOwnership(
  { connection, checkpoints }: Omit<JobTables, 'errors'>,
  job: string,
  sinks: readonly WantedTable[],
  { adopt, hasLed }: Claim,
): Promise<Standing> {
  const names = sinks.map(fullName);
  const rows = await checkpoints.readAll();
  const owned = rows?.find((row) => row.job === job)?.sinks ?? [];
  const rivals = rows?.filter((row) => row.job !== job && row.sinks.some((sink) => names.includes(sink))) ?? [];
  for (const row of [rows?.find((own) => own.job === job), ...rivals]) refuseFlinkRun(row);
  for (const rival of rivals) {
    if (!(await checkpoints.isLocked(rival.job))) continue;
    const shared = rival.sinks.filter((sink) => names.includes(sink)).join(', ');
    throw new WorldError(
      `The job '${rival.job}' is running and writes ${shared}. Stop it, then start this one with --adopt.`,
    );
  }
  const added = sinks.filter((sink) => !isAmong(sink, owned));
  for (const sink of adopt ? [] : added) {
    const name = fullName(sink);
    const isUnclaimed = !rivals.some((rival) => rival.sinks.includes(name));
    const mayHave = sink.isView || owned.includes(LEFT_BEHIND + name) || (hasLed && owned.length === 0);
    if ((isUnclaimed && mayHave) || !(await exists(connection, quoteTable(sink))) || !(await hasRows(connection, sink)))
      continue;
    throw new WorldError(
      `${name} holds rows that the job '${job}' did not write. Run with --adopt to take the table over: ` +
        'rows that are not in the answer will be deleted.',
    );
  }
  return { hasTable: rows !== undefined, owned, rivals };
}

/** Writes nothing unless the job may have all of `sinks`. */
export async function takeOwnership(
  tables: JobTables,
  job: string,
  sinks: readonly WantedTable[],
  claim: Claim,
): Promise<void> {
  const { connection, checkpoints, errors } = tables;
  const names = sinks.map(fullName);
  const { hasTable, owned, rivals } = await checkOwnership(tables, job, sinks, claim);
  if (!hasTable) await connection.run(`CREATE TABLE IF NOT EXISTS ${checkpoints.name} ${CHECKPOINT_COLUMNS}`);
  if (!(await exists(connection, errors.name)))
    await connection.run(`CREATE TABLE IF NOT EXISTS ${errors.name} ${ERROR_COLUMNS}`);
  for (const rival of rivals) {
    await checkpoints.invalidate(rival.job);
    await checkpoints.setSinks(
      rival.sinks.filter((sink) => !names.includes(sink)),
      rival.job,
    );
  }
  const left = owned.map((name) => name.replace(LEFT_BEHIND, '')).filter((name) => !names.includes(name));
  await checkpoints.setSinks([...names, ...left.slice(0, MOST_LEFT_BEHIND).map((name) => LEFT_BEHIND + name)]);
  if (owned.some((name) => left.includes(name))) await errors.keepOnly(names);
}

/**
 * Throws if the leader with this job's name writes other tables. As a standby, this job would wait for ever while its
 * tables stay empty, or take the name from the other project when that restarts.
 */
export function refuseOtherProject(leading: JobRow | undefined, sinks: readonly TableName[]): void {
  if (!leading || sinks.some((sink) => isAmong(sink, leading.sinks))) return;
  const written = leading.sinks.filter((name) => !name.startsWith(LEFT_BEHIND));
  throw new WorldError(
    `A job named '${leading.job}' is running on ${leading.leader}, and writes other tables: ${abbreviate(written.join(', '), 200)}. ` +
      "Give this job a name of its own, with SET 'pipeline.name' = '…'. If it is to replace that one, stop that first.",
  );
}

/** Also accepts the spelling of format 1, which quotes no part of a name. */
function isAmong(sink: TableName, names: readonly string[]): boolean {
  return names.includes(fullName(sink)) || names.includes(`${sink.database}.${sink.name}`);
}

export function refuseFlinkRun(row: JobRow | undefined): void {
  if (!row?.flinkRun) return;
  const { cluster, jobId } = row.flinkRun;
  throw new WorldError(
    `The job '${row.job}' was handed to Flink at ${cluster}, as ${jobId}. Take it back with: binfold flink job.sql --stop`,
  );
}

export async function hasRows(connection: Connection, table: TableName): Promise<boolean> {
  return (await connection.rows(`SELECT 1 FROM ${quoteTable(table)} LIMIT 1`)).length > 0;
}

export async function exists(connection: Connection, quotedTable: string): Promise<boolean> {
  try {
    await connection.rows(`SELECT 1 FROM ${quotedTable} LIMIT 0`);
    return true;
  } catch (error) {
    if (error instanceof ServerError && error.isMissingTable) return false;
    throw error;
  }
}
