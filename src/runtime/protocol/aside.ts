// Loads some of a job's sinks while the others go on. All that it writes is one transaction of a second session, which
// commits when the sinks are at the position of the others. So a reader sees them at no other.
import type { Checkpoint } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import { childOf } from '../../support/abort.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import type { Clock } from '../clock.ts';
import type { Engine } from '../engine/engine.ts';
import { LoadProgress } from '../load-progress.ts';
import { INCOMPLETE, positionsIn, sinksOf } from './checkpoints.ts';
import type { Cohort, Cohorts } from './cohorts.ts';
import { DestinationWriter, writingAhead, type Lease } from './destination-writer.ts';
import type { LoadingState, LocalState } from './local-state.ts';

export interface AsideOptions {
  readonly live: Cohorts;
  readonly lease: Lease;
  readonly local: LocalState;
  readonly clock: Clock;
  readonly logger: Logger;
  /** It closes the sources, also after the join. */
  readonly signal: AbortSignal;
}

/** The others stand still for the last round, so the one before it must have been this short. */
const SHORT_ROUND_MS = 200;
/** Where rounds do not get shorter, the others have to wait for a longer one. */
const MOST_ROUNDS = 10;
const POLL_MS = 20;

/** One try. */
export class AsideLoad {
  readonly cohort: Cohort;
  /** Settles when it is ready for `join`, or has failed. */
  readonly staged: Promise<void>;
  readonly #state: LoadingState;
  readonly #sources: AbortController;
  readonly #session: AbortController;
  readonly #next: Checkpoint;
  readonly #started: number;
  #writer: DestinationWriter | undefined;
  #rowsRead = 0;
  #isCommitting = false;

  constructor(
    missing: readonly Table[],
    private readonly options: AsideOptions,
  ) {
    const { live, lease, local, clock, signal } = options;
    this.#started = clock.now();
    this.#sources = childOf(signal);
    this.#session = childOf(this.#sources.signal);
    this.#state = local.openAside(missing, present(lease.checkpoint).lineage);
    // Until the join, the others get their turn after every chunk.
    const yieldIfDue = (): Promise<void> | undefined => (this.#isCommitting ? clock.yieldIfDue() : clock.yieldNow());
    const yielding = { ...clock, yieldIfDue };
    this.cohort = live.create(this.#state, { signal: this.#sources.signal, clock: yielding });
    const [lineage = ''] = this.#state.loads.values();
    this.#next = { fingerprint: INCOMPLETE, lineage, sequence: 1, positions: [] };
    this.staged = this.#stage();
  }

  /** While the others stand at a commit. */
  async join(): Promise<void> {
    const { live, clock, logger } = this.options;
    await this.#engine.catchUp(positionsIn(live.place, this.cohort.job));
    this.#isCommitting = true;
    const rowsWritten = await present(this.#writer).commit(this.#next, 0);
    this.#session.abort();
    const sinks = sinksOf(this.cohort.job).map(({ name }) => name.text);
    const seconds = Math.round((clock.now() - this.#started) / 10) / 100;
    live.job.metrics.rowsWritten += rowsWritten;
    logger.info('Loaded', { sinks: sinks.join(', '), rowsRead: this.#rowsRead, rowsWritten, seconds });
  }

  /** Rolls back. */
  discard(): void {
    this.#sources.abort();
    this.#state.discard();
  }

  get #engine(): Engine {
    return this.cohort.engine;
  }

  async #stage(): Promise<void> {
    const { live, lease, clock } = this.options;
    const [engine, next] = [this.#engine, this.#next];
    const onLost = (error: unknown): void => {
      // After its commit, the session's row is gone, and the sources have to stay open.
      if (!this.#isCommitting) this.#sources.abort(error);
    };
    const session = present(await lease.session.openAside?.(sinksOf(engine.job), this.#session.signal, onLost));
    await session.outlastStalls?.(() => engine.longestStallMs);
    const own = { destination: lease.destination, session, checkpoint: await session.claim(false) };
    const writer = (this.#writer = new DestinationWriter([engine], own, 0, clock));
    for (const { unverified } of engine.dataflow.results) unverified.addAll();
    this.#rowsRead = await writingAhead(
      [writer],
      () => next,
      (afterChunk) => engine.load(this.#state.purpose, afterChunk),
    );
    engine.job.metrics.load = new LoadProgress('Writing');
    await writer.stage(next);
    // Otherwise the others would have to wait for this.
    for (const { store } = engine; store.writeBackSome();) await engine.pause();
    await engine.startFollowing();
    for (let [round, roundMs] = [0, Infinity]; roundMs > SHORT_ROUND_MS && round < MOST_ROUNDS; round++) {
      while (engine.isPast(positionsIn(live.place, engine.job))) await clock.sleep(POLL_MS, this.#sources.signal);
      const started = clock.now();
      await engine.catchUp(positionsIn(live.place, engine.job));
      await writer.stage(next);
      roundMs = clock.now() - started;
    }
  }
}
