import { randomUUID } from 'node:crypto';
import type { AskPassword } from '../connectors/connector.ts';
import { CONNECTORS } from '../connectors/registry.ts';
import { versionOfFlinkJob } from '../jobs/find-version.ts';
import { preparer } from '../jobs/prepare.ts';
import { systemClock } from '../runtime/clock.ts';
import { JobEvents } from '../runtime/job.ts';
import { JobMetrics } from '../runtime/metrics.ts';
import { Daemon } from '../runtime/protocol/daemon.ts';
import { parseJob } from '../sql/parse-job.ts';
import { quoteIdentifier } from '../sql/quote.ts';
import { scratchHome, StateFolder } from '../state/state-folder.ts';
import { WorldError } from '../support/errors.ts';
import type { Logger } from '../support/logger.ts';
import { plural } from '../support/names.ts';
import { registryOf, withPlace } from './in-process.ts';
import { programConnector, type ProgramRows } from './program-connector.ts';
import type { InputRow } from './records.ts';
import { Script } from './script.ts';
import { Table, type Columns } from './table.ts';
import { waitWith, type WaitOptions } from './wait.ts';

export interface JobOptions {
  /** Definitions by name, such as a module's exports. */
  readonly functions?: object;
  /** Stands for the code of the job's functions: change it when they change. Without it, every start rebuilds. */
  readonly version?: string;
  /** Without it, state is kept in a temporary file and every start loads afresh. */
  readonly stateDir?: string;
  /** Is asked at each connection of a MySQL account whose options have no password. */
  readonly password?: AskPassword;
  /** By default only warnings are printed, on standard error. */
  readonly logger?: Logger;
}

export interface RunningJob {
  /** Resolves when the sources end or the job is stopped, and rejects when it fails. */
  readonly done: Promise<void>;
  /** Resolves once the sinks hold all that the sources have now. */
  wait(options?: WaitOptions): Promise<void>;
  stop(): Promise<void>;
}

const WARNINGS_ONLY: Logger = {
  info: () => undefined,
  warn: (message, fields = {}) => console.warn(`binfold: ${message}`, fields),
};

export function createJob(name: string, options: JobOptions = {}): JobBuilder {
  return new JobBuilder(name, options);
}

export class JobBuilder {
  readonly #script: Script;
  #hasStarted = false;
  #daemon: Daemon | undefined;

  /** @internal */
  constructor(
    private readonly name: string,
    private readonly options: JobOptions,
  ) {
    this.#script = new Script(options.functions ?? {});
  }

  /** Statements as in a job file. `${NAME}` in an option comes from the process's environment. */
  sql(statements: string): this {
    this.#script.add(statements);
    return this;
  }

  /** A table or view that `sql` declared. */
  from(table: string): Table {
    return new Table(this.#script, `SELECT * FROM ${quoteIdentifier(table)}`);
  }

  fromValues(columns: Columns, rows: readonly InputRow[]): Table {
    return this.#source(columns, rows, []);
  }

  /** An append-only stream. `watermark` reads like `'ts AS ts - INTERVAL '1' SECOND'`, and windows close by it. */
  fromIterable(
    columns: Columns,
    rows: AsyncIterable<InputRow>,
    { watermark }: { readonly watermark?: string } = {},
  ): Table {
    return this.#source(columns, rows, watermark ? [`WATERMARK FOR ${watermark}`] : []);
  }

  /** The switches are those of `binfold run`. */
  start({ once = false, adopt = false, rebuild = false } = {}): RunningJob {
    if (this.#hasStarted) throw new Error('A job starts once. Build another to run it again.');
    this.#hasStarted = true;
    const stopping = new AbortController();
    const streams = [...this.#script.sinks.values()];
    const done = this.#run({ once, adopt, rebuild }, stopping.signal).then(
      () => streams.forEach((stream) => stream.end()),
      (cause: unknown) => {
        const error = withPlace(cause, this.#script.text);
        for (const stream of streams) stream.end({ error });
        throw error;
      },
    );
    // A program that reads changes hears of a failure there. Any other must not miss it.
    if (streams.length > 0) done.catch(() => undefined);
    // Without a daemon, the job had a mistake, and `done` says which.
    const wait = (options: WaitOptions = {}): Promise<void> =>
      waitWith(options, (sink, signal) => this.#daemon?.wait(sink, signal) ?? done);
    return { done, wait, stop: () => (stopping.abort(), done) };
  }

  async #run(switches: { once: boolean; adopt: boolean; rebuild: boolean }, stop: AbortSignal): Promise<void> {
    const { version = randomUUID(), stateDir, logger = WARNINGS_ONLY } = this.options;
    const { text, functions, sources, sinks } = this.#script;
    const metrics = new JobMetrics();
    const connectors = [...CONNECTORS, programConnector(sources, sinks, stop)];
    const source = {
      text,
      statements: parseJob(text),
      defaultName: this.name,
      folder: process.cwd(),
      registry: registryOf(functions, version),
      environment: process.env,
      askPassword: this.options.password,
      connectors,
      metrics,
      events: new JobEvents(),
    };
    const prepare = preparer({ ...source, version: versionOfFlinkJob(source, logger) }, logger, ({ message }) =>
      logger.warn(message),
    );
    const folder = stateDir === undefined ? undefined : StateFolder.of(stateDir, this.name);
    this.#daemon = new Daemon({
      prepare,
      home: folder ?? scratchHome,
      hasRun: folder?.hasState ?? false,
      metrics,
      clock: systemClock,
      logger,
      ...switches,
    });
    await this.#daemon.run(stop);
    if (!stop.aborted && metrics.problemCount > 0)
      throw new WorldError(
        `${plural(metrics.problemCount, 'key')} could not be computed or written. The log says why.`,
      );
  }

  #source(columns: Columns, rows: ProgramRows, clauses: readonly string[]): Table {
    const name = this.#script.newName('source');
    const parts = [
      ...Object.entries(columns).map(([column, type]) => `${quoteIdentifier(column)} ${type}`),
      ...clauses,
    ];
    this.#script.sources.set(name, rows);
    return this.sql(
      `CREATE TABLE ${name} (${parts.join(', ')}) WITH ('connector' = 'program', 'stream' = '${Symbol.asyncIterator in rows}')`,
    ).from(name);
  }
}
