import type { Checkpoint } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import { childOf } from '../../support/abort.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import type { Clock } from '../clock.ts';
import type { Round } from '../engine/engine.ts';
import type { Job } from '../job.ts';
import type { Standing } from '../sink-reports.ts';
import { Backfill } from './backfill.ts';
import { sinksOf } from './checkpoints.ts';
import { Cohorts } from './cohorts.ts';
import { Committer } from './committer.ts';
import type { Lease } from './destination-writer.ts';
import type { LocalState, OpenState } from './local-state.ts';
import type { RebuildPacer } from './rebuild-pacer.ts';

export interface RunSurroundings {
  readonly job: Job;
  readonly leases: readonly Lease[];
  readonly local: LocalState;
  readonly pacer: RebuildPacer;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly wasReloaded: boolean;
  readonly isReloading: () => boolean;
}

const SWAP_POLL_MS = 250;

/** What a leader has from a replay or a load until it discards its state: the cohorts, and the sinks on their way in. */
export class Run {
  readonly cohorts: Cohorts;
  readonly backfill: Backfill;
  committer: Committer;
  readonly #scope: AbortController;
  /** Readers find these under their own names, at the last commit. */
  #live: ReadonlySet<Table> = new Set();
  #swapsFrom: number | undefined = -Infinity;

  /** `checkpoint` is as for `Committer`. */
  constructor(
    private readonly surroundings: RunSurroundings,
    parent: AbortSignal,
    states: readonly OpenState[],
    checkpoint: Checkpoint,
  ) {
    const { job, leases, clock, wasReloaded } = surroundings;
    const { signal } = (this.#scope = childOf(parent));
    const live = (this.cohorts = new Cohorts(job, { ...surroundings, signal }));
    for (const state of states) live.add(live.create(state));
    live.forgetOtherSteps();
    this.committer = new Committer(live, leases, clock, checkpoint);
    const lease = present(leases[0]);
    this.backfill = new Backfill({ ...surroundings, live, lease, signal, outlivesFailures: wasReloaded });
  }

  get isComplete(): boolean {
    return this.#live.size === this.surroundings.job.plan.sinks.length;
  }

  get longestStallMs(): number {
    const engines = [...this.cohorts.engines, ...(this.backfill.loading ? [this.backfill.loading.engine] : [])];
    return Math.max(...engines.map(({ longestStallMs }) => longestStallMs));
  }

  areLive(sinks: readonly Table[]): boolean {
    return sinks.every((sink) => this.#live.has(sink));
  }

  standingOf(sink: Table): Standing {
    const { loading, failure } = this.backfill;
    const engine = this.cohorts.engineOf(sink) ?? (loading?.loads.has(sink) ? loading.engine : undefined);
    if (!engine) return { state: 'stale', engine, failure };
    const { phase } = this.surroundings.job.metrics;
    return { state: this.#live.has(sink) ? 'live' : phase === 'replaying' ? 'stale' : 'loading', engine };
  }

  advance(): Promise<Round> {
    return this.committer.writingAhead((afterChunk) => this.cohorts.advance(afterChunk));
  }

  /** Returns the sinks that have joined. The next commit says so. */
  async join(): Promise<Table[]> {
    const { leases, clock } = this.surroundings;
    await this.committer.commit();
    const cohort = await this.backfill.join();
    if (!cohort) return [];
    this.cohorts.add(cohort);
    this.committer = new Committer(this.cohorts, leases, clock, this.committer.checkpoint);
    this.#swapsFrom = -Infinity;
    return sinksOf(cohort.job);
  }

  /** Between commits, all sinks of the cohorts are at one position. Those that were built aside can then be shown. */
  async swapIn(): Promise<void> {
    const { leases, clock, isReloading } = this.surroundings;
    if (this.#swapsFrom === undefined || clock.now() < this.#swapsFrom) return;
    const [sinks, { session }] = [[...this.cohorts.loads.keys()], present(leases[0])];
    // A swap would drop the tables that the next version has made.
    const hidden = isReloading()
      ? sinks.filter((sink) => !this.#live.has(sink))
      : ((await session.swapIn?.(sinks)) ?? []);
    this.#live = new Set(sinks.filter((sink) => !hidden.includes(sink)));
    this.#swapsFrom = hidden.length > 0 ? clock.now() + SWAP_POLL_MS / 2 : undefined;
    if (hidden.length > 0) clock.sleep(SWAP_POLL_MS, this.#scope.signal).then(this.cohorts.wake, () => undefined);
    this.#noteStale();
  }

  /** Call when all that has been folded is committed. */
  noteCurrent(): void {
    const { engines } = this.cohorts;
    this.surroundings.job.metrics.noteCurrent(
      Math.min(...engines.map(({ currentAsOf }) => currentAsOf)),
      engines.flatMap(({ replications }) => replications),
    );
  }

  async close(): Promise<void> {
    this.#scope.abort();
    await this.backfill.stopped();
  }

  #noteStale(): void {
    const { job } = this.surroundings;
    const { staleSince, currentAsOf } = job.metrics;
    const stale = sinksOf(job).flatMap((sink) => (this.#live.has(sink) ? [] : sink.name.text));
    for (const name of staleSince.keys()) if (!stale.includes(name)) staleSince.delete(name);
    for (const name of stale) staleSince.set(name, staleSince.get(name) ?? currentAsOf ?? Date.now());
  }
}
