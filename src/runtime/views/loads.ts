// Starts the loads that views are waiting for, gives them their turns between the rounds, and takes them in.
import type { Pacing, SinkEdit } from '../../connectors/source.ts';
import { withScope } from '../../support/abort.ts';
import { deferred } from '../../support/deferred.ts';
import { present } from '../../support/errors.ts';
import type { RateLimit } from '../../support/rate-limit.ts';
import type { Clock } from '../clock.ts';
import type { Engine } from '../engine/engine.ts';
import type { Result } from '../engine/vertex.ts';
import { planLoad } from '../planning.ts';
import type { Definitions } from '../protocol/definitions.ts';
import type { Lease } from '../protocol/destination-writer.ts';
import { skipWrites } from '../protocol/sink-writer.ts';
import { buildEngine, type EngineContext } from './engines.ts';
import { isWanted, type Life, type Lives } from './lives.ts';
import { Load, type LoadHost } from './load.ts';
import type { LocalState } from './local-state.ts';
import type { RebuildPacer } from './rebuild-pacer.ts';
import type { Tables } from './tables.ts';
import type { ViewVersion } from './view-version.ts';

export interface LoadsOptions {
  readonly definitions: Definitions;
  readonly lives: Lives;
  readonly state: LocalState;
  readonly pacer: RebuildPacer;
  /** A standby has no tables, no leases, and the leader's lineage. */
  readonly tables: Tables | undefined;
  readonly leases: readonly Lease[];
  readonly lineage?: string;
  /** A version is shown even where it fails for keys that the one before could compute. */
  readonly acceptsFailures: boolean;
  readonly loadRate: RateLimit | undefined;
  readonly clock: Clock;
  readonly signal: AbortSignal;
  readonly onSinkEdit: (edit: SinkEdit, isSeenByLoad: boolean) => void;
  /** This is called before the live engine goes, while loads are under way that may be behind it. */
  readonly onLastLive: (live: Engine) => void;
  /** Takes up the versions that have broken. */
  readonly contain: () => void;
  readonly wake: () => void;
}

/** A load waits at its milestone for this long. Other loads may not come to theirs, and the save is then given up. */
const LONGEST_HOLD_MS = 2000;

export class Loads implements LoadHost {
  readonly all = new Set<Load>();
  live: Engine | undefined;
  readonly clock: Clock;
  readonly pacing: Pacing;
  readonly wake: () => void;
  /** A load has come to a point at which it should be saved, or a save waits for the loads. */
  wantsSave = false;
  #turns: { readonly load: Load; readonly run: () => Promise<void> }[] = [];
  #saved = deferred();

  constructor(private readonly options: LoadsOptions) {
    this.clock = options.clock;
    this.wake = options.wake;
    this.pacing = { rate: options.loadRate, isMilestoneDue: () => this.wantsSave && !this.isBusy };
  }

  get built(): Load[] {
    return [...this.all].filter(({ engine }) => engine);
  }

  get areAtMilestones(): boolean {
    return this.built.every(({ pace }) => pace === 'at milestone');
  }

  /** Some load will not come to a milestone soon. */
  get isBusy(): boolean {
    return this.built.some(({ pace }) => pace === 'busy');
  }

  /** The caller starts it. */
  add(lives: readonly Life[], id?: string): Load {
    const load = new Load(new Set(lives.map(({ name }) => name)), this, this.options.signal, id);
    for (const life of lives) life.load = load;
    this.all.add(load);
    return load;
  }

  /** Ends a load that has not been taken in, and drops its state. */
  async discard(load: Load): Promise<void> {
    this.all.delete(load);
    await load.stop();
    for (const version of load.versions) version.retire();
    load.engine?.prune();
  }

  /** Call between rounds. With `isReserved`, a transaction is open for the rows of one load, and the others have to wait. */
  async giveTurns(isReserved: boolean): Promise<void> {
    const writesAhead = ({ active }: Load): boolean =>
      active.some(({ stage, writer }) => stage === 'filling' && !writer?.table.isHidden);
    const due = this.#turns.filter(({ load }) => !isReserved || writesAhead(load));
    this.#turns = this.#turns.filter((turn) => !due.includes(turn));
    for (const { run } of due) await run();
  }

  pruneLive(): void {
    const { live } = this;
    const revision = live?.graph.revision;
    if (this.all.size > 0 && live?.graph.results.every(({ isRetired }) => isRetired)) this.options.onLastLive(live);
    live?.prune();
    if (live?.graph.revision !== revision) this.options.state.savedSequence = undefined;
    if (live?.graph.results.length === 0) this.live = undefined;
  }

  noteSaved(): void {
    for (const load of this.built) load.isSaved = true;
    this.wantsSave = false;
    this.#saved.resolve();
    this.#saved = deferred();
  }

  contextFor(signal: AbortSignal): EngineContext {
    const { definitions, state, leases, clock, onSinkEdit, lineage } = this.options;
    const others = [...(this.live ? [this.live] : []), ...this.built.map(({ engine }) => present(engine))];
    const store = present(state.store);
    const isMainReader = lineage === undefined && others.length === 0;
    const isOfLoad = (): boolean => [...this.all].some((load) => load.signal === signal);
    return {
      job: definitions.job,
      store,
      clock,
      signal,
      leases,
      onSinkEdit: (edit) => onSinkEdit(edit, isOfLoad()),
      isMainReader,
      neighbours: others.flatMap(({ graph }) => graph.sources),
    };
  }

  async build(load: Load): Promise<void> {
    const { definitions, lives, state, lineage } = this.options;
    const { job } = definitions;
    const wanted = job.views.filter(({ name }) => load.names.has(name));
    const live = job.views.filter(({ name }) => canMove(lives.of(name)));
    const liveMeanings = new Set(this.live?.graph.vertices.map(({ meaning }) => meaning));
    const { plan, views } = await planLoad(job, { wanted, live, liveMeanings, id: load.id }, load.signal);
    load.signal.throwIfAborted();
    if (!this.live && this.built.length === 0) state.create(lineage);
    const assigned = views.map((view) => {
      const { name, fingerprint, textDigest } = view;
      const life = lives.of(name);
      const loadId =
        wanted.includes(view) && lineage === undefined ? load.id : (life?.shown?.saved.loadId ?? life?.listed?.loadId);
      return { view, saved: { name, fingerprint, textDigest, loadId: loadId ?? load.id } };
    });
    Object.assign(load, buildEngine(plan, assigned, load.id, { ...this.contextFor(load.signal), job }));
    for (const version of load.versions) {
      const life = lives.of(version.name);
      if (life && isWanted(life, version) && canMove(life)) life.load = load;
      if (life?.load !== load) version.retire();
    }
  }

  refreshDefinitions(load: Load): Promise<void> {
    return this.options.definitions.refresh(load.signal);
  }

  async milestone(load: Load): Promise<void> {
    const { clock, state } = this.options;
    if (this.isBusy) return;
    while (state.store?.writeBackSome()) await load.engine?.pause();
    load.pace = 'at milestone';
    this.wantsSave = true;
    this.wake();
    const { promise: saved } = this.#saved;
    await withScope(load.signal, (scope) => Promise.race([saved, clock.sleep(LONGEST_HOLD_MS, scope)]));
    this.wantsSave = false;
  }

  async openTables(load: Load): Promise<void> {
    const { tables, lives } = this.options;
    const versions = load.active.filter((version) => !this.#movesOver(version));
    await tables?.open(versions, load.signal);
    const untaken = versions.filter(({ writer, name }) => writer && !writer.table.isHidden && !lives.of(name)?.shown);
    if (untaken.length > 0) await this.#inTurn(load, () => this.#awaitEarlierWrites());
    for (const version of load.isResumed ? [] : versions) {
      const isEmpty = untaken.includes(version) ? await version.writer?.isTableEmpty() : version.writer?.table.isHidden;
      if (!isEmpty) continue;
      version.result.unverified.clear();
      version.stage = 'filling';
    }
  }

  async compareTables(load: Load): Promise<void> {
    const { tables, lives, definitions, acceptsFailures } = this.options;
    const engine = present(load.engine);
    const pause = (): Promise<void> => engine.pause();
    for (const version of load.active) {
      const life = lives.of(version.name);
      if (!tables || !life || this.#movesOver(version)) {
        await skipWrites(pause, version.result);
        continue;
      }
      const heldBack =
        acceptsFailures || !definitions.job.isDivisible ? undefined : await tables.whyHeldBack(life, version);
      if (heldBack) engine.graph.retire([version.result], heldBack);
      if (version.result.isRetired || version.stage === 'filling') continue;
      if (version.writer?.table.isHidden) {
        await tables.startAfresh(version, pause);
        continue;
      }
      if (life.shown) await this.#inTurn(load, () => this.#stopShown(life));
      await tables.compare(version, !load.isResumed, load.signal);
    }
  }

  nextTurn(load: Load): Promise<void> {
    return this.#inTurn(load, () => Promise.resolve());
  }

  takeIn(load: Load): Promise<boolean> {
    return this.#inTurn(load, async () => {
      const engine = present(load.engine);
      this.pruneLive();
      const { live } = this;
      if (live && (!live.isFollowing || !engine.isFollowing || engine.isPast(live.place))) return false;
      if (live) await engine.catchUp(live.place);
      this.options.contain();
      engine.prune();
      const versions = load.active;
      if (versions.length > 0 && live) live.absorb(engine, this.#lender());
      else if (versions.length > 0) this.live = engine;
      if (!this.live?.readers.some((reader) => engine.readers.includes(reader)) && this.live !== engine)
        load.lifetime.abort();
      this.all.delete(load);
      engine.sliceMs = undefined;
      for (const version of versions) await this.#takeInVersion(version, load);
      return true;
    });
  }

  async #takeInVersion(version: ViewVersion, { id, rowsRead, startedAt, costMs }: Load): Promise<void> {
    const { tables, lives } = this.options;
    const life = present(lives.of(version.name));
    const { shown } = life;
    const live = (version.engine = present(this.live));
    const movesOver = this.#movesOver(version);
    life.load = undefined;
    lives.revision++;
    if (!movesOver) version.loaded = { id, rowsRead, startedAt };
    if (!movesOver) this.options.pacer.noteLoad(version.name, { costMs, rowsRead });
    if (tables && !movesOver) {
      life.next = version;
      if (!version.writer?.table.isHidden) version.stage = 'ready';
      return;
    }
    await skipWrites(() => live.pause(), version.result);
    if (shown) tables?.handOver(shown, version);
    // The report lists a failure under the step that has met it, and the new result knows no refusal.
    if (shown && (hasProblems(shown.result) || hasProblems(version.result))) version.result.unverified.addAll();
    shown?.retire();
    life.shown = version;
    version.stage = 'shown';
    lives.move(life, { type: 'shown' });
  }

  /** Says whether the version has the very answer of the one that is shown, and only shares more of its steps. */
  #movesOver({ name, saved }: ViewVersion): boolean {
    return this.options.lives.of(name)?.shown?.saved.loadId === saved.loadId;
  }

  /** An earlier version may have been planned under other settings of the server, so it lends no step. */
  #lender(): (result: Result) => boolean {
    const current = this.options.lives.all.flatMap((life) =>
      [life.shown, life.next].filter((own) => isWanted(life, own)),
    );
    const results = new Set(current.map(({ result }) => result));
    return (result) => results.has(result);
  }

  async #stopShown(life: Life): Promise<void> {
    life.shown?.retire();
    life.shown = undefined;
    this.options.lives.revision++;
    await this.#awaitEarlierWrites();
  }

  async #awaitEarlierWrites(): Promise<void> {
    for (const { session } of this.options.leases) await session.awaitEarlierWrites();
  }

  /** Runs `action` between two rounds, unless the load has been stopped by then. */
  #inTurn<T>(load: Load, action: () => Promise<T>): Promise<T> {
    const { signal } = load;
    const { promise, resolve, reject } = deferred<T>();
    const giveUp = (): void => reject(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', giveUp);
    const run = async (): Promise<void> => {
      signal.removeEventListener('abort', giveUp);
      if (!signal.aborted) await action().then(resolve, reject);
    };
    this.#turns.push({ load, run });
    this.wake();
    return promise;
  }
}

function canMove(life: Life | undefined): boolean {
  return life !== undefined && isWanted(life, life.shown) && !life.load && !hasProblems(life.shown.result);
}

function hasProblems({ failures, refusals }: Result): boolean {
  return failures.size + refusals.size > 0;
}
