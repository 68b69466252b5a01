// A running job's metrics. They outlive connections and rebuilds, and no answer depends on them.
import type { ProblemSummary, VIEW_STATUSES } from '../connectors/sink.ts';
import type { Follower } from '../connectors/source.ts';
import type { RebuildNeeded } from '../support/rebuild.ts';
import type { FunctionMetrics } from './functions/function-metrics.ts';
import type { LoadProgress } from './load-progress.ts';
import { Stalls } from './stalls.ts';

export const PHASES = ['starting', 'standby', 'loading', 'replaying', 'following', 'reconnecting'] as const;

export interface StepMetrics {
  readonly id: number;
  /** This is the plan node's kind, or `sink`. */
  readonly kind: string;
  readonly title: string;
  /** These steps give this one its rows. */
  inputs: readonly number[];
  rowsIn: number;
  rowsOut: number;
  busyMs: number;
}

export interface SinkReport {
  readonly name: string;
  readonly state: (typeof VIEW_STATUSES)[number];
  /** This is the id of the sink's last step. */
  readonly step: number | undefined;
  readonly rows: number | undefined;
  readonly lagSeconds: number | undefined;
  /** A step that several sinks share counts for each in equal parts, here and in `busySeconds`. */
  readonly stateBytes: number;
  readonly busySeconds: number;
  /** This is the sink's share of the time that the job has lately spent on folding. */
  readonly busyShare: number;
  readonly refusedKeys: number;
  readonly load: { readonly text: string; readonly fraction: number | undefined } | undefined;
  /** This says why the sink cannot be loaded at present. */
  readonly failure: string | undefined;
}

/** The buckets' upper bounds are in seconds. */
export const COMMIT_TIME_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];

export class JobMetrics {
  phase: (typeof PHASES)[number] = 'starting';
  readonly steps = new Map<number, StepMetrics>();
  readonly stalls = new Stalls();
  /** The last reload failed, so the job that runs is not the one in the file. */
  hasFailedReload = false;
  /** A standby has all the state that it can have. */
  isWarm = false;
  /** The sinks that are live hold all that the sources had at this time, in milliseconds since 1970. */
  currentAsOf: number | undefined;
  /** If a source is itself not up to date, this says why. */
  sourceStall: string | undefined;
  rowsWritten = 0;
  lateRows = 0;
  skippedRecords = 0;
  reconnects = 0;
  readonly commits = { count: 0, seconds: 0, withinBucket: COMMIT_TIME_BUCKETS.map(() => 0) };
  readonly rebuilds = new Map<string, number>();
  readonly functions = new Map<string, FunctionMetrics>();
  /** There is one summary for each destination. */
  readonly problems: ProblemSummary[] = [];

  /** Whichever part of the daemon holds the state at the time sets this function. */
  readSinks = (): readonly SinkReport[] => [];
  /** This gives the progress of the oldest load that is under way. */
  readLoad = (): LoadProgress | undefined => undefined;
  /** For each view that is not live, this has the time up to which its table is complete. */
  readonly staleSince = new Map<string, number>();
  /** The steps with these ids belong to a graph. Any other steps are left from an earlier term. */
  readonly #idsInUse = new Set<number>();
  #lowestFreeId = 1;

  get load(): LoadProgress | undefined {
    return this.readLoad();
  }

  /** Counts the keys that are left out of the sinks. */
  get problemCount(): number {
    return this.problems.reduce((sum, { count }) => sum + count, 0);
  }

  /** Gives undefined until this daemon has brought the sinks up to some time, and while another daemon leads. */
  get lagSeconds(): number | undefined {
    return this.lagOf(this.currentAsOf && Math.min(this.currentAsOf, ...this.staleSince.values()));
  }

  lagOf(time: number | undefined): number | undefined {
    return time === undefined || this.phase === 'standby' ? undefined : Math.max(Date.now() - time, 0) / 1000;
  }

  /** A step's counts go on when a later term builds its operator again. */
  addStep(kind: string, title: string): StepMetrics {
    while (this.#idsInUse.has(this.#lowestFreeId)) this.#lowestFreeId++;
    const id = this.#lowestFreeId;
    const known = this.steps.get(id);
    const step =
      known?.title === title ? { ...known } : { id, kind, title, inputs: [], rowsIn: 0, rowsOut: 0, busyMs: 0 };
    this.steps.set(id, step);
    this.#idsInUse.add(id);
    return step;
  }

  removeStep({ id }: StepMetrics): void {
    this.steps.delete(id);
    this.#idsInUse.delete(id);
    this.#lowestFreeId = Math.min(this.#lowestFreeId, id);
  }

  /** Call when all graphs are gone. Their steps are still shown, until `forgetEarlierSteps`. */
  releaseSteps(): void {
    this.#idsInUse.clear();
    this.#lowestFreeId = 1;
  }

  forgetEarlierSteps(): void {
    for (const id of this.steps.keys()) if (!this.#idsInUse.has(id)) this.steps.delete(id);
  }

  /** `time` is zero if a source has not shown how far it is. The sinks are never newer than a replica they follow. */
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
