// All views of a job that runs. Between the rounds it takes up what has changed for each, and starts their loads.
import type { Checkpoint, ListedView } from '../../connectors/sink.ts';
import type { SinkEdit } from '../../connectors/source.ts';
import type { JobPlan } from '../../planner/plan.ts';
import { childOf } from '../../support/abort.ts';
import { isExpected, present, TransientError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { remembered } from '../../support/memo.ts';
import type { RateLimit } from '../../support/rate-limit.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { Wakeup } from '../../support/wakeup.ts';
import { describeShape } from '../../types/sql-type.ts';
import type { Clock } from '../clock.ts';
import type { Engine, Place } from '../engine/engine.ts';
import type { FunctionHost } from '../functions/function-host.ts';
import type { Job, View } from '../job.ts';
import type { Definitions } from '../protocol/definitions.ts';
import type { Lease } from '../protocol/destination-writer.ts';
import { restoreEngine } from './engines.ts';
import { causeOf, failureOf } from './life.ts';
import { isWanted, type Life, Lives, loadingVersionOf, withdrawFromLoad } from './lives.ts';
import type { Load } from './load.ts';
import { Loads } from './loads.ts';
import type { EngineToSave, LocalState } from './local-state.ts';
import type { RebuildPacer } from './rebuild-pacer.ts';
import type { SavedJob, SavedVersion } from '../../planner/store/saved-job.ts';
import { HeldBackError, Tables } from './tables.ts';
import type { ViewVersion } from './view-version.ts';

export interface ViewsOptions {
  readonly definitions: Definitions;
  readonly state: LocalState;
  readonly functions: FunctionHost;
  readonly pacer: RebuildPacer;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly loadRate?: RateLimit;
  /** A standby has none, and loads only what the leader's checkpoint lists. */
  readonly leases?: readonly Lease[];
  /** This is the last checkpoint of the first destination. */
  readonly checkpoint: Checkpoint | undefined;
  /** A view whose load fails is not tried again. */
  readonly once: boolean;
  readonly acceptsFailures: boolean;
  /** The job took the place of another while that ran, so no failure of a view ends the daemon. */
  readonly wasReloaded: () => boolean;
}

const LIVE = 'live';

export class Views {
  readonly lives: Lives;
  readonly loads: Loads;
  readonly tables: Tables | undefined;
  readonly wakeup = new Wakeup();
  /** Coming versions may be older than what their tables hold, so none is shown before the sources are read up to here. */
  floor: Place | undefined;
  readonly #scope: AbortController;
  #timer: { readonly time: number; readonly scope: AbortController } | undefined;
  /** The graphs had these revisions when the functions and the sinks were last brought in step with them. */
  #inStepWith: unknown[] = [];

  constructor(
    private readonly options: ViewsOptions,
    parent: AbortSignal,
  ) {
    const { leases, checkpoint, definitions } = options;
    const { signal } = (this.#scope = childOf(parent));
    const { wake } = this.wakeup;
    const lives = (this.lives = new Lives(checkpoint?.views ?? []));
    signal.addEventListener('abort', wake);
    lives.adopt(definitions.job);
    this.tables =
      leases &&
      new Tables({ ...options, leases, lives, signal, pause: this.pause, wakeAt: (time) => this.#wakeAt(time) });
    this.loads = new Loads({
      ...options,
      lives,
      signal,
      wake,
      tables: this.tables,
      leases: leases ?? [],
      lineage: leases ? undefined : checkpoint?.lineage,
      loadRate: options.loadRate,
      onSinkEdit: (edit, isSeenByLoad) => this.#noteEdit(edit, isSeenByLoad),
      onLastLive: (live) => {
        if (!this.floor || live.hasReached(this.floor)) this.floor = live.place;
      },
      contain: () => this.contain(),
    });
  }

  get job(): Job {
    return this.options.definitions.job;
  }

  get live(): Engine | undefined {
    return this.loads.live;
  }

  get store(): LocalState['store'] {
    return this.options.state.store;
  }

  get signal(): AbortSignal {
    return this.#scope.signal;
  }

  get shown(): ViewVersion[] {
    return this.lives.all.flatMap(({ shown }) => shown ?? []);
  }

  /** These versions are on their way to readers. */
  get coming(): ViewVersion[] {
    return this.lives.all
      .flatMap((life) => life.next ?? loadingVersionOf(life) ?? [])
      .filter(({ result }) => !result.isRetired);
  }

  /** Nothing is under way, and no view waits for a load that is likely to succeed. */
  get isSettled(): boolean {
    const isAtRest = (life: Life): boolean =>
      life.phase.name === 'live' ||
      !this.#isWanted(life) ||
      (life.phase.name !== 'loading' && failureOf(life.phase) !== undefined);
    return this.loads.all.size === 0 && this.lives.all.every(isAtRest);
  }

  readonly pause = async (): Promise<void> => {
    this.options.state.store?.trim();
    await this.options.clock.yieldIfDue();
    this.signal.throwIfAborted();
  };

  /** Has every view loaded, for one reason. */
  startAfresh(cause: RebuildNeeded): void {
    const lives = this.lives.all.filter(({ view }) => view);
    const retryAt = Math.max(...lives.map(({ name }) => this.options.pacer.retryAt(name, cause)));
    for (const life of lives)
      this.lives.move(life, { type: 'failed', cause: cause.cause === 'noCheckpoint' ? undefined : cause, retryAt });
  }

  /** Builds the saved versions that are still of use. Returns the plan of the live ones. */
  resume({ stamp, live, loads }: SavedJob): JobPlan | undefined {
    const { lives, job } = this;
    const listedAs = ({ name }: SavedVersion): ListedView | undefined =>
      stamp.lineage === this.options.checkpoint?.lineage ? lives.of(name)?.listed : undefined;
    // A renamed view keeps the id of its load, so one name can stand for two views of the same load in turn.
    const isListed = (version: SavedVersion): boolean =>
      listedAs(version)?.loadId === version.loadId && listedAs(version)?.fingerprint === version.fingerprint;
    const taken = new Set<View>();
    const viewOfLive = (version: SavedVersion): View | undefined => {
      const own = lives.of(version.name);
      // Another leader has loaded the view since, perhaps for a cause that no binlog shows.
      if (listedAs(version)?.fingerprint === version.fingerprint && listedAs(version)?.loadId && !isListed(version))
        return undefined;
      if (own) return isListed(version) || own.view?.fingerprint === version.fingerprint ? own.view : undefined;
      const renamed = job.views.find(
        (view) => view.fingerprint === version.fingerprint && !taken.has(view) && !lives.of(view.name)?.listed,
      );
      if (renamed) taken.add(renamed);
      return renamed;
    };
    const built = live && restoreEngine(live, viewOfLive, this.loads.contextFor(this.signal));
    this.loads.live = built?.engine;
    for (const version of built?.versions ?? []) this.#restoreVersion(version, isListed(version.saved));
    for (const saved of loads) {
      const load = this.loads.add([], saved.id);
      const viewOf = ({ name, fingerprint }: SavedVersion): View | undefined => {
        const life = lives.of(name);
        return life?.view?.fingerprint === fingerprint && !life.load && !life.next && this.#isWanted(life)
          ? life.view
          : undefined;
      };
      Object.assign(load, restoreEngine(saved, viewOf, this.loads.contextFor(load.signal)), {
        isResumed: true,
        isSaved: true,
      });
      for (const life of load.versions.map(({ name }) => present(lives.of(name)))) this.#assign(life, load);
    }
    for (const life of lives.all.filter(
      ({ phase, listed, view }) => phase.name === 'waiting' && listed?.fingerprint === view?.fingerprint,
    ))
      lives.move(life, { type: 'wanted', cause: new RebuildNeeded('noState') });
    if (lives.all.some(({ phase }) => phase.name === 'live' || phase.name === 'loading'))
      for (const life of lives.all.filter(
        ({ phase }) => phase.name === 'waiting' && (phase.cause as RebuildNeeded | undefined)?.cause === 'jobChanged',
      ))
        lives.move(life, { type: 'wanted' });
    return built?.plan;
  }

  /** Call once the live views have caught up with their tables. */
  startResumedLoads(): void {
    for (const load of this.loads.built) {
      this.options.logger.info('Going on with the load where it stopped', this.#named(load));
      load.start();
    }
  }

  /** Takes up the versions that have broken since the last call. It may be called in the middle of a round. */
  contain(): void {
    for (const life of this.lives.all) {
      const { shown, next, load } = life;
      if (shown?.result.isRetired) {
        const isCurrent = isWanted(life, shown);
        shown.closeWriter();
        life.shown = undefined;
        this.lives.revision++;
        if (isCurrent) this.#fail(life, present(shown.result.breakage));
      }
      if (next?.result.isRetired) this.#fail(life, present(next.result.breakage));
      const breakage = load && life.load === load ? loadingVersionOf(life)?.result.breakage : undefined;
      if (load && breakage) this.#failInLoad(life, load, load.causeOf(breakage));
    }
  }

  /** Call after each round. With `isReserved`, a transaction is open for the rows of a load. Returns whether a load was taken in. */
  async settle(isReserved: boolean): Promise<boolean> {
    const { definitions, state } = this.options;
    const { loads, tables } = this;
    if (definitions.pending && !isReserved) await this.#adopt();
    for (const load of loads.all)
      if (load.outcome || (load.names.size === 0 && load.active.length === 0)) await this.#end(load);
    loads.pruneLive();
    const loadsBefore = loads.all.size;
    await loads.giveTurns(isReserved);
    const hasTakenIn = loads.all.size < loadsBefore;
    if (hasTakenIn) state.savedSequence = undefined;
    const isAboveFloor = !this.floor || (this.live?.isFollowing === true && this.live.hasReached(this.floor));
    if (isAboveFloor && loads.built.every(({ isResumed }) => !isResumed)) this.floor = undefined;
    if (!isReserved || this.live) await tables?.advance(isAboveFloor);
    this.contain();
    loads.pruneLive();
    if (definitions.isCurrent) this.#startDueLoads();
    await this.#keepInStep();
    return hasTakenIn;
  }

  /** With `at`, the live views are saved as of that place. All loads have to be at a milestone. */
  save(at?: Place): void {
    const { live, lives, loads, job } = this;
    const versions = lives.all.flatMap(({ shown, next }) => [shown ?? [], next ?? []].flat());
    const loading = loads.built.map(({ id, engine, versions: own }): EngineToSave => ({
      id,
      engine: present(engine),
      versions: own,
    }));
    this.options.state.save(job, live && { id: LIVE, engine: live, versions }, loading, at);
    loads.noteSaved();
    job.metrics.stalls.noteSave();
  }

  /** Resolves once nothing touches the state any more. */
  async close(): Promise<void> {
    this.#scope.abort();
    await Promise.all([...Array.from(this.loads.all, (load) => load.stop()), this.tables?.stop()]);
    for (const version of [...this.shown, ...this.coming]) version.closeWriter();
    this.job.metrics.releaseSteps();
  }

  #restoreVersion(version: ViewVersion, isListed: boolean): void {
    const life = present(this.lives.of(version.name));
    if (isListed) {
      life.shown = version;
      version.stage = 'shown';
    } else if (this.tables) {
      life.next = version;
    } else {
      return version.retire();
    }
    if (isWanted(life, version)) this.lives.move(life, { type: isListed ? 'shown' : 'started' });
  }

  #assign(life: Life, load: Load): void {
    life.load = load;
    if (isWanted(life, life.shown)) return;
    load.names.add(life.name);
    this.lives.move(life, { type: 'started' });
  }

  async #adopt(): Promise<void> {
    const { definitions, functions, leases = [] } = this.options;
    const job = present(definitions.pending);
    await functions.open(job);
    for (const [i, lease] of leases.entries()) {
      const destination = present(job.destinations[i]);
      if (!(await destination.inherit?.(lease.session)))
        throw new TransientError("The job's tables are somewhere else now.");
      lease.destination = destination;
    }
    definitions.adopt(job);
    this.lives.adopt(job);
    this.wakeup.wake();
  }

  async #end(load: Load): Promise<void> {
    const { outcome } = load;
    const lives = this.lives.all.filter((life) => life.load === load);
    if (!outcome || outcome === 'taken in') return this.loads.discard(load);
    const error = load.causeOf(outcome.error as Error);
    const isAlone = !this.live && this.loads.all.size === 1;
    // The next term goes on from what the load has saved.
    if (error instanceof TransientError && (isAlone || load.isSaved || this.options.once)) throw error;
    const waiting = lives.filter(({ name }) => load.names.has(name));
    const isOfSome =
      waiting.length > 1 && this.job.isDivisible && isExpected(error) && !(error instanceof TransientError);
    for (const life of lives) {
      // Nothing says whose fault it is, so each half is loaded without the other.
      const batch = `${load.id} ${waiting.indexOf(life) < waiting.length / 2}`;
      if (isOfSome && waiting.includes(life)) {
        withdrawFromLoad(life);
        this.lives.move(life, { type: 'failed', cause: causeOf(life.phase), retryAt: -Infinity, batch });
      } else {
        this.#failInLoad(life, load, error);
      }
    }
    await this.loads.discard(load);
  }

  #failInLoad(life: Life, load: Load, cause: Error): void {
    if (!load.names.has(life.name)) return withdrawFromLoad(life);
    this.options.pacer.noteLoad(life.name, load);
    this.#fail(life, cause);
  }

  /** Throws where the cause concerns more than this view, or where no view is left to go on for. */
  #fail(life: Life, cause: Error): void {
    const { job, lives } = this;
    const { pacer, once, wasReloaded } = this.options;
    const isRebuild = cause instanceof RebuildNeeded;
    if (!job.isDivisible || (isRebuild ? cause.cause === 'damagedState' : !isExpected(cause))) throw cause;
    withdrawFromLoad(life);
    life.next?.retire();
    life.next = undefined;
    const retryAt = once && !isRebuild ? Infinity : pacer.retryAt(life.name, cause);
    lives.move(life, { type: 'failed', cause, retryAt, batch: isRebuild ? '' : life.name });
    if (isRebuild) return;
    const hasRun = job.outlivesViews && life.listed?.textDigest === life.textDigest;
    const isLast = lives.all.every(({ shown, phase }) => !shown && phase.name !== 'loading' && failureOf(phase));
    if (isLast && !hasRun && !wasReloaded() && !(cause instanceof HeldBackError)) throw cause;
  }

  #startDueLoads(): void {
    const { clock, logger, pacer } = this.options;
    const batches = new Map<string, Life[]>();
    for (const life of this.lives.all) {
      const { phase } = life;
      if (phase.name !== 'waiting' || !this.#isWanted(life)) continue;
      if (phase.from <= clock.now()) remembered(batches, phase.batch, () => []).push(life);
      else this.#wakeAt(phase.from);
    }
    for (const lives of batches.values()) {
      const load = this.loads.add(lives);
      const causes = lives.map(({ phase }) => causeOf(phase));
      for (const cause of new Set(causes.filter((own) => own instanceof RebuildNeeded))) {
        this.job.metrics.noteRebuild(cause);
        pacer.warn(`Rebuilding, because ${cause.message}`, this.#named(load));
      }
      if (causes.includes(undefined))
        logger.info(this.tables ? 'Loading the sources' : 'The standby is loading', this.#named(load));
      for (const life of lives) this.lives.move(life, { type: 'started' });
      load.start();
    }
  }

  /** Closes the functions that nothing calls any more, and has the readers watch the job's sinks. */
  async #keepInStep(): Promise<void> {
    const { job, live, loads } = this;
    const now = [job, live, live?.graph.revision, loads.all.size];
    if (now.every((part, i) => part === this.#inStepWith[i])) return;
    const engines = [...(live ? [live] : []), ...loads.built.map(({ engine }) => present(engine))];
    const called = new Set(engines.flatMap(({ graph }) => graph.vertices.map(({ functions }) => functions)));
    if (loads.all.size === loads.built.length) await this.options.functions.keepOnly([job.functions, ...called].flat());
    job.metrics.forgetEarlierSteps();
    for (const { feed, follower } of this.tables && job.isDivisible ? (live?.readers ?? []) : []) {
      const own = job.feeds.find(({ history }) => history === feed.history);
      if (own) await follower?.watchSinksOf?.(own);
    }
    if (live?.isFollowing !== false) this.#inStepWith = now;
  }

  /** A standby has only the versions that the leader has. */
  #isWanted({ view, listed }: Life): boolean {
    return (
      view !== undefined &&
      (this.tables !== undefined || (listed?.loadId !== undefined && listed.fingerprint === view.fingerprint))
    );
  }

  /** A load reads while the live views commit, so it leaves their tables to their own reader. */
  #noteEdit({ table, row }: SinkEdit, isSeenByLoad: boolean): void {
    for (const life of this.lives.all.filter(({ view }) => view?.sink.table.name.text === table.name.text)) {
      for (const version of [...(isSeenByLoad ? [] : [life.shown, life.next]), loadingVersionOf(life)]) {
        // The rows of a result that appends are not kept, so there is nothing to compare with.
        if (!version?.writer || version.writer.table.isHidden || version.result.appends || version.result.isRetired)
          continue;
        const { rows, unverified } = version.result;
        if (row && isWanted(life, version) && hasSameColumns(table, version.result.table))
          unverified.add(rows.keyOf(row), row);
        else unverified.addAll();
      }
    }
  }

  /** The log names the views of a load, unless those are all. */
  #named({ names }: Load): Record<string, string> {
    return names.size === this.lives.all.length ? {} : { sinks: [...names].join(', ') };
  }

  #wakeAt(time: number): void {
    const { clock } = this.options;
    if (time <= clock.now()) return this.wakeup.wake();
    if (time === Infinity || (this.#timer && this.#timer.time <= time)) return;
    this.#timer?.scope.abort();
    const timer = (this.#timer = { time, scope: childOf(this.signal) });
    const ring = (): void => {
      timer.scope.abort();
      if (this.#timer === timer) this.#timer = undefined;
      this.wakeup.wake();
    };
    clock.sleep(Math.ceil(time - clock.now()), timer.scope.signal).then(ring, () => undefined);
  }
}

function hasSameColumns(a: SinkEdit['table'], b: SinkEdit['table']): boolean {
  const shapeOf = ({ columns, primaryKey }: SinkEdit['table']): string =>
    JSON.stringify([primaryKey, columns.map(({ type }) => describeShape(type))]);
  return shapeOf(a) === shapeOf(b);
}
