import { childOf } from '../../support/abort.ts';
import { messageOf, MissingTableError, problemsIn, TransientError } from '../../support/errors.ts';
import { withOpenFunctions } from '../functions/function-host.ts';
import type { Job } from '../job.ts';
import type { JobMetrics } from '../metrics.ts';
import type { Lease } from './destination-writer.ts';
import { Leader, type LeaderOptions } from './leader.ts';

export interface DaemonOptions extends Omit<LeaderOptions, 'onExact'> {
  /** Checks the servers and plans the job. It is called again after every lost connection. */
  readonly prepare: (hasRun: boolean, signal: AbortSignal) => Promise<Job>;
  /** The job has worked here before, so a server that is away is worth waiting for. */
  readonly hasRun: boolean;
  /** The same as those of every job that `prepare` gives. */
  readonly metrics: JobMetrics;
  readonly adopt: boolean;
  readonly rebuild: boolean;
}

const STANDBY_POLL_MS = 500;
const FIRST_BACK_OFF_MS = 100;
/** Whoever waits for `--once` to end should hear of a server that stays away. This is about half a minute. */
const MOST_FAILURES_OF_ONE_PASS = 10;
const LONGEST_BACK_OFF_MS = 5000;
/** A term that lasts this long ends a series of failures. */
const HEALTHY_TERM_MS = 10_000;

/** A job's life: wait for the lead, hold it, and start over from the last commit whenever a server is lost. */
export class Daemon {
  #hasConnected = false;
  #wasExact = false;

  constructor(private readonly options: DaemonOptions) {}

  /** Runs until `stop`, or until nothing more can come. */
  async run(stop: AbortSignal): Promise<void> {
    const { clock, logger, metrics } = this.options;
    for (let failures = 0; !stop.aborted; failures++) {
      const started = clock.now();
      const term = childOf(stop);
      try {
        await this.#serve(term);
        return;
      } catch (thrown) {
        const error: unknown = term.signal.aborted ? term.signal.reason : thrown;
        if (error === stop.reason) break;
        if (!this.#isWorthWaitingFor(error, failures)) throw error;
        if (clock.now() - started > HEALTHY_TERM_MS) failures = 0;
        const delay = Math.min(FIRST_BACK_OFF_MS * 2 ** failures, LONGEST_BACK_OFF_MS);
        logger.warn(`${messageOf(error)} Reconnecting in ${delay / 1000} s.`);
        metrics.phase = 'reconnecting';
        metrics.reconnects++;
        term.abort();
        await clock.sleep(delay, stop).catch(() => undefined);
      } finally {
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
    const { prepare, hasRun, rebuild, logger } = this.options;
    const job = await prepare(hasRun || this.#hasConnected, term.signal);
    this.#hasConnected = true;

    await withOpenFunctions(job, logger, async () => {
      const leases = await this.#lead(job, term);
      const options = { ...this.options, onExact: () => (this.#wasExact = true) };
      await new Leader(job, leases, options, term.signal).run(rebuild && !this.#wasExact);
    });
  }

  async #lead(job: Job, term: AbortController): Promise<Lease[]> {
    const { clock, logger, adopt } = this.options;
    const leases: Lease[] = [];
    for (const destination of job.destinations) {
      const session = await destination.connect(term.signal, (error) => {
        term.abort(error);
      });
      for (let tries = 0; !(await session.tryLead()); tries++) {
        job.metrics.phase = 'standby';
        if (tries === 1) logger.info('Another daemon leads this job. Waiting as its standby.');
        await clock.sleep(STANDBY_POLL_MS, term.signal);
      }
      leases.push({ destination, session, checkpoint: await session.claim(adopt && !this.#wasExact) });
    }
    return leases;
  }
}
