import { Readable } from 'node:stream';
import type { Problem } from '../../operators/operator.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import type { TakeChanges } from '../../operators/result/tap.ts';
import type { Table } from '../../planner/plan.ts';
import type { Logger } from '../../support/logger.ts';
import {
  type Destination,
  type ProblemSummary,
  type Refusals,
  type SinkSession,
  SUMMARY_ROWS,
  type TableWriter,
} from '../sink.ts';
import { NO_FINDINGS } from '../source.ts';

/** Takes the rows of a sink inside this process. It is never read back, so a load writes it the whole answer. */
export interface Outlet {
  /** It has one of these two, which are as in `SinkSession`. */
  readonly take?: TakeChanges;
  write?(writes: readonly RowWrite[]): void;
  /** After a load, the keys that it has not written are gone. */
  commit(isLoad: boolean): Promise<void> | void;
  rollback(): void;
}

const NO_REFUSALS: Refusals = new Map();

/** A sink inside this process. It keeps no checkpoint, so each start of the job is a first load. */
export class LocalDestination implements Destination {
  readonly tables: readonly Table[];
  readonly identity = '';
  readonly check = NO_FINDINGS;

  /** `open` makes the outlet of a session, which ends with the signal. */
  constructor(
    private readonly table: Table,
    private readonly logger: Logger,
    private readonly open: (signal: AbortSignal) => Outlet,
  ) {
    this.tables = [table];
  }

  connect(signal: AbortSignal): Promise<SinkSession> {
    const outlet = this.open(signal);
    const problems = new Map<string, Problem>();
    let committedLineage: string | undefined;
    const writer: TableWriter = {
      isHidden: false,
      refresh: () => Promise.resolve(),
      scan: () => Readable.from([]),
      find: () => Promise.resolve([]),
      remove: () => Promise.resolve(),
      write(writes) {
        outlet.write?.(writes);
        return Promise.resolve(NO_REFUSALS);
      },
      writeClashes: () => Promise.resolve(NO_REFUSALS),
      writeProblems: (writes) => {
        for (const { id, problem } of writes) this.#note(problems, id, problem);
        return Promise.resolve();
      },
      clearProblems: () => Promise.resolve(problems.clear()),
      listedRefusals: () => Readable.from([]),
    };
    return Promise.resolve({
      take: outlet.take,
      tryLead: () => Promise.resolve(true),
      claim: () => Promise.resolve(undefined),
      open: (requests) => Promise.resolve(requests.map(() => writer)),
      begin: () => Promise.resolve(),
      awaitEarlierWrites: () => Promise.resolve(),
      listProblems: () => Promise.resolve(this.#summaryOf(problems)),
      async commit(next) {
        if (!next) return;
        await outlet.commit(next.lineage !== committedLineage);
        committedLineage = next.lineage;
      },
      rollback: () => Promise.resolve(outlet.rollback()),
    });
  }

  #note(problems: Map<string, Problem>, id: string, problem: Problem | undefined): void {
    if (!problem) return void problems.delete(id);
    problems.set(id, problem);
    this.logger.warn(`A key is left out of ${this.table.name.text}`, { ...problem });
  }

  #summaryOf(problems: ReadonlyMap<string, Problem>): ProblemSummary {
    const first = [...problems.values()].slice(0, SUMMARY_ROWS);
    return { count: problems.size, first: first.map((problem) => ({ ...problem, sink: this.table.name.text })) };
  }
}
