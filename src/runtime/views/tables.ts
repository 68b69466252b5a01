// Gives each version a table, and shows that to readers once it is whole. Only a leader has this.
import type { TableRequest } from '../../connectors/sink.ts';
import { messageOf, present, TransientError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { abbreviate, plural } from '../../support/names.ts';
import type { Clock } from '../clock.ts';
import { assumeEmpty, type Pause } from '../protocol/compare-sink.ts';
import type { Lease } from '../protocol/destination-writer.ts';
import { SinkWriter } from '../protocol/sink-writer.ts';
import { isWanted, type Life, type Lives } from './lives.ts';
import type { ViewVersion } from './view-version.ts';

/** A new text fails for keys that the one before could compute, so it does not take that one's place. */
export class HeldBackError extends WorldError {}

export interface TablesOptions {
  readonly leases: readonly Lease[];
  readonly lives: Lives;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly signal: AbortSignal;
  readonly pause: Pause;
  /** Has the next round come at this time, or sooner. */
  readonly wakeAt: (time: number) => void;
}

/** A rebuilt view gets its difference in one transaction up to so many rows, and a new table beyond that. */
const MOST_ROWS_IN_DIFFERENCE = 20_000;
/** A swap that a reader has blocked holds up the commits for a second, so each further try waits longer. */
const FIRST_SWAP_PAUSE_MS = 1000;
const LONGEST_SWAP_PAUSE_MS = 15_000;
const INDEX_RETRY_MS = 10_000;

export class Tables {
  /** Each of these works on a table beside the rounds. */
  readonly #tasks = new Set<Promise<void>>();
  /** This has the last task of each queue. */
  readonly #queues = new Map<string, Promise<void>>();
  /** A writer was opened for the view's table as this describes it. */
  readonly #tableDigests = new WeakMap<SinkWriter, string>();
  readonly #blockedSwaps = new WeakMap<ViewVersion, number>();

  constructor(private readonly options: TablesOptions) {}

  get isAtRest(): boolean {
    return this.#tasks.size === 0;
  }

  /** Gives the versions writers, in the place of any that they have. One whose table cannot be had is retired. */
  async open(versions: readonly ViewVersion[], signal: AbortSignal, place?: TableRequest['place']): Promise<void> {
    const { leases, lives, pause } = this.options;
    for (const lease of leases) {
      const own = versions.flatMap((version) => {
        const life = lives.of(version.name);
        const view = version.result.isRetired ? undefined : life?.view;
        if (!life || !view || !lease.destination.tables.includes(view.sink.table)) return [];
        const request = {
          sink: view.sink.table,
          table: version.result.table,
          place: place ?? (isWanted(life, version) ? 'fitting' : 'existing'),
        };
        return { version, view, request };
      });
      const tables =
        own.length > 0
          ? await lease.session.open(
              own.map(({ request }) => request),
              signal,
            )
          : [];
      for (const [i, { version, view }] of own.entries()) {
        const table = present(tables[i]);
        version.closeWriter();
        if (table instanceof Error) version.engine.graph.retire([version.result], table);
        else this.#attach(version, new SinkWriter(lease, table, version.result, pause), view.tableDigest);
        if (version.result.isRetired) version.closeWriter();
        if (version.writer?.table.index) this.#inTurn(() => this.#index(version));
      }
    }
  }

  /** Gives the table of one version to another with the very same answer. */
  handOver(from: ViewVersion, to: ViewVersion): void {
    const writer = present(from.writer);
    from.writer = undefined;
    this.#attach(
      to,
      new SinkWriter(writer.lease, writer.table, to.result, this.options.pause),
      this.#tableDigests.get(writer),
    );
  }

  /** Gives the reason why a version that is whole must not be shown, if there is one. */
  async whyHeldBack(
    { listed, textDigest }: Life,
    { result: { failures }, writer }: ViewVersion,
  ): Promise<Error | undefined> {
    const { first } = failures;
    if (!first || !listed || listed.textDigest === textDigest) return undefined;
    if (failures.size <= ((await writer?.table.countFailures?.()) ?? Infinity)) return undefined;
    return new HeldBackError(
      `The new version fails for ${plural(failures.size, 'key')}, so the earlier one's table stays. The first is (${abbreviate(first.key)}): ${first.cause}`,
    );
  }

  /** Finds the rows in which a version differs from the table that it takes over, or gives it a new one where those are many. */
  async compare(version: ViewVersion, isFresh: boolean, signal: AbortSignal): Promise<void> {
    const pause = (): Promise<void> => version.engine.pause();
    const { writer } = version;
    if (!writer || (await writer.compare(isFresh, pause)) <= MOST_ROWS_IN_DIFFERENCE || !writer.table.mark) return;
    await this.open([version], signal, 'hidden');
    await this.startAfresh(version, pause);
  }

  /** Call for a version whose result knows nothing of the table that it has been given. */
  async startAfresh(version: ViewVersion, pause: Pause): Promise<void> {
    const { writer, result } = version;
    if (!writer) return;
    if (!writer.table.isHidden) return result.unverified.addAll();
    result.unverified.clear();
    result.refusals.clear();
    await assumeEmpty(pause, result.rows);
    version.stage = 'filling';
  }

  /** Opens the tables of versions that are listed, and has each filled anew that is not the one which the list means. */
  async reopen(lives: readonly Life[]): Promise<void> {
    const { signal, pause } = this.options;
    const shown = lives.map((life) => ({
      life,
      version: present(life.shown),
      mark: life.shown?.writer?.table.mark ?? life.listed?.mark,
    }));
    await this.open(
      shown.map(({ version }) => version),
      signal,
    );
    for (const { life, version } of shown.filter((own) => own.version.writer?.table.mark !== own.mark)) {
      if (!version.writer) continue;
      life.shown = undefined;
      if (version.saved.fingerprint !== life.view?.fingerprint) {
        version.retire();
        this.options.lives.revision++;
        continue;
      }
      life.next = version;
      version.stage = 'ready';
      await this.startAfresh(version, pause);
      this.options.lives.move(life, { type: 'started' });
    }
  }

  /** Between commits, this takes each table a step further. Unless `mayShow`, it shows none. */
  async advance(mayShow: boolean): Promise<void> {
    const { leases, lives, signal, pause, clock, wakeAt } = this.options;
    const isOutdated = (life: Life): boolean =>
      isWanted(life, life.shown) &&
      life.shown.writer !== undefined &&
      this.#tableDigests.get(life.shown.writer) !== life.view?.tableDigest;
    await this.reopen(lives.all.filter(isOutdated));
    const coming = lives.all.flatMap(({ next }) => next ?? []);
    const unplaced = coming.filter(({ writer }) => !writer);
    await this.open(unplaced, signal);
    for (const version of unplaced) {
      version.stage = 'ready';
      await this.startAfresh(version, pause);
    }
    const whole = coming.filter(({ writer, result }) => writer && !(writer.table.isHidden && result.rows.isBehind));
    for (const version of whole.filter(({ stage }) => stage === 'filling')) this.#seal(version);
    // The views of one load appear together, unless a reader has kept one of them back.
    const unready = new Set(coming.filter((version) => version.stage !== 'ready').map(({ saved }) => saved.loadId));
    const ready = whole.filter(({ stage, saved }) => mayShow && stage === 'ready' && !unready.has(saved.loadId));
    const due = ready.filter(({ writer, swapsFrom }) => writer?.table.isHidden && swapsFrom <= clock.now());
    const first = due.filter((version) => !this.#blockedSwaps.has(version));
    for (const batch of [first, ...due.filter((version) => !first.includes(version)).map((version) => [version])])
      for (const { session } of leases) await session.swapIn?.(batch.map(({ writer }) => present(writer).table));
    for (const version of ready) {
      if (!version.writer?.table.isHidden) this.#show(version);
      else if (due.includes(version)) this.#postponeSwap(version);
      else wakeAt(version.swapsFrom);
    }
  }

  async stop(): Promise<void> {
    await Promise.all(this.#tasks);
  }

  #attach(version: ViewVersion, writer: SinkWriter, tableDigest = ''): void {
    version.writer = writer;
    this.#tableDigests.set(writer, tableDigest);
  }

  #show(version: ViewVersion): void {
    const { lives, wakeAt } = this.options;
    const life = present(lives.of(version.name));
    life.shown?.retire();
    life.shown = version;
    life.next = undefined;
    version.stage = 'shown';
    present(version.writer).isNew = true;
    lives.move(life, { type: 'shown' });
    wakeAt(-Infinity);
  }

  #postponeSwap(version: ViewVersion): void {
    const { clock, wakeAt } = this.options;
    const tries = this.#blockedSwaps.get(version) ?? 0;
    this.#blockedSwaps.set(version, tries + 1);
    version.swapsFrom = clock.now() + Math.min(FIRST_SWAP_PAUSE_MS * 2 ** tries, LONGEST_SWAP_PAUSE_MS);
    wakeAt(version.swapsFrom);
  }

  #seal(version: ViewVersion): void {
    const writer = present(version.writer);
    version.stage = writer.table.isHidden ? 'sealing' : 'ready';
    if (version.stage === 'ready') return;
    const sealing = async (): Promise<void> => {
      if (version.writer === writer) await writer.table.seal?.(this.options.signal);
      if (version.writer === writer) version.stage = 'ready';
    };
    const onFailure = (error: unknown): void => {
      if (version.writer === writer) version.engine.graph.retire([version.result], error as Error);
    };
    this.#inTurn(() => sealing().catch(onFailure), version.saved.loadId);
  }

  async #index(version: ViewVersion): Promise<void> {
    const { clock, logger, signal } = this.options;
    for (;;) {
      try {
        return await version.writer?.table.index?.(signal);
      } catch (error) {
        if (signal.aborted) return;
        logger.warn(`The indexes of '${version.name}' are not as its file says: ${messageOf(error)}`);
        if (!(error instanceof TransientError)) return;
        await clock.sleep(INDEX_RETRY_MS, signal).catch(() => undefined);
      }
    }
  }

  /** The tasks of one queue run one after another, so that a load of many views needs only one connection for them. */
  #inTurn(task: () => Promise<void>, queue = ''): void {
    const done = (this.#queues.get(queue) ?? Promise.resolve()).then(task).finally(() => {
      this.#tasks.delete(done);
      if (this.#queues.get(queue) === done) this.#queues.delete(queue);
      this.options.wakeAt(-Infinity);
    });
    this.#queues.set(queue, done);
    this.#tasks.add(done);
  }
}
