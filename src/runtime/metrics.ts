// What a running job says of itself. It outlives connections and rebuilds, and no answer depends on it.
import type { ProblemSummary } from '../connectors/sink.ts';
import type { Follower } from '../connectors/source.ts';
import type { RebuildNeeded } from '../support/rebuild.ts';
import type { FunctionMetrics } from './functions/function-metrics.ts';
import type { LoadProgress } from './load-progress.ts';

export const PHASES = ['starting', 'standby', 'loading', 'replaying', 'following', 'reconnecting'] as const;

export interface StepDescription {
  readonly id: number;
  /** The steps that give this one its rows. */
  readonly inputs: readonly number[];
  /** The plan node's kind, or `sink`. */
  readonly kind: string;
  readonly title: string;
}

export interface Step extends StepDescription {
  rowsIn: number;
  rowsOut: number;
  busyMs: number;
}

/** `loading` also covers the wait for a swap. A sink is `stale` while it waits for a load, or for another try at one. */
export const SINK_STATES = ['live', 'loading', 'stale'] as const;

export interface SinkReport {
  readonly name: string;
  readonly state: (typeof SINK_STATES)[number];
  /** The id of its last step. */
  readonly step: number | undefined;
  readonly rows: number | undefined;
  readonly lagSeconds: number | undefined;
  /** A step that several sinks share counts for each in equal parts, here and in `busySeconds`. */
  readonly stateBytes: number;
  readonly busySeconds: number;
  /** Of the time that the job has lately spent on folding. */
  readonly busyShare: number;
  readonly refusedKeys: number;
  readonly load: { readonly text: string; readonly fraction: number | undefined } | undefined;
  /** Why its last load failed. */
  readonly failure: string | undefined;
}

/** In seconds. */
export const COMMIT_TIME_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];

export class JobMetrics {
  phase: (typeof PHASES)[number] = 'starting';
  readonly steps = new Map<number, Step>();
  /** Of the last load. */
  load: LoadProgress | undefined;
  /** The job's file is then not what runs. */
  hasFailedReload = false;
  /** A standby has all the state that it can have. */
  isWarm = false;
  /** The sinks that are live hold all that the sources had at this time, in milliseconds since 1970. */
  currentAsOf: number | undefined;
  /** Why a source is not up to date itself. */
  sourceStall: string | undefined;
  rowsWritten = 0;
  lateRows = 0;
  skippedRecords = 0;
  reconnects = 0;
  /** The longest that the fold has lately gone without a pause. */
  longestStepMs = 0;
  readonly commits = { count: 0, seconds: 0, withinBucket: COMMIT_TIME_BUCKETS.map(() => 0) };
  readonly rebuilds = new Map<string, number>();
  readonly functions = new Map<string, FunctionMetrics>();
  /** One for each destination. */
  readonly problems: ProblemSummary[] = [];

  /** Whoever has the state at the time answers. */
  readSinks = (): readonly SinkReport[] => [];
  /** By name: for each sink that has been left behind for a load, the time up to which it is complete. */
  readonly staleSince = new Map<string, number>();

  get isLoadingAside(): boolean {
    return this.phase === 'standby' ? !this.isWarm : this.staleSince.size > 0;
  }

  /** The keys that are left out of the sinks. */
  get problemCount(): number {
    return this.problems.reduce((sum, { count }) => sum + count, 0);
  }

  /** Undefined until this daemon has brought the sinks up to some time, and while another one leads. */
  get lagSeconds(): number | undefined {
    return this.lagOf(this.currentAsOf && Math.min(this.currentAsOf, ...this.staleSince.values()));
  }

  lagOf(time: number | undefined): number | undefined {
    return time === undefined || this.phase === 'standby' ? undefined : Math.max(Date.now() - time, 0) / 1000;
  }

  /** A step's counts go on when its operator is built again, unless a rebuild has put another step in its place. */
  step(description: StepDescription): Step {
    const known = this.steps.get(description.id);
    const step =
      known?.title === description.title
        ? { ...known, ...description }
        : { ...description, rowsIn: 0, rowsOut: 0, busyMs: 0 };
    this.steps.set(step.id, step);
    return step;
  }

  /** `time` is zero where a source has not shown how far it is. The sinks are never newer than a replica that they follow. */
  noteCurrent(time: number, replications: readonly NonNullable<Follower['replication']>[]): void {
    const known = Math.max(time, this.currentAsOf ?? 0);
    if (known > 0) this.currentAsOf = Math.min(known, ...replications.map(({ currentAsOf }) => currentAsOf));
    this.sourceStall = replications.find(({ stall }) => stall)?.stall;
  }

  noteRebuild({ summary }: RebuildNeeded): void {
    this.rebuilds.set(summary, (this.rebuilds.get(summary) ?? 0) + 1);
  }

  noteCommit(milliseconds: number, rowsWritten: number): void {
    const { commits } = this;
    const seconds = milliseconds / 1000;
    this.rowsWritten += rowsWritten;
    commits.count++;
    commits.seconds += seconds;
    commits.withinBucket = commits.withinBucket.map(
      (count, i) => count + Number(seconds <= (COMMIT_TIME_BUCKETS[i] ?? 0)),
    );
  }
}
