import type { LookupSource } from '../../connectors/lookup.ts';
import { childOf, withScope } from '../../support/abort.ts';
import { deferred } from '../../support/deferred.ts';
import { JobError, messageOf, present, TransientError } from '../../support/errors.ts';
import { encodeKey } from '../../types/key.ts';
import type { Row } from '../../types/value.ts';
import type { Clock } from '../clock.ts';

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;

/** Asks one table for keys: a few at a time, each once, with a cache, a time-out and retries. */
export class Lookups {
  readonly #find: ReturnType<LookupSource['open']>;
  /** The oldest entry comes first. */
  readonly #cache = new Map<string, { readonly rows: Row[]; readonly expiresAt: number }>();

  constructor(
    private readonly source: LookupSource,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {
    this.#find = source.open(signal);
  }

  async findAll(keys: readonly Row[]): Promise<Row[][]> {
    const ids = keys.map((key) => encodeKey(key));
    const waiting = new Map(keys.map((key, i) => [present(ids[i]), key])).entries();
    const found = new Map<string, Row[]>();
    await withScope(this.signal, (scope) => {
      const work = async (): Promise<void> => {
        for (const [id, key] of waiting)
          found.set(id, this.#cached(id) ?? this.#remember(id, await this.#withRetries(id, key, scope)));
      };
      return Promise.all(Array.from({ length: this.source.settings.concurrency }, work));
    });
    return ids.map((id) => present(found.get(id)));
  }

  #cached(id: string): Row[] | undefined {
    const entry = this.#cache.get(id);
    return entry && entry.expiresAt > this.clock.now() ? entry.rows : undefined;
  }

  #remember(id: string, rows: Row[]): Row[] {
    const { cacheSize, cacheMs, cachesMisses } = this.source.settings;
    this.#cache.delete(id);
    if (rows.length > 0 || cachesMisses) this.#cache.set(id, { rows, expiresAt: this.clock.now() + cacheMs });
    if (this.#cache.size > cacheSize) this.#cache.delete(this.#cache.keys().next().value ?? '');
    return rows;
  }

  async #withRetries(id: string, key: Row, signal: AbortSignal): Promise<Row[]> {
    const { settings, plan } = this.source;
    for (let failures = 0; ; failures++) {
      signal.throwIfAborted();
      try {
        return await this.#withTimeout(key);
      } catch (error) {
        if (error instanceof JobError) throw error;
        if (failures >= settings.retries)
          throw new TransientError(
            `The lookup of (${id}) in ${plan.table.name.text} failed: ${messageOf(error).replace(/\.$/, '')}.`,
          );
        await this.clock.sleep(Math.min(FIRST_RETRY_MS * 2 ** failures, LONGEST_RETRY_MS), signal);
      }
    }
  }

  /** A function that ignores its signal is abandoned when the time is up. */
  async #withTimeout(key: Row): Promise<Row[]> {
    const { timeoutMs } = this.source.settings;
    if (timeoutMs === Infinity) return this.#find(key, this.signal);
    const attempt = childOf(this.signal);
    const timer = setTimeout(() => attempt.abort(new Error(`there was no answer within ${timeoutMs} ms`)), timeoutMs);
    const { promise: gaveUp, reject } = deferred<never>();
    attempt.signal.addEventListener('abort', () => reject(attempt.signal.reason));
    try {
      return await Promise.race([this.#find(key, attempt.signal), gaveUp]);
    } finally {
      clearTimeout(timer);
      attempt.abort();
    }
  }
}
