// Sees to it that the sinks which a leader's cohorts lack get loaded aside, however many tries that takes.
import type { Table } from '../../planner/plan.ts';
import { messageOf, TransientError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { AsideLoad, type AsideOptions } from './aside.ts';
import { sinksOf } from './checkpoints.ts';
import type { Cohort } from './cohorts.ts';
import type { RebuildPacer } from './rebuild-pacer.ts';

export interface BackfillOptions extends AsideOptions {
  readonly pacer: RebuildPacer;
  /** A load that fails for good is then tried again from time to time, and does not end the job. */
  readonly outlivesFailures: boolean;
}

const [AFTER_LOST_CONNECTION_MS, AFTER_FAILURE_MS] = [1000, 30_000];

export class Backfill {
  /** Why the last try failed, where another would end the same way. */
  failure: string | undefined;
  #load: AsideLoad | undefined;
  #isStaged = false;
  #task: Promise<void> | undefined;
  #fatal: { readonly error: unknown } | undefined;

  constructor(private readonly options: BackfillOptions) {}

  get loading(): Cohort | undefined {
    return this.#load?.cohort;
  }

  get missing(): Table[] {
    const { job, loads } = this.options.live;
    return sinksOf(job).filter((sink) => !loads.has(sink));
  }

  get isJoinDue(): boolean {
    if (this.#fatal) throw this.#fatal.error;
    return this.#isStaged;
  }

  /** Does nothing where no sink is missing, or a load is under way. */
  start(cause?: unknown): void {
    if (this.#task || this.missing.length === 0) return;
    this.#task = this.#stage(cause)
      .catch((error: unknown) => void (this.#fatal = { error }))
      .finally(this.options.live.wake);
  }

  /** While the others stand at a commit. Undefined where the load has failed after all. */
  async join(): Promise<Cohort | undefined> {
    const load = this.#load;
    [this.#isStaged, this.#task] = [false, undefined];
    try {
      await load?.join();
      this.options.pacer.noteRebuilt();
      [this.#load, this.failure] = [undefined, undefined];
      return load?.cohort;
    } catch (error) {
      this.options.signal.throwIfAborted();
      this.#discard();
      this.start(error);
      return undefined;
    }
  }

  /** After the signal has aborted: nothing touches the state any more. */
  async stopped(): Promise<void> {
    await this.#task;
  }

  async #stage(firstCause: unknown): Promise<void> {
    const { clock, logger, signal } = this.options;
    for (let cause = firstCause; !this.#isStaged;) {
      await clock.sleep(this.#pauseAfter(cause), signal);
      try {
        const { cohort, staged } = (this.#load = new AsideLoad(this.missing, this.options));
        logger.info('Loading aside', {
          sinks: sinksOf(cohort.job)
            .map(({ name }) => name.text)
            .join(', '),
        });
        await staged;
        this.#isStaged = true;
      } catch (error) {
        signal.throwIfAborted();
        this.#discard();
        cause = error;
      }
    }
  }

  #discard(): void {
    this.#load?.discard();
    this.#load = undefined;
  }

  #pauseAfter(cause: unknown): number {
    const { live, logger, pacer, outlivesFailures } = this.options;
    live.job.metrics.load = undefined;
    if (cause === undefined) return 0;
    if (cause instanceof RebuildNeeded) {
      live.job.metrics.noteRebuild(cause);
      return pacer.announce(cause);
    }
    const isPassing = cause instanceof TransientError;
    if (!isPassing && !outlivesFailures) throw cause as Error;
    const pauseMs = isPassing ? AFTER_LOST_CONNECTION_MS : AFTER_FAILURE_MS;
    const sinks = this.missing.map(({ name }) => name.text).join(', ');
    if (!isPassing) this.failure = messageOf(cause);
    logger.warn(`The load aside failed, and starts again in ${pauseMs / 1000} s. ${messageOf(cause)}`, { sinks });
    return pauseMs;
  }
}
