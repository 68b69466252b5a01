// A daemon that waits for the lead. It replays each of the leader's commits into state of its own, and writes no sink.
import { isDeepStrictEqual } from 'node:util';
import type { Checkpoint, SinkSession } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import type { StateHome } from '../../state/backend.ts';
import { withScope } from '../../support/abort.ts';
import { present } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import type { Job } from '../job.ts';
import { SinkReporter } from '../sink-reports.ts';
import { loadsIn, positionsIn, type Loads } from './checkpoints.ts';
import { Cohorts, type Cohort } from './cohorts.ts';
import { saveCohort } from './committer.ts';
import { LocalState } from './local-state.ts';
import { askToWait } from './requests.ts';
import { skipWrites } from './sink-writer.ts';

export interface StandbyOptions {
  readonly home: StateHome;
  readonly cacheBytes?: number;
  readonly clock: Clock;
  readonly logger: Logger;
}

const POLL_MS = 200;
/** A takeover saves what has changed since, and then opens the state as any leader does. */
const SAVE_INTERVAL_MS = 5000;
/** No leader is of this name, so none takes this state for its own. */
const AUTHOR = 'standby';

export class Standby {
  readonly #local: LocalState;
  /** Its state broke, although the leader's may not have. */
  readonly #broken = new Set<Table>();
  #cohorts: Cohorts | undefined;
  #isEnding = false;

  constructor(
    private readonly job: Job,
    private readonly session: SinkSession,
    private readonly options: StandbyOptions,
  ) {
    this.#local = new LocalState(job, { ...options, isStandby: true });
  }

  /** Until `end`, or until `signal` aborts. It ends by itself where the state folder is the leader's. */
  async run(signal: AbortSignal): Promise<void> {
    const { job, options } = this;
    job.metrics.readSinks = new SinkReporter(job, (sink) => {
      const engine = this.#cohorts?.engineOf(sink);
      return { state: engine ? 'live' : 'stale', engine };
    }).read;
    for (; !this.#isEnding; await options.clock.sleep(POLL_MS, signal)) {
      const checkpoint = await this.session.peek?.();
      try {
        if (checkpoint) await withScope(signal, (scope) => this.#follow(checkpoint, scope));
      } catch (error) {
        if (signal.aborted || !(error instanceof RebuildNeeded)) throw error;
        if (error.cause === 'lockedState')
          return options.logger.info('Another daemon has this state folder open, so this one keeps no state for now');
        options.logger.warn(`The standby loads some sinks again, because ${error.message}`);
        for (const sink of this.#cohorts?.broken ?? this.#cohorts?.loads.keys() ?? []) this.#broken.add(sink);
      } finally {
        this.#cohorts = undefined;
        this.#local.close();
      }
    }
  }

  /** Has `run` save and return, after the step that it is in. */
  end(): void {
    this.#isEnding = true;
  }

  /** For as long as the leader's sinks stem from the same loads. */
  async #follow(first: Checkpoint, signal: AbortSignal): Promise<void> {
    const { job, session, options } = this;
    const { clock, logger } = options;
    const loads = loadsIn(first, job);
    const cohorts = await this.#open(first, loads, signal);
    let [reached, savedAt] = [undefined as Checkpoint | undefined, -Infinity];
    const isSame = (checkpoint: Checkpoint): boolean =>
      checkpoint.lineage === first.lineage && isDeepStrictEqual(loadsIn(checkpoint, job), loads);
    const save = (): void => {
      for (const cohort of reached ? cohorts.members : [])
        if (cohort.savedSequence !== reached?.sequence) saveCohort(cohort, { ...present(reached), author: AUTHOR });
      savedAt = clock.now();
    };
    for (let checkpoint; !this.#isEnding && (checkpoint = await session.peek?.()) && isSame(checkpoint);) {
      const place = checkpoint;
      // Just after its own load, the standby can be ahead.
      if (
        place.sequence !== reached?.sequence &&
        !cohorts.engines.some((engine) => engine.isPast(positionsIn(place, engine.job)))
      ) {
        await cohorts.each((cohort) => replay(cohort, place));
        reached = place;
      }
      if (!job.metrics.isWarm) logger.info('The standby is warm');
      job.metrics.isWarm = true;
      cohorts.dropUnusedState();
      if (reached && clock.now() - savedAt > SAVE_INTERVAL_MS) save();
      await clock.sleep(POLL_MS, signal);
    }
    save();
  }

  async #open(checkpoint: Checkpoint, loads: Loads, signal: AbortSignal): Promise<Cohorts> {
    const { job, options } = this;
    const cohorts = (this.#cohorts = new Cohorts(job, { ...options, signal }));
    const found = this.#local.open([checkpoint], this.#broken);
    if (found instanceof RebuildNeeded && found.cause === 'lockedState') throw found;
    for (const state of await this.#local.resume(signal)) cohorts.add(cohorts.create(state));
    for (let missing; (missing = [...loads.keys()].filter((sink) => !cohorts.loads.has(sink))).length > 0;) {
      job.metrics.isWarm = false;
      options.logger.info('The standby is loading', { sinks: missing.map(({ name }) => name.text).join(', ') });
      const state = this.#local.openAside(missing, JSON.stringify([checkpoint.lineage, checkpoint.loads]));
      const own = new Map([...loads].filter(([sink]) => state.loads.has(sink)));
      const cohort = cohorts.create({ ...state, loads: own });
      await cohort.engine.load(state.purpose).catch((error: unknown) => {
        if (!signal.aborted) state.discard();
        throw error;
      });
      cohorts.add(cohort);
      this.#askForCommit(missing, signal);
    }
    this.#broken.clear();
    cohorts.forgetOtherSteps();
    await cohorts.each(({ engine }) => engine.startFollowing());
    return cohorts;
  }

  /** A quiet job's checkpoint would stay behind the load for long. */
  #askForCommit([sink]: readonly Table[], signal: AbortSignal): void {
    const requests = this.job.destinations[0]?.requests;
    if (requests) askToWait(requests, sink?.name.text, signal).catch(() => undefined);
  }
}

async function replay({ engine }: Cohort, checkpoint: Checkpoint): Promise<void> {
  await engine.catchUp(positionsIn(checkpoint, engine.job));
  for (const result of engine.dataflow.results) await skipWrites(engine, result);
}
