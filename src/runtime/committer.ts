import type { Checkpoint, Destination, SinkSession } from '../connectors/sink.ts';
import type { Clock } from './clock.ts';
import { compareSink } from './compare-sink.ts';
import type { Output } from './dataflow.ts';
import type { Engine } from './engine.ts';

/** A destination that this daemon leads. */
export interface Lease {
  readonly destination: Destination;
  readonly session: SinkSession;
  /** The last one that the session read or committed. */
  checkpoint: Checkpoint | undefined;
}

/**
 * - `changes`: the keys whose answer changed.
 * - `retry`: those, and the keys that the sink refused earlier.
 * - `difference`: whatever differs from what the sink really holds, except in a sink whose rows are not kept.
 * - `load`: the same in every sink, for an answer that has just been loaded whole.
 */
export type WriteMode = 'changes' | 'retry' | 'difference' | 'load';

const KEYS_PER_WRITE = 5000;
const SAVE_INTERVAL_MS = 2000;

const CHECKPOINT = 'checkpoint';

/** Makes an engine's answer durable: first in the sinks, which are the truth, and from time to time in the state. */
export class Committer {
  /** The state's version when it last equalled `checkpoint` in every sink. */
  #committedVersion: number | undefined;
  #savedSequence: number;
  #nextSave = 0;

  constructor(
    private readonly engine: Engine,
    private readonly leases: readonly Lease[],
    private readonly clock: Clock,
    private checkpoint: Checkpoint,
  ) {
    this.#savedSequence = checkpoint.sequence;
  }

  static savedIn(store: Engine['store']): Checkpoint | undefined {
    return store.table<Checkpoint>('meta').get(CHECKPOINT);
  }

  /** Input that changes no state changes no answer, and so needs no commit. */
  get hasChanges(): boolean {
    return this.engine.store.version !== this.#committedVersion;
  }

  /** One transaction in each destination. Returns the number of rows written or removed. */
  async commit(mode: WriteMode): Promise<number> {
    const { engine } = this;
    const moves = mode !== 'retry' || this.hasChanges || engine.signals.renewPosition;
    const next = moves
      ? { ...this.checkpoint, sequence: this.checkpoint.sequence + 1, positions: engine.positions }
      : this.checkpoint;
    this.#committedVersion = undefined;
    engine.signals.renewPosition = engine.signals.touchedSources = false;
    let written = 0;
    for (const lease of this.leases) {
      await lease.session.begin(next);
      written += await this.#write(lease, mode);
      // A load is too dear to lose to a crash just after its commit. Until that commit, its lineage matches no sink.
      if (next.sequence === 1 && moves && lease === this.leases.at(-1)) this.#save(next);
      await lease.session.commit();
      lease.checkpoint = next;
    }
    this.#reach(next);
    return written;
  }

  /** After a replay up to a sink's checkpoint: that sink has the answer already. */
  async skip({ destination }: Lease, checkpoint: Checkpoint): Promise<void> {
    for (const table of destination.tables) {
      const { rows, problems } = this.engine.dataflow.outputOf(table);
      while (rows.takeWrites(KEYS_PER_WRITE) ?? problems.takeWrites(KEYS_PER_WRITE)) await this.engine.pause();
    }
    this.checkpoint = checkpoint;
    if (this.leases.every((lease) => lease.checkpoint?.sequence === checkpoint.sequence)) this.#reach(checkpoint);
  }

  saveIfDue(): void {
    if (this.clock.now() >= this.#nextSave) this.save();
  }

  /** Does nothing while the state is ahead of a sink. */
  save(): void {
    if (this.hasChanges || this.#savedSequence === this.checkpoint.sequence) return;
    this.#save(this.checkpoint);
    this.#reach(this.checkpoint);
  }

  #save(checkpoint: Checkpoint): void {
    const started = this.clock.now();
    this.engine.store.table<Checkpoint>('meta').set(CHECKPOINT, checkpoint);
    this.engine.store.save();
    this.#savedSequence = checkpoint.sequence;
    // Saving may take a tenth of the time at most.
    this.#nextSave = this.clock.now() + Math.max(SAVE_INTERVAL_MS, (this.clock.now() - started) * 9);
  }

  #reach(checkpoint: Checkpoint): void {
    this.checkpoint = checkpoint;
    this.#committedVersion = this.engine.store.version;
  }

  async #write({ destination, session }: Lease, mode: WriteMode): Promise<number> {
    let written = 0;
    const outputs = destination.tables.map((table) => this.engine.dataflow.outputOf(table));
    const compares = (output: Output): boolean => mode === 'load' || (mode === 'difference' && !output.appends);
    if (outputs.every(compares)) await session.clearProblems();
    for (const output of outputs) {
      if (compares(output)) written += await this.#removeStrays(session, output);
      written += await this.#writeBehind(session, output, mode === 'load');
      if (mode !== 'changes' && session.hasRefusals) await this.#retryRefused(session, output);
    }
    return written;
  }

  async #removeStrays(session: SinkSession, output: Output): Promise<number> {
    let removed = 0;
    for await (const strays of compareSink(this.engine, output, session.scan(output.table))) {
      await session.remove(output.table, strays);
      removed += strays.length;
    }
    output.problems.rewrite();
    return removed;
  }

  async #writeBehind(
    session: SinkSession,
    { table, rows, problems, appends }: Output,
    isLoad = false,
  ): Promise<number> {
    let written = 0;
    for (let writes; (writes = rows.takeWrites(KEYS_PER_WRITE)); await this.engine.pause()) {
      const [refused] = await Promise.all([session.write(table, writes), isLoad && this.#prepareSave()]);
      for (const { key } of appends ? writes : []) if (!refused.has(key)) rows.forget(key);
      written += writes.length;
    }
    for (let writes; (writes = problems.takeWrites(KEYS_PER_WRITE)); await this.engine.pause()) {
      await session.writeProblems(table, writes);
    }
    return written;
  }

  /** Uses the time that the sink takes for a write. The pause lets the statement leave first. */
  async #prepareSave(): Promise<void> {
    await this.clock.sleep(0, new AbortController().signal);
    this.engine.store.prepareSave(2 * KEYS_PER_WRITE);
  }

  async #retryRefused(session: SinkSession, output: Output): Promise<void> {
    for await (const keys of session.refusedKeys(output.table)) {
      for (const key of keys) output.rows.rewrite(key);
      await this.#writeBehind(session, output);
    }
  }
}
