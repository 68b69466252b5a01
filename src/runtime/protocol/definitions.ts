// Keeps a running job's definition in step with its files and with its server.
import { isDeepStrictEqual } from 'node:util';
import { childOf } from '../../support/abort.ts';
import { deferred, type Deferred } from '../../support/deferred.ts';
import { messageOf, problemsIn, TransientError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { Wakeup } from '../../support/wakeup.ts';
import { isWokenWithin, type Clock } from '../clock.ts';
import type { Job } from '../job.ts';

export interface PrepareOptions {
  /** The job has worked here before. */
  readonly hasRun: boolean;
  readonly adopt: boolean;
  /** A view that is unchanged from this running version of the job needs no check. */
  readonly running?: Job;
}

/** Checks the servers and defines the job. It is called again after every lost connection. */
export type Prepare = (options: PrepareOptions, signal: AbortSignal) => Promise<Job>;

const POLL_MS = 1000;
/**
 * An unfit view is tried again after this many polls, since no binlog shows a grant, and a job without a live view
 * reads no binlog.
 */
const POLLS_PER_RETRY = 3;

export class Definitions {
  /** This version is to take the place of `job` after the present round. */
  pending: Job | undefined;
  /** This is called when there is a pending job, and when the job has become current again. */
  onChange = (): void => undefined;
  /** This many reloads are under way. */
  reloads = 0;
  readonly #wakeup = new Wakeup();
  #isOutdated = false;
  #isRefreshing = false;
  #current: Deferred<void> | undefined;
  #hasSameSettings: (() => Promise<boolean>) | undefined;

  constructor(
    public job: Job,
    public prepare: Prepare,
    private readonly adopts: boolean,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {
    job.events.onRedefined = () => this.#markOutdated();
    this.#watchSettingsOf(job);
  }

  /** Nothing is known to have changed that `job` does not show. */
  get isCurrent(): boolean {
    return !this.#isOutdated && !this.#isRefreshing && !this.pending && this.reloads === 0;
  }

  /** Runs until the signal aborts. Without `polls`, it looks at the server only when the job is marked outdated. */
  async run(polls: boolean, logger: Logger): Promise<never> {
    for (let count = 1, hasWarned = false; ; count++) {
      try {
        if (polls) await this.checkSettings();
        const isRetryDue = polls && this.job.unfit.length > 0 && count % POLLS_PER_RETRY === 0;
        if (this.#isOutdated || isRetryDue) await this.#prepareAgain();
        hasWarned = false;
      } catch (error) {
        // On a full server, the live views go on with the connections that they have.
        if (!polls || this.signal.aborted || !problemsIn(error).every((problem) => problem instanceof TransientError))
          throw error;
        if (!hasWarned) logger.warn(`The job's definitions cannot be checked at present. ${messageOf(error)}`);
        hasWarned = true;
        this.#isOutdated ||= this.#isRefreshing;
        this.#isRefreshing = false;
      }
      await isWokenWithin(POLL_MS, this.#wakeup, this.clock, this.signal);
      this.signal.throwIfAborted();
    }
  }

  /** No binlog shows SET GLOBAL, so the server has to be asked. */
  async checkSettings(): Promise<void> {
    const hasSameSettings = this.#hasSameSettings;
    if ((await hasSameSettings?.()) === false && hasSameSettings === this.#hasSameSettings) this.#markOutdated();
  }

  /** Resolves once the job has the definitions that the server has now. */
  async refresh(signal: AbortSignal): Promise<void> {
    if (!this.job.watchSettings) return;
    this.#markOutdated();
    const { promise: stopped, reject } = deferred();
    const scope = childOf(signal);
    scope.signal.addEventListener('abort', () => reject(signal.reason));
    signal.throwIfAborted();
    await Promise.race([(this.#current ??= deferred()).promise, stopped]).finally(() => scope.abort());
  }

  /** Takes a reloaded job of the same origin. The server may have changed since that job was prepared. */
  offer(job: Job, prepare: Prepare): void {
    this.prepare = prepare;
    this.pending = job;
    this.#watchSettingsOf(job);
    this.#markOutdated();
    this.onChange();
  }

  /** Call once a pending job runs. A newer one may have come in the meantime. */
  adopt(job: Job): void {
    this.job = job;
    if (this.pending === job) this.pending = undefined;
    this.noteChange();
  }

  noteChange(): void {
    if (!this.#isOutdated && !this.#isRefreshing && !this.pending) {
      this.#current?.resolve();
      this.#current = undefined;
    }
    this.onChange();
  }

  #markOutdated(): void {
    this.#isOutdated = true;
    this.#wakeup.wake();
  }

  async #prepareAgain(): Promise<void> {
    const { prepare } = this;
    this.#isRefreshing = this.#isOutdated;
    this.#isOutdated = false;
    const job = await prepare({ hasRun: true, adopt: this.adopts, running: this.pending ?? this.job }, this.signal);
    this.#isRefreshing = false;
    if (prepare !== this.prepare) return;
    this.#watchSettingsOf(job);
    if (!isDeepStrictEqual(outlineOf(job), outlineOf(this.pending ?? this.job))) this.pending = job;
    this.noteChange();
  }

  #watchSettingsOf({ watchSettings }: Job): void {
    this.#hasSameSettings = watchSettings?.(this.signal);
  }
}

function outlineOf({ views, unfit }: Job): unknown {
  return [
    views.map(({ name, fingerprint, textDigest, tableDigest }) => [name, fingerprint, textDigest, tableDigest]),
    unfit.map(({ name, errors }) => [name, errors.map(({ message }) => message)]),
  ];
}
