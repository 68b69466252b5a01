import type { SinkSession } from '../../connectors/sink.ts';
import { childOf, withScope } from '../../support/abort.ts';
import {
  JobError,
  messageOf,
  MissingTableError,
  present,
  problemsIn,
  throwAll,
  TransientError,
  WorldError,
} from '../../support/errors.ts';
import { upgradeCheckpoint } from '../../upgrade/earlier-job.ts';
import { withOpenFunctions } from '../functions/function-host.ts';
import type { Job } from '../job.ts';
import type { JobMetrics } from '../metrics.ts';
import { Definitions, type Prepare } from './definitions.ts';
import type { Lease } from './destination-writer.ts';
import { Leader, type LeaderOptions } from './leader.ts';
import { askToWait } from './requests.ts';
import { Standby } from './standby.ts';

export interface DaemonOptions extends Omit<LeaderOptions, 'onExact' | 'wasReloaded'> {
  readonly prepare: Prepare;
  /** The job has worked here before, so a server that is away is worth waiting for. */
  readonly hasRun: boolean;
  /** Every job that `prepare` gives has these same metrics. */
  readonly metrics: JobMetrics;
  readonly adopt: boolean;
}

const STANDBY_POLL_MS = 200;
/** A lead that is free within this time was only changing hands, or its holder had just died. */
const POLLS_BEFORE_STANDBY = 3;
/** A new leader waits this long for its last step as a standby to end. */
const STANDBY_GRACE_MS = 1000;
const WAIT_POLL_MS = 50;
const FIRST_BACK_OFF_MS = 100;
/** With `--once`, the daemon gives up on an absent server after this many failures, which take about half a minute. */
const MOST_FAILURES_OF_ONE_PASS = 10;
const LONGEST_BACK_OFF_MS = 5000;
/** A term that lasts this long ends a series of failures. */
const HEALTHY_TERM_MS = 10_000;
/** Ends a term so that the next begins at once. */
const START_OVER = new Error('The job has been reloaded.');

/** A job's life: wait for the lead, hold it, and start over from the last commit whenever a server is lost. */
export class Daemon {
  #prepare: Prepare;
  #hasConnected = false;
  #wasExact = false;
  #term: AbortController | undefined;
  /** These are the definitions of the present term, or of the last one. */
  #definitions: Definitions | undefined;
  #leader: Leader | undefined;
  /** The leader is yielding to this version of the job. */
  #successor: Job | undefined;
  /** The daemon has run these texts of views before, so a server that no longer fits one only makes it stale. */
  #knownTexts = new Set<string>();
  #ending: 'caught up' | 'stopped' | undefined;

  constructor(private readonly options: DaemonOptions) {
    this.#prepare = options.prepare;
  }

  /** Runs until `stop`, or until nothing more can come. */
  async run(stop: AbortSignal): Promise<void> {
    try {
      await this.#serveTerms(stop);
      if (!stop.aborted) this.#ending = 'caught up';
    } finally {
      this.#ending ??= 'stopped';
    }
  }

  /**
   * Goes on with another version of the job. If that version throws or could not take over, the present one keeps
   * running. While a server is away or busy, the job is read again for each try, so a wrong address can be corrected
   * meanwhile.
   */
  async reload(read: () => Promise<Prepare>, signal: AbortSignal): Promise<void> {
    const { clock, logger, metrics } = this.options;
    for (let failures = 0; ; failures++) {
      try {
        await this.#reloadOnce(read, signal);
        metrics.hasFailedReload = false;
        return;
      } catch (error) {
        metrics.hasFailedReload = true;
        if (signal.aborted || !problemsIn(error).every((problem) => problem instanceof TransientError)) throw error;
        const delay = backOffMs(failures);
        logger.warn(`${messageOf(error)} Trying the reload again in ${delay / 1000} s.`);
        await clock.sleep(delay, signal);
      }
    }
  }

  async #reloadOnce(read: () => Promise<Prepare>, signal: AbortSignal): Promise<void> {
    const definitions = this.#definitions;
    if (definitions) definitions.reloads++;
    try {
      const prepare = await read();
      const options = { hasRun: true, adopt: this.#adopts, running: definitions?.job };
      const job = await withScope(signal, async (scope) => this.#approve(await prepare(options, scope), scope));
      this.#prepare = prepare;
      this.#noteTexts(job);
      const running = this.#definitions;
      if (!this.#leader || !running) return this.#term?.abort(START_OVER);
      if (job.origin === running.job.origin && !this.#successor) return running.offer(job, prepare);
      // Waits are held until the new job runs.
      running.reloads++;
      this.#successor = job;
      this.#leader.yield();
    } finally {
      if (definitions) definitions.reloads--;
      definitions?.noteChange();
    }
  }

  /** Resolves once the named sink, or every sink, holds all that the sources have now. */
  async wait(sink: string | undefined, signal: AbortSignal): Promise<void> {
    const { clock, metrics } = this.options;
    for (; this.#ending !== 'caught up'; await clock.sleep(WAIT_POLL_MS, signal)) {
      if (this.#ending) throw new WorldError('The job has stopped.');
      const requests = this.#definitions?.job.destinations.find((destination) => destination.requests)?.requests;
      try {
        if (this.#leader) {
          await this.#leader.waiters.wait(sink, signal);
          return;
        }
        if (requests && metrics.phase === 'standby') return await askToWait(requests, sink, signal);
      } catch (error) {
        // Any other error means that the leader's run has ended, so the next leader is asked.
        if (signal.aborted || error instanceof JobError) throw error;
      }
    }
  }

  async #serveTerms(stop: AbortSignal): Promise<void> {
    const { clock, logger, metrics } = this.options;
    for (let failures = 0; !stop.aborted; failures++) {
      const started = clock.now();
      const term = (this.#term = childOf(stop));
      try {
        await this.#serve(term);
        return;
      } catch (thrown) {
        const error: unknown = term.signal.aborted ? term.signal.reason : thrown;
        if (error === stop.reason) break;
        if (error === START_OVER) continue;
        if (!this.#isWorthWaitingFor(error, failures)) throw error;
        if (clock.now() - started > HEALTHY_TERM_MS) failures = 0;
        const delay = backOffMs(failures);
        logger.warn(`${messageOf(error)} Reconnecting in ${delay / 1000} s.`);
        metrics.phase = 'reconnecting';
        metrics.reconnects++;
        term.abort();
        await clock.sleep(delay, stop).catch(() => undefined);
      } finally {
        this.#successor = undefined;
        term.abort();
      }
    }
  }

  #isWorthWaitingFor(error: unknown, failures: number): boolean {
    const { hasRun, once } = this.options;
    const waits = (problem: unknown): boolean =>
      problem instanceof TransientError
        ? (this.#hasConnected || (hasRun && !once)) && !(once && failures >= MOST_FAILURES_OF_ONE_PASS)
        : problem instanceof MissingTableError && this.#hasConnected && !once;
    return problemsIn(error).every(waits);
  }

  async #serve(term: AbortController): Promise<void> {
    const { signal } = term;
    const { hasRun } = this.options;
    let job = await this.#prepare({ hasRun: hasRun || this.#hasConnected, adopt: this.#adopts }, signal);
    const isStarting = !this.#hasConnected;
    const sessions: SinkSession[] = [];
    let hasWaited = false;
    for (const destination of job.destinations) {
      const session = await destination.connect(signal, (error) => term.abort(error));
      if (sessions.push(session) === 1) await this.#refuseMistakes(job, session, signal);
      this.#hasConnected = true;
      // This is checked only at the start: a reload that has reached one of two daemons may leave them no common table.
      const checkLeader = async (): Promise<void> => (isStarting ? destination.checkLeader?.(signal) : undefined);
      if (await this.#awaitLead(job, session, term, checkLeader)) hasWaited = true;
    }
    // The server may have changed while this daemon waited.
    if (hasWaited && job.isDivisible)
      this.#successor = await this.#prepare({ hasRun: true, adopt: this.#adopts, running: job }, signal);
    do {
      if (this.#successor) job = await handOver(sessions, this.#successor);
      await this.#lead(job, sessions, term);
    } while (this.#successor && !signal.aborted);
    signal.throwIfAborted();
  }

  /** Waits for the lead, and returns whether this daemon was a standby meanwhile. */
  async #awaitLead(
    job: Job,
    session: SinkSession,
    term: AbortController,
    checkLeader: () => Promise<void>,
  ): Promise<boolean> {
    const { clock, logger, metrics, once } = this.options;
    const scope = childOf(term.signal);
    let standby: Standby | undefined;
    let following: Promise<unknown> | undefined;
    for (let polls = 0; !(await session.tryLead()); polls++) {
      if (polls === 0) [metrics.phase, metrics.isWarm] = ['standby', false];
      if (polls === POLLS_BEFORE_STANDBY) {
        await checkLeader();
        logger.info('Another daemon leads this job. Waiting as its standby.');
        const own = (standby = new Standby(this.#define(job, term, scope.signal), session, this.options));
        const run =
          job.isDivisible && !once
            ? withOpenFunctions(job, logger, (host) => own.run(host, scope.signal))
            : Promise.resolve();
        following = run.then(
          () => (metrics.isWarm = true),
          (error: unknown) => scope.signal.aborted || term.abort(error),
        );
      }
      await clock.sleep(STANDBY_POLL_MS, term.signal).catch(() => following);
      term.signal.throwIfAborted();
    }
    standby?.end();
    if (following) await Promise.race([following, clock.sleep(STANDBY_GRACE_MS, scope.signal)]);
    scope.abort();
    await following;
    return following !== undefined;
  }

  async #lead(job: Job, sessions: readonly SinkSession[], term: AbortController): Promise<void> {
    const { rebuild, logger } = this.options;
    const options = {
      ...this.options,
      rebuild: rebuild && !this.#wasExact,
      onExact: () => (this.#wasExact = true),
      wasReloaded: () => this.#prepare !== this.options.prepare,
    };
    this.#successor = undefined;
    await withScope(term.signal, (signal) =>
      withOpenFunctions(job, logger, async (functions) => {
        const leases: Lease[] = [];
        for (const [i, session] of sessions.entries()) {
          const claimed = await session.claim({ adopt: this.#adopts, hasLed: this.#wasExact });
          leases.push({
            destination: present(job.destinations[i]),
            session,
            checkpoint: await upgradeCheckpoint(claimed, job, signal),
          });
        }
        const leader = (this.#leader = new Leader(this.#define(job, term, signal), leases, functions, options, signal));
        await leader.run().finally(() => (this.#leader = undefined));
      }),
    );
  }

  /** Keeps the job's definition current until `signal` aborts. Whatever fails there ends the term. */
  #define(job: Job, term: AbortController, signal: AbortSignal): Definitions {
    const { clock, logger, once } = this.options;
    const definitions = (this.#definitions = new Definitions(job, this.#prepare, this.#adopts, clock, signal));
    definitions.run(!once, logger).catch((error: unknown) => signal.aborted || term.abort(error));
    return definitions;
  }

  /** A mistake in a new text stops the daemon. A text that has run before only makes its view stale. */
  async #refuseMistakes(job: Job, session: SinkSession | undefined, signal: AbortSignal): Promise<void> {
    const unknown = job.unfit.filter(({ textDigest }) => !this.#knownTexts.has(textDigest));
    const listed = unknown.length > 0 ? await upgradeCheckpoint(await session?.peek?.(), job, signal) : undefined;
    const mistaken = unknown.filter(({ textDigest }) => !listed?.views.some((view) => view.textDigest === textDigest));
    throwAll([...new Set(mistaken.flatMap(({ errors }) => errors))]);
    if (session) this.#noteTexts(job);
  }

  #noteTexts({ views, unfit }: Job): void {
    this.#knownTexts = new Set([...views, ...unfit].map(({ textDigest }) => textDigest));
  }

  get #adopts(): boolean {
    return this.options.adopt && !this.#wasExact;
  }

  /** Throws for a version that would end the daemon as soon as it took over. */
  async #approve(job: Job, signal: AbortSignal): Promise<Job> {
    const running = this.#definitions?.job ?? job;
    if (job.name !== running.name)
      throw new JobError(`A running job keeps its name, '${running.name}'. Stop it, and start the other with --adopt.`);
    await this.#refuseMistakes(job, undefined, signal);
    const mayLoseRows = [job, running].some(
      ({ feeds, hasClockWindows }) => hasClockWindows || feeds.some((feed) => feed.whyNotReloadable),
    );
    const fingerprintsOf = ({ views }: Job): string => views.map(({ fingerprint }) => fingerprint).join();
    if (fingerprintsOf(job) !== fingerprintsOf(running) && mayLoseRows)
      throw new WorldError(
        'A stream may no longer hold the rows that the changed job needs. Stop the job, and start it again.',
      );
    for (const destination of job.destinations) await destination.checkClaim?.(false, signal);
    const isNew = ({ definition }: Job['functions'][number]): boolean =>
      !running.functions.some((used) => used.definition === definition);
    await withOpenFunctions({ ...job, functions: job.functions.filter(isNew) }, this.options.logger, () =>
      Promise.resolve(),
    );
    return job;
  }
}

function backOffMs(failures: number): number {
  return Math.min(FIRST_BACK_OFF_MS * 2 ** failures, LONGEST_BACK_OFF_MS);
}

/** Keeps the lead through a change of the job, so that no standby with the earlier version gets it. */
async function handOver(sessions: readonly SinkSession[], job: Job): Promise<Job> {
  if (sessions.length !== job.destinations.length) throw START_OVER;
  for (const [i, session] of sessions.entries()) {
    await session.rollback();
    if (!(await job.destinations[i]?.inherit?.(session))) throw START_OVER;
  }
  return job;
}
