// What a running job says of itself. It outlives connections and rebuilds, and nothing in the job reads it.
import type { ProblemSummary } from '../connectors/sink.ts';
import type { JobPlan, PlanNode, SinkPlan } from '../planner/plan.ts';
import type { FunctionMetrics } from './function-metrics.ts';

export type Phase = 'starting' | 'standby' | 'loading' | 'replaying' | 'following' | 'reconnecting';

export interface Flow {
  rowsIn: number;
  rowsOut: number;
}

export interface Step {
  readonly id: number;
  /** The step that takes this one's rows. */
  readonly consumer: number | undefined;
  readonly node: PlanNode | SinkPlan;
  readonly flow: Flow;
}

export interface LoadProgress {
  rowsRead: number;
  /** An estimate, where the sources have one. */
  rowsExpected: number | undefined;
  readonly startedAt: number;
}

/** In seconds. */
export const COMMIT_TIME_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];

export class JobMetrics {
  phase: Phase = 'starting';
  plan: JobPlan | undefined;
  readonly steps: Step[] = [];
  load: LoadProgress | undefined;
  /** The sinks hold all that the sources had at this time, in milliseconds since 1970. */
  currentAsOf: number | undefined;
  rowsWritten = 0;
  lateRows = 0;
  skippedRecords = 0;
  reconnects = 0;
  readonly commits = { count: 0, seconds: 0, withinBucket: COMMIT_TIME_BUCKETS.map(() => 0) };
  readonly rebuilds = new Map<string, number>();
  readonly functions = new Map<string, FunctionMetrics>();
  /** One for each destination. */
  readonly problems: ProblemSummary[] = [];
  readonly #flows = new Map<number, Flow>();

  addStep(id: number, consumer: number | undefined, node: PlanNode | SinkPlan): Flow {
    const flow = this.#flows.get(id) ?? { rowsIn: 0, rowsOut: 0 };
    this.#flows.set(id, flow);
    this.steps.push({ id, consumer, node, flow });
    return flow;
  }

  get problemCount(): number {
    return this.problems.reduce((sum, { count }) => sum + count, 0);
  }

  /** Causes are counted without their particulars, which follow a colon or stand in parentheses. */
  noteRebuild(cause: string): void {
    const kind = cause.replace(/:.*| \([^]*\)/s, '');
    this.rebuilds.set(kind, (this.rebuilds.get(kind) ?? 0) + 1);
  }

  noteCommit(milliseconds: number, rowsWritten: number): void {
    const seconds = milliseconds / 1000;
    this.rowsWritten += rowsWritten;
    this.commits.count++;
    this.commits.seconds += seconds;
    this.commits.withinBucket = this.commits.withinBucket.map(
      (count, i) => count + (seconds <= (COMMIT_TIME_BUCKETS[i] ?? 0) ? 1 : 0),
    );
  }
}
