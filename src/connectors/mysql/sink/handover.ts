import { WorldError } from '../../../support/errors.ts';
import type { FlinkRun, SinkHandover } from '../../sink.ts';
import { quoteTable } from '../quote.ts';
import { fullName } from '../server.ts';
import { hasRows, type JobTables, refuseFlinkRun, takeOwnership, type WantedTable } from './ownership.ts';

const ROWS_PER_DELETE = 50_000;

export class MySqlHandover implements SinkHandover {
  constructor(
    private readonly jobTables: JobTables,
    private readonly job: string,
    private readonly findSinks: () => Promise<WantedTable[]>,
  ) {}

  async run(): Promise<FlinkRun | undefined> {
    return (await this.jobTables.checkpoints.read())?.flinkRun;
  }

  async check(replaces: boolean): Promise<void> {
    refuseFlinkRun(await this.jobTables.checkpoints.read());
    for (const sink of replaces ? [] : await this.findSinks()) {
      if (!(await hasRows(this.jobTables.connection, sink))) continue;
      throw new WorldError(
        `Flink has to start from an empty sink, and ${fullName(sink)} holds rows. Add --replace to delete them: Flink then fills it again.`,
      );
    }
  }

  async handOver(run: FlinkRun | undefined): Promise<void> {
    const { connection, checkpoints, errors } = this.jobTables;
    const sinks = await this.findSinks();
    await takeOwnership(this.jobTables, this.job, sinks, { adopt: true, hasLed: false });
    await checkpoints.claim();
    await checkpoints.invalidate();
    await checkpoints.assign(run);
    await errors.clear();
    for (const sink of sinks)
      while ((await connection.run(`DELETE FROM ${quoteTable(sink)} LIMIT ${ROWS_PER_DELETE}`)) > 0);
  }

  takeBack(): Promise<void> {
    return this.jobTables.checkpoints.assign(undefined);
  }
}
