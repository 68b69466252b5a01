// All that Flink needs of a job, apart from the bridge.
import { createHash } from 'node:crypto';
import { mysqlConnector } from '../connectors/mysql/connector.ts';
import { readOptions } from '../connectors/mysql/options.ts';
import { Registry } from '../connectors/registry.ts';
import type { JobSource } from '../jobs/source.ts';
import { isViewsJob } from '../jobs/views/views-job.ts';
import { dependsOnArrival } from '../planner/arrival.ts';
import { isClock } from '../planner/bind/moving-time.ts';
import { choosePlan } from '../planner/plan-job.ts';
import { type JobPlan, nodesOf, type Table } from '../planner/plan.ts';
import type { Job } from '../runtime/job.ts';
import { quoteString } from '../sql/quote.ts';
import { JobError, present } from '../support/errors.ts';
import { printable } from '../support/names.ts';
import { carrierOf } from './carrier.ts';
import { jarsFor } from './connector-jars.ts';
import { readConstantTables } from './constant-tables.ts';
import { javaZone } from './java-zone.ts';
import { mysqlSink, mysqlSource, type MySqlContext } from './mysql-tables.ts';
import { bundleScript } from './script.ts';
import { declare, passedOn, type DeclaredTable, type FlinkTable } from './tables.ts';
import { Translation } from './translate.ts';

export interface FlinkJob {
  /** For the jar's folder `binfold`, by name. */
  readonly resources: Readonly<Record<string, string>>;
  /** The same statements, for people. */
  readonly sql: string;
  readonly connectorJars: readonly string[];
  /** The secrets, which are in none of the others. */
  readonly variables: ReadonlyMap<string, string>;
  /** False where the listed connector cannot read a source's server. */
  readonly isFollowable: boolean;
  readonly warnings: readonly string[];
}

/** A job's own values for these could change the answer, or are the command's to choose. */
const NOT_PASSED_ON =
  /^(execution\.(runtime-mode|target|attached)|pipeline\.jars|sql-client|table\.(dml-sync|exec\.sink|optimizer))/;

const RECOMPUTES = 'On Flink, each change recomputes its whole partition of a ranking, an OVER or a session window.';
const EXACT_CASE = 'Flink finds a JSON member only in the letter case of its column, and gives NULL otherwise.';
const ARRIVAL =
  'The answer depends on the order in which rows arrive, which differs on Flink. An ORDER BY without ties settles it.';

export async function translateJob(source: JobSource, job: Job, signal: AbortSignal): Promise<FlinkJob> {
  const { folder } = job;
  // The script inside Flink plans the job again, so the plan must not depend on the tables' sizes.
  const plan = choosePlan(job.bind(job.views));
  if (plan.clockUse === 'windows')
    throw new JobError("Flink's clock would put rows into other windows of processing time. Use a time from the rows.");
  if (plan.sources.some(({ table }) => isClock(table)))
    throw new JobError(
      'Flink would not let rows enter and leave as NOW() or CURRENT_DATE moves. Keep the time as a column, and compare it when you read.',
    );
  const used = [...plan.sources, ...plan.sinks].map(({ table }) => table.name);
  const twice = used.find(({ text }, i) => used.slice(0, i).some((other) => other.text === text));
  if (twice)
    throw new JobError(
      'On Flink a table is either read or written, and with one set of options. Declare it twice, under two names.',
      twice.at,
    );
  const connectors = new Registry(source.environment);
  const contextOf = (table: Table, role: 'source' | 'sink'): MySqlContext | undefined => {
    const { zone } = plan;
    if (isViewsJob(job)) {
      const given = { server: job.places[role].server, table: present(table.realName), serverZone: undefined };
      return { ...given, options: undefined, viewSettings: job.portableSession().settings, zone, signal };
    }
    if (connectors.connectorOf(table) !== mysqlConnector) return undefined;
    const options = connectors.optionsOf(table);
    return { ...readOptions(options, folder), options, viewSettings: undefined, zone, signal };
  };
  const constants = await readConstantTables({ plan, ...job.connect(plan, { views: [] }) }, signal);
  const sources = await Promise.all(
    plan.sources
      .filter(({ table }) => !constants.has(table))
      .map(async (read): Promise<FlinkTable & { isFollowable?: boolean }> => {
        const context = contextOf(read.table, 'source');
        return context ? mysqlSource(read, context) : passedOn(read.table, false, connectors, folder);
      }),
  );
  const sinks = await Promise.all(
    plan.sinks.map(async ({ table }) => {
      const context = contextOf(table, 'sink');
      return context ? mysqlSink(table, context) : passedOn(table, true, connectors, folder);
    }),
  );
  const { sites, views, inserts } = new Translation(plan, {
    nameOf: (table, i) => sources.find((read) => read.table === table)?.names[i],
    rowsOf: (table) => constants.get(table),
  });
  const variables = new Map<string, string>();
  // With a key on any other source, Flink would trust that no two rows share it.
  const upserted = nodesOf(plan.sinks.map(({ input }) => input)).flatMap((node) =>
    node.kind === 'normalize' && node.input.kind === 'scan' ? node.input.table : [],
  );
  const tables = [
    ...sources.map((one) => declare(one, upserted.includes(one.table), variables)),
    ...sinks.map((one) => declare(one, true, variables)),
  ];
  const script = await bundleScript(source, job, plan, connectors, constants);
  const scriptName = `${createHash('sha256').update(script).digest('hex').slice(0, 16)}.js`;
  const settings = {
    ...settingsOf(job.name, plan),
    ...(upserted.length > 0 && { 'table.exec.source.cdc-events-duplicate': 'true' }),
  };
  const described = sites.all.map(({ name, work, argumentTypes, result, isVolatile = false }, index) => ({
    script: `/binfold/${scriptName}`,
    index,
    name,
    kind: work.kind,
    arguments: argumentTypes.map(carrierOf),
    result: carrierOf(result),
    isVolatile,
  }));
  const statements = [
    ...Object.entries(settings).map((pair) => `SET ${pair.map(quoteString).join(' = ')}`),
    ...tables.map(formatTable),
    ...views,
    `EXECUTE STATEMENT SET BEGIN\n${inserts.map((insert) => `${insert};\n`).join('')}END`,
  ];
  const header = [
    'Written by binfold flink. job.jar holds these statements and runs them, so change the original job and not this.',
    ...sites.all.map(({ name, note }) => `${name} is in the jar: ${printable(note)}`),
  ];
  return {
    resources: {
      [scriptName]: script,
      'job.json': JSON.stringify({ settings, sites: described, tables, views, inserts }),
    },
    sql: `${header.map((line) => `-- ${line}\n`).join('')}\n${statements.join(';\n\n')};\n`,
    connectorJars: jarsFor(tables.map(({ options }) => options.connector ?? '')),
    variables,
    isFollowable: sources.every(({ isFollowable = true }) => isFollowable),
    warnings: [
      ...(sites.all.some(({ label }) => label === 'partition') ? [RECOMPUTES] : []),
      ...(sources.some(({ options }) => (options.format ?? options['value.format'])?.endsWith('json'))
        ? [EXACT_CASE]
        : []),
      ...(nodesOf(plan.sinks.map(({ input }) => input)).some(dependsOnArrival) ? [ARRIVAL] : []),
    ],
  };
}

function settingsOf(name: string, plan: JobPlan): Record<string, string> {
  const own = plan.settings.withoutEffect.map(({ key, value }) => [key.text.toLowerCase(), value.text] as const);
  return {
    'pipeline.name': name,
    'table.local-time-zone': javaZone(plan.zone),
    // The CDC source goes on from its snapshot to the binlog only after a checkpoint.
    'execution.checkpointing.interval': '10 s',
    ...Object.fromEntries(own.filter(([key]) => !NOT_PASSED_ON.test(key))),
  };
}

function formatTable({ head, options, secrets }: DeclaredTable): string {
  const pairs = [...Object.entries(options), ...Object.entries(secrets).map(([key, name]) => [key, `\${${name}}`])];
  return `${head} WITH (\n  ${pairs.map((pair) => pair.map(quoteString).join(' = ')).join(',\n  ')}\n)`;
}
