// The one way in which views get their state, for a first start, a rebuild, a new view and a changed one alike. A load
// has operators of its own in the job's store, and runs beside the rounds until it can join the live views.
import { randomBytes } from 'node:crypto';
import type { Pacing } from '../../connectors/source.ts';
import { childOf } from '../../support/abort.ts';
import { present, WorldError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Clock } from '../clock.ts';
import type { Engine } from '../engine/engine.ts';
import { LoadProgress } from '../load-progress.ts';
import type { ViewVersion } from './view-version.ts';

/** What a load needs of the views around it. */
export interface LoadHost {
  readonly clock: Clock;
  readonly pacing: Pacing;
  /** The live views are in this engine. */
  readonly live: Engine | undefined;
  /** Plans the load, and gives it its engine and its versions. */
  build(load: Load): Promise<void>;
  /** Resolves once the job is known to have the definitions that the server has now. */
  refreshDefinitions(load: Load): Promise<void>;
  /** Holds the load until the state has been saved, if that can be done soon. */
  milestone(load: Load): Promise<void>;
  /** Gives the versions their tables, so that rows can be written while they are folded. */
  openTables(load: Load): Promise<void>;
  /** Drops each version that must not be shown, and compares the others with the tables that they are to take over. */
  compareTables(load: Load): Promise<void>;
  /** It gives false where the live views have yet to come as far as the load. */
  takeIn(load: Load): Promise<boolean>;
  /** Resolves after the next round's commit. */
  nextTurn(load: Load): Promise<void>;
  wake(): void;
}

/** Beside live views or a sink that takes its rows, a load lets other work run this often. */
const SHORT_SLICE_MS = 2;
/** The live views stand still for the last round, so the one before it must have been this short. */
const SHORT_ROUND_MS = 10;
/** Where rounds do not get shorter, the live views have to wait for a longer one. */
const MOST_ROUNDS = 20;
const POLL_MS = 20;
/** The fold waits for a table that is this far behind, because more rows would have to wait on disk. */
const MOST_ROWS_TO_FILL = 5000;

export class Load {
  /** These two are set when the load is built, or was saved. */
  engine: Engine | undefined;
  versions: ViewVersion[] = [];
  /** While it is `working`, it will come to a milestone. While it is `busy`, that may take long. */
  pace: 'at milestone' | 'working' | 'busy' = 'at milestone';
  /** The state has some of its work, from which it could go on. */
  isSaved = false;
  /** It goes on from such state, so its results may take their tables to hold rows that those lack. */
  isResumed = false;
  outcome: { readonly error: unknown } | 'taken in' | undefined;
  rowsRead = 0;
  /** It has taken this long to read and fold the rows. */
  costMs = 0;
  readonly startedAt: number;
  /** This ends its engine's readers too, so it stays once the load is taken in. */
  readonly lifetime: AbortController;
  #ended: Promise<void> | undefined;
  #hasMetBinlog = false;

  /** `names` are those of the views that it is for. */
  constructor(
    readonly names: Set<string>,
    private readonly host: LoadHost,
    signal: AbortSignal,
    readonly id = `@${randomBytes(4).toString('hex')}`,
  ) {
    this.startedAt = host.clock.now();
    this.lifetime = childOf(signal);
  }

  get signal(): AbortSignal {
    return this.lifetime.signal;
  }

  /** These versions are still wanted, and have not broken. */
  get active(): ViewVersion[] {
    return this.versions.filter(({ result }) => !result.isRetired);
  }

  start(): void {
    this.#ended = this.#run()
      .then(
        () => void (this.outcome = 'taken in'),
        (error: unknown) => void (this.outcome = { error }),
      )
      .finally(() => this.host.wake());
  }

  /** A fold that breaks on the rows of one snapshot would do so in every load, so that is no reason for a rebuild. */
  causeOf(error: Error): Error {
    const isOfSnapshot = !this.isResumed && !this.#hasMetBinlog;
    const isFinal = isOfSnapshot && error instanceof RebuildNeeded && error.isOfFold && error.cause !== 'clockSetBack';
    return isFinal ? new WorldError(`The sources cannot be folded: ${error.message}.`) : error;
  }

  /** Resolves once nothing touches its state any more. */
  async stop(): Promise<void> {
    this.lifetime.abort();
    await this.#ended;
  }

  get #rowsToFill(): number {
    const filling = this.active.filter(({ stage, writer }) => stage === 'filling' && writer?.hasRowsToFill);
    return Math.max(0, ...filling.map(({ result }) => result.rows.keysSettled));
  }

  async #run(): Promise<void> {
    const { host } = this;
    this.pace = 'working';
    if (!this.engine) await host.build(this);
    const engine = present(this.engine);
    await this.#read(engine);
    await host.refreshDefinitions(this);
    await host.openTables(this);
    await this.#fold(engine);
    await host.compareTables(this);
    engine.progress = new LoadProgress('Writing');
    do await this.#catchUp(engine);
    while (!(await host.takeIn(this)));
  }

  async #read(engine: Engine): Promise<void> {
    const { host } = this;
    const started = host.clock.now();
    const milestones = engine.load(host.pacing);
    for (;;) {
      this.pace = 'working';
      engine.sliceMs = host.live && SHORT_SLICE_MS;
      const next = await milestones.next();
      this.costMs = host.clock.now() - started;
      if (next.done) return void (this.rowsRead = next.value);
      this.#hasMetBinlog = true;
      await host.milestone(this);
    }
  }

  async #fold(engine: Engine): Promise<void> {
    const { host } = this;
    const started = host.clock.now();
    const progress = (engine.progress = new LoadProgress('Folding', engine.dataflow.rowsWaiting));
    this.pace = 'busy';
    engine.sliceMs = SHORT_SLICE_MS;
    for (const chunks = engine.flush(); !(await chunks.next()).done;) {
      progress.done = Math.max(progress.done, progress.expected - engine.dataflow.rowsWaiting);
      if (this.#rowsToFill > 0) host.wake();
      // A round that takes none of them may be waiting for the fold's end.
      for (let before = Infinity; this.#rowsToFill > MOST_ROWS_TO_FILL && this.#rowsToFill < before;) {
        before = this.#rowsToFill;
        await host.nextTurn(this);
      }
    }
    this.costMs += host.clock.now() - started;
  }

  async #catchUp(engine: Engine): Promise<void> {
    const { host } = this;
    const { clock } = host;
    this.#hasMetBinlog = true;
    if (host.live) await engine.follow();
    for (let round = 0, roundMs = Infinity; host.live && roundMs > SHORT_ROUND_MS && round < MOST_ROUNDS;) {
      const { place } = host.live;
      if (engine.isPast(place) || !host.live.isFollowing) {
        this.pace = 'at milestone';
        host.wake();
        await clock.sleep(POLL_MS, this.signal);
        continue;
      }
      const started = clock.now();
      this.pace = 'busy';
      await engine.catchUp(place);
      roundMs = clock.now() - started;
      round++;
    }
  }
}
