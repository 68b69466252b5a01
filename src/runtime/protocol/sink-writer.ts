import type { Refusals, SinkSession, StoredRow } from '../../connectors/sink.ts';
import type { Problem } from '../../operators/operator.ts';
import type { RowWrite } from '../../operators/result/result-table.ts';
import { withoutNames } from '../../types/named-key.ts';
import type { Row } from '../../types/value.ts';
import type { Clock } from '../clock.ts';
import { Engine } from '../engine/engine.ts';
import { namedKeyOf, type Result } from '../engine/graph.ts';
import { compareSink, straysAmong } from './compare-sink.ts';

export const KEYS_PER_WRITE = 5000;
/** Each key that is refused again costs a statement of its own. */
const KEYS_PER_RETRY = 100;

/** After a replay: the sink has the answer already. */
export async function skipWrites(engine: Engine, { rows, failures, refusals, appends }: Result): Promise<void> {
  for (let writes; (writes = rows.takeWrites(KEYS_PER_WRITE)); await engine.pause())
    for (const { key } of appends ? writes : []) if (!refusals.has(key)) rows.forget(key);
  while (failures.takeWrites(KEYS_PER_WRITE) ?? refusals.takeWrites(KEYS_PER_WRITE)) await engine.pause();
}

/** Brings one sink up to its answer, within a transaction that the caller begins and commits. */
export class SinkWriter {
  /** The refused keys that are still to be tried in this pass over them. */
  #untried: string[] = [];

  constructor(
    readonly engine: Engine,
    private readonly session: SinkSession,
    readonly result: Result,
    private readonly onWritten: (rows: number) => void,
  ) {}

  get isInRetryPass(): boolean {
    return this.#untried.length > 0;
  }

  /** Finds out what the sink holds where that is in doubt. With `isFresh`, nothing of the answer is written yet. */
  async verify(isFresh: boolean): Promise<void> {
    const { engine, session, result } = this;
    const { table, failures, refusals, unverified } = result;
    if (unverified.extent === 'some') {
      for (let keys; (keys = unverified.take(KEYS_PER_WRITE)); await engine.pause()) await this.#verifyKeys(keys);
    } else if (unverified.extent === 'all') {
      unverified.clear();
      await session.refresh(table);
      await session.clearProblems(table);
      failures.rewrite();
      refusals.clear();
      for await (const strays of compareSink(engine, result, session.scan(table), isFresh)) await this.#remove(strays);
    }
  }

  async writeChanges(): Promise<void> {
    const { engine, result } = this;
    if (result.tap) this.onWritten(result.tap.takeRowsWritten());
    for (let writes; (writes = result.rows.takeWrites(KEYS_PER_WRITE)); await engine.pause()) await this.send(writes);
  }

  async send(writes: readonly RowWrite[]): Promise<void> {
    const { table, refusals } = this.result;
    const refused = await this.session.write(
      table,
      refusals.size === 0
        ? writes
        : writes.map((write) => (refusals.has(write.key) ? { ...write, heldCopies: 0 } : write)),
    );
    this.noteWritten(writes, refused);
  }

  noteWritten(writes: readonly RowWrite[], refused?: Refusals): void {
    const { refusals, appends } = this.result;
    if (appends || refusals.size > 0 || refused?.size)
      for (const { key } of writes) this.#noteOutcome(key, refused?.get(key));
    this.onWritten(writes.length);
  }

  /** Goes on with a pass over the refused keys, and leaves off once it has spent `limitMs` on keys that still fail. */
  async retry(clock: Clock, limitMs: number): Promise<void> {
    const { table, rows, refusals } = this.result;
    if (refusals.size === 0) return void (this.#untried = []);
    if (!this.isInRetryPass || limitMs === Infinity) this.#untried = [...refusals.ids()];
    await this.session.refresh(table); // Someone may have widened a column.
    for (let spentMs = 0; this.isInRetryPass && spentMs < limitMs;) {
      const [started, keys] = [clock.now(), this.#untried.splice(-KEYS_PER_RETRY)];
      for (const key of keys) if (refusals.has(key)) rows.rewrite(key);
      await this.writeChanges();
      if (keys.some((key) => refusals.has(key))) spentMs += clock.now() - started;
    }
  }

  /** Call last. Returns whether the report of problems has changed. */
  async finish(): Promise<boolean> {
    const { engine, session, result } = this;
    for (const [key, problem] of await session.writeClashes(result.table)) this.#noteOutcome(key, problem);
    let hasReported = false;
    for (const problems of [result.failures, result.refusals]) {
      for (let writes; (writes = problems.takeWrites(KEYS_PER_WRITE)); await engine.pause()) {
        await session.writeProblems(result.table, writes);
        hasReported = true;
      }
    }
    return hasReported;
  }

  /** A replay cannot tell which rows the sink refused, so that is read from the report. */
  async readRefusals(): Promise<void> {
    const { table, refusals } = this.result;
    const unlisted = new Set(refusals.ids());
    for await (const problems of this.session.listedRefusals(table)) {
      for (const problem of problems) {
        const key = withoutNames(problem.key);
        refusals.set(key, problem);
        unlisted.delete(key);
      }
      await this.engine.pause();
    }
    for (const key of unlisted) this.#noteOutcome(key, undefined);
  }

  async #verifyKeys(keys: ReadonlyMap<string, Row>): Promise<void> {
    const { table, rows, refusals } = this.result;
    const found = (await this.session.find(table, [...keys.values()])).filter(({ row }) => keys.has(rows.keyOf(row)));
    for (const [key, row] of keys) {
      refusals.set(key, undefined);
      rows.assumeMissing(row);
    }
    await this.#remove(straysAmong(found, rows));
  }

  async #remove(strays: readonly StoredRow[]): Promise<void> {
    await this.session.remove(this.result.table, strays);
    this.onWritten(strays.length);
  }

  #noteOutcome(key: string, refusal: Problem | undefined): void {
    const { table, rows, refusals, appends } = this.result;
    if (refusal || refusals.size > 0) refusals.set(key, refusal && { ...refusal, key: namedKeyOf(table, key) });
    if (appends && !refusal) rows.forget(key);
  }
}
