import type { Refusals, StoredRow, TableWriter } from '../../connectors/sink.ts';
import type { Problem } from '../../operators/operator.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import { withoutNames } from '../../types/named-key.ts';
import type { Row } from '../../types/value.ts';
import type { Clock } from '../clock.ts';
import { namedKeyOf, type Result } from '../engine/vertex.ts';
import { compareSink, type Pause, straysAmong } from './compare-sink.ts';
import type { Lease } from './destination-writer.ts';

export const KEYS_PER_WRITE = 5000;
/** Each key that is refused again costs a statement of its own. */
const KEYS_PER_RETRY = 100;
/** A comparison ahead of its transaction holds at most so many rows that are to be deleted. */
const MOST_HELD_STRAYS = 20_000;

/** Call this where the table is known to have the answer already, as after a replay. */
export async function skipWrites(pause: Pause, { rows, failures, refusals, appends }: Result): Promise<void> {
  for (let writes; (writes = rows.takeWrites(KEYS_PER_WRITE)); await pause())
    for (const { key } of appends ? writes : []) if (!refusals.has(key)) rows.forget(key);
  while (failures.takeWrites(KEYS_PER_WRITE) ?? refusals.takeWrites(KEYS_PER_WRITE)) await pause();
}

/** Brings one table up to its answer, within transactions that the caller begins and commits. */
export class SinkWriter {
  rowsWritten = 0;
  /** The report of problems is still that of an earlier version or of an earlier comparison. */
  isNew = false;
  /** These refused keys are still to be tried in this pass over them. */
  #untried: string[] = [];
  #strays: StoredRow[] = [];
  /** So many keys were behind after the last `fill`. */
  #keysLeft = Infinity;

  constructor(
    readonly lease: Lease,
    readonly table: TableWriter,
    readonly result: Result,
    private readonly pause: Pause,
  ) {}

  get isInRetryPass(): boolean {
    return this.#untried.length > 0;
  }

  get hasRowsToFill(): boolean {
    // A stray's key may have come back since the comparison, so the stray has to go before any row is written.
    if (this.#strays.length > 0) return false;
    return this.result.rows.keysSettled >= (this.lease.session.writesAheadFrom ?? Infinity);
  }

  /** Says whether a commit has more to do for it than to write a few rows. */
  get needsSteps(): boolean {
    const { failures, refusals, unverified } = this.result;
    return this.isNew || failures.hasWrites || refusals.hasWrites || unverified.extent !== 'none';
  }

  get hasChanges(): boolean {
    return this.result.rows.isBehind || this.result.tap?.hasRowsWritten === true || this.needsSteps;
  }

  async isTableEmpty(): Promise<boolean> {
    for await (const page of this.table.scan()) if (page.length > 0) return false;
    return true;
  }

  /**
   * Compares the table with the answer outside any transaction, while neither changes. With `isFresh`, nothing of the
   * answer has been written yet. Returns the number of rows that differ, or Infinity where it has given up.
   */
  async compare(isFresh: boolean, pause: Pause): Promise<number> {
    const { result } = this;
    let matches = 0;
    const counting = (held: StoredRow): StoredRow => ({
      ...held,
      matches: (row) => held.matches(row) && ++matches > 0,
    });
    const pages = async function* (table: TableWriter): AsyncGenerator<StoredRow[]> {
      for await (const page of table.scan()) yield page.map(counting);
    };
    result.unverified.clear();
    result.refusals.clear();
    for await (const strays of compareSink(pause, result, pages(this.table), isFresh)) {
      this.#strays = this.#strays.concat(strays);
      if (this.#strays.length <= MOST_HELD_STRAYS) continue;
      result.unverified.addAll();
      return Infinity;
    }
    return result.rows.size - matches + this.#strays.length;
  }

  /** Finds out what the table holds where that is in doubt, and deletes the rows that should not be there. */
  async verify(): Promise<void> {
    const { table, result, pause } = this;
    const { refusals, unverified } = result;
    const held = this.#strays.splice(0);
    if (unverified.extent === 'all') {
      unverified.clear();
      await table.refresh();
      this.isNew = true;
      refusals.clear();
      for await (const strays of compareSink(pause, result, table.scan())) await this.#remove(strays);
      return;
    }
    if (held.length > 0) await this.#remove(held);
    for (let keys; unverified.extent === 'some' && (keys = unverified.take(KEYS_PER_WRITE)); await pause())
      await this.#verifyKeys(keys);
  }

  async writeChanges(): Promise<void> {
    const { rows, tap } = this.result;
    this.rowsWritten += tap?.takeRowsWritten() ?? 0;
    for (let writes; (writes = rows.takeWrites(KEYS_PER_WRITE)); await this.pause()) await this.send(writes);
  }

  /**
   * Writes up to `limit` keys of a table that is being filled. With `keepsUp`, it also writes as many as have changed
   * since the last time, so that the filling ends however busy the view is. Returns the number of keys.
   */
  async fill(limit: number, keepsUp: boolean): Promise<number> {
    const { rows } = this.result;
    const changed = keepsUp ? Math.max(rows.keysBehind - this.#keysLeft, 0) : 0;
    let keys = 0;
    do {
      const writes = this.result.isRetired
        ? undefined
        : rows.takeWrites(Math.min(limit + changed - keys, KEYS_PER_WRITE));
      if (!writes) break;
      await this.send(writes);
      keys += Math.max(writes.length, 1);
    } while (keys < changed);
    this.#keysLeft = keepsUp ? rows.keysBehind : Infinity;
    return keys;
  }

  async send(writes: readonly RowWrite[]): Promise<void> {
    const { refusals } = this.result;
    const refused = await this.table.write(
      refusals.size === 0
        ? writes
        : writes.map((write) => (refusals.has(write.key) ? { ...write, heldCopies: 0 } : write)),
    );
    this.noteWritten(writes, refused);
  }

  noteWritten(writes: readonly RowWrite[], refused?: Refusals): void {
    const { refusals, appends, isRetired } = this.result;
    if (isRetired) return;
    if (appends || refusals.size > 0 || refused?.size)
      for (const { key } of writes) this.#noteOutcome(key, refused?.get(key));
    this.rowsWritten += writes.length;
  }

  /** Goes on with a pass over the refused keys, and leaves off once it has spent `limitMs` on keys that still fail. */
  async retry(clock: Clock, limitMs: number): Promise<void> {
    const { rows, refusals } = this.result;
    if (refusals.size === 0) return void (this.#untried = []);
    if (!this.isInRetryPass || limitMs === Infinity) this.#untried = [...refusals.ids()];
    await this.table.refresh(); // Someone may have widened a column.
    for (let spentMs = 0; this.isInRetryPass && spentMs < limitMs;) {
      const [started, keys] = [clock.now(), this.#untried.splice(-KEYS_PER_RETRY)];
      for (const key of keys) if (refusals.has(key)) rows.rewrite(key);
      await this.writeChanges();
      if (keys.some((key) => refusals.has(key))) spentMs += clock.now() - started;
    }
  }

  /** Call last in a transaction. */
  async writeClashes(): Promise<void> {
    for (const [key, problem] of await this.table.writeClashes()) this.#noteOutcome(key, problem);
  }

  /** Brings the table's part of the report of problems up to date. Returns whether that has changed. */
  async writeProblems(): Promise<boolean> {
    const { table, result } = this;
    let hasReported = this.isNew;
    if (this.isNew) await table.clearProblems();
    for (const problems of [result.failures, result.refusals]) {
      if (this.isNew) problems.rewrite();
      for (let writes; (writes = problems.takeWrites(KEYS_PER_WRITE)); await this.pause()) {
        await table.writeProblems(writes);
        hasReported = true;
      }
    }
    this.isNew = false;
    return hasReported;
  }

  close(): void {
    this.table.close?.();
  }

  /** A replay cannot tell which rows the sink refused, so that is read from the report. */
  async readRefusals(): Promise<void> {
    const { refusals } = this.result;
    const unlisted = new Set(refusals.ids());
    for await (const problems of this.table.listedRefusals()) {
      for (const problem of problems) {
        const key = withoutNames(problem.key);
        refusals.set(key, problem);
        unlisted.delete(key);
      }
      await this.pause();
    }
    for (const key of unlisted) this.#noteOutcome(key, undefined);
  }

  async #verifyKeys(keys: ReadonlyMap<string, Row>): Promise<void> {
    const { rows, refusals } = this.result;
    const found = (await this.table.find([...keys.values()])).filter(({ row }) => keys.has(rows.keyOf(row)));
    for (const [key, row] of keys) {
      refusals.set(key, undefined);
      rows.assumeMissing(row);
    }
    await this.#remove(straysAmong(found, rows));
  }

  async #remove(strays: readonly StoredRow[]): Promise<void> {
    await this.table.remove(strays);
    this.rowsWritten += strays.length;
  }

  #noteOutcome(key: string, refusal: Problem | undefined): void {
    const { table, rows, refusals, appends } = this.result;
    if (refusal || refusals.size > 0) refusals.set(key, refusal && { ...refusal, key: namedKeyOf(table, key) });
    if (appends && !refusal) rows.forget(key);
  }
}
