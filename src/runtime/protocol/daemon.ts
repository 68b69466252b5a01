import type { Destination, SinkSession } from '../../connectors/sink.ts';
import { childOf, withScope } from '../../support/abort.ts';
import {
  JobError,
  messageOf,
  MissingTableError,
  present,
  problemsIn,
  TransientError,
  WorldError,
} from '../../support/errors.ts';
import { withOpenFunctions } from '../functions/function-host.ts';
import type { Job } from '../job.ts';
import type { JobMetrics } from '../metrics.ts';
import type { Lease } from './destination-writer.ts';
import { Leader, type LeaderOptions } from './leader.ts';
import { askToWait } from './requests.ts';
import { Standby } from './standby.ts';

/** Checks the servers and plans the job. It is called again after every lost connection. */
export type Prepare = (hasRun: boolean, signal: AbortSignal) => Promise<Job>;

export interface DaemonOptions extends Omit<LeaderOptions, 'onExact' | 'wasReloaded' | 'isReloading'> {
  readonly prepare: Prepare;
  /** The job has worked here before, so a server that is away is worth waiting for. */
  readonly hasRun: boolean;
  /** The same as those of every job that `prepare` gives. */
  readonly metrics: JobMetrics;
  readonly adopt: boolean;
  readonly rebuild: boolean;
}

const STANDBY_POLL_MS = 200;
/** A lead that is free within this time was only changing hands, or its holder had just died. */
const POLLS_BEFORE_STANDBY = 3;
/** How long a new leader waits for its last step as a standby. */
const STANDBY_GRACE_MS = 1000;
const WAIT_POLL_MS = 50;
const FIRST_BACK_OFF_MS = 100;
/** Whoever waits for `--once` to end should hear of a server that stays away. This is about half a minute. */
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
  #job: Job | undefined;
  #leader: Leader | undefined;
  /** The version that the leader is yielding to. */
  #successor: Job | undefined;
  #reloads = 0;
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
   * Goes on with another version of the job. Where that throws or could not take over, the present one is left alone.
   * While a server is away or busy, the job is read again for each try, so a wrong address can be corrected meanwhile.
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
    this.#reloads++;
    try {
      const prepare = await read();
      const job = await withScope(signal, async (scope) => this.#approve(await prepare(true, scope), scope));
      this.#prepare = prepare;
      if (!this.#leader) return this.#term?.abort(START_OVER);
      this.#successor = job;
      this.#leader.yield();
    } finally {
      this.#reloads--;
    }
  }

  /** Resolves once the sink of that name, or each, holds all that the sources have now. */
  async wait(sink: string | undefined, signal: AbortSignal): Promise<void> {
    const { clock, metrics } = this.options;
    for (; this.#ending !== 'caught up'; await clock.sleep(WAIT_POLL_MS, signal)) {
      if (this.#ending) throw new WorldError('The job has stopped.');
      const requests = this.#job?.destinations.find((destination) => destination.requests)?.requests;
      try {
        if (this.#leader) return await this.#leader.waiters.wait(sink, signal);
        if (requests && metrics.phase === 'standby') return await askToWait(requests, sink, signal);
      } catch (error) {
        // Otherwise the leader's run has ended, and the next one is asked.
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
    let job = (this.#job = await this.#prepare(this.options.hasRun || this.#hasConnected, signal));
    const isStarting = !this.#hasConnected;
    this.#hasConnected = true;
    const sessions: SinkSession[] = [];
    let hasWaited = false;
    for (const destination of job.destinations) {
      sessions.push(await destination.connect(signal, (error) => term.abort(error)));
      // Later on, a reload that has reached only one of two daemons may leave them with no table in common.
      const checkLeader = async (): Promise<void> => (isStarting ? destination.checkLeader?.(signal) : undefined);
      if (await this.#lead(job, present(sessions.at(-1)), term, checkLeader)) hasWaited = true;
    }
    // The leader before may have changed the tables of views.
    if (hasWaited && job.division) this.#successor = await this.#prepare(true, signal);
    do {
      if (this.#successor) job = this.#job = await handOver(sessions, this.#successor);
      await this.#runAsLeader(job, sessions, signal);
    } while (this.#successor && !signal.aborted);
    signal.throwIfAborted();
  }

  /** Returns whether it was a standby first. */
  async #lead(
    job: Job,
    session: SinkSession,
    term: AbortController,
    checkLeader: () => Promise<void>,
  ): Promise<boolean> {
    const { clock, logger, metrics, once } = this.options;
    const standby = new Standby(job, session, this.options);
    const scope = childOf(term.signal);
    let following: Promise<unknown> | undefined;
    for (let polls = 0; !(await session.tryLead()); polls++) {
      if (polls === 0) [metrics.phase, metrics.isWarm] = ['standby', false];
      if (polls === POLLS_BEFORE_STANDBY) {
        await checkLeader();
        logger.info('Another daemon leads this job. Waiting as its standby.');
        following = (
          job.division && !once ? withOpenFunctions(job, logger, () => standby.run(scope.signal)) : Promise.resolve()
        ).then(
          () => (metrics.isWarm = true),
          (error: unknown) => scope.signal.aborted || term.abort(error),
        );
      }
      await clock.sleep(STANDBY_POLL_MS, term.signal).catch(() => following);
      term.signal.throwIfAborted();
    }
    standby.end();
    if (following) await Promise.race([following, clock.sleep(STANDBY_GRACE_MS, scope.signal)]);
    scope.abort();
    await following;
    return following !== undefined;
  }

  async #runAsLeader(job: Job, sessions: readonly SinkSession[], signal: AbortSignal): Promise<void> {
    const { adopt, rebuild, logger } = this.options;
    const options = {
      ...this.options,
      onExact: () => (this.#wasExact = true),
      wasReloaded: this.#prepare !== this.options.prepare,
      isReloading: () => this.#reloads > 0 || this.#successor !== undefined,
    };
    this.#successor = undefined;
    await withOpenFunctions(job, logger, async () => {
      const leases: Lease[] = [];
      for (const [i, session] of sessions.entries())
        leases.push({
          destination: present(job.destinations[i]),
          session,
          checkpoint: await session.claim(adopt && !this.#wasExact),
        });
      const leader = (this.#leader = new Leader(job, leases, options, signal));
      await leader.run(rebuild && !this.#wasExact).finally(() => (this.#leader = undefined));
    });
  }

  /** Throws for a version that would end the daemon as soon as it took over. */
  async #approve(job: Job, signal: AbortSignal): Promise<Job> {
    const running = this.#job ?? job;
    if (job.name !== running.name)
      throw new JobError(`A running job keeps its name, '${running.name}'. Stop it, and start the other with --adopt.`);
    const mayLoseRows = [job, running].some(
      ({ feeds, plan }) => plan.clockUse === 'windows' || feeds.some((feed) => feed.whyNotReloadable),
    );
    if (job.fingerprint !== running.fingerprint && mayLoseRows)
      throw new WorldError(
        'A stream may no longer hold the rows that the changed job needs. Stop the job, and start it again.',
      );
    for (const destination of job.destinations) await destination.checkClaim?.(signal);
    await withOpenFunctions(job, this.options.logger, () => Promise.resolve());
    return job;
  }
}

function backOffMs(failures: number): number {
  return Math.min(FIRST_BACK_OFF_MS * 2 ** failures, LONGEST_BACK_OFF_MS);
}

/** Keeps the lead through a change of the job, so that no standby with the earlier version gets it. */
async function handOver(sessions: readonly SinkSession[], job: Job): Promise<Job> {
  const inherits = async (destination: Destination, i: number): Promise<boolean> =>
    (await destination.inherit?.(present(sessions[i]))) ?? false;
  if (
    sessions.length !== job.destinations.length ||
    (await Promise.all(job.destinations.map(inherits))).includes(false)
  )
    throw START_OVER;
  return job;
}
