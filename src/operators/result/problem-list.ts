import { drain, type State, type StateTable } from '../../state/state.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Problem } from '../operator.ts';

/** A key is `refused` by the sink, or has `failed` to compute. */
export type ProblemKind = 'refused' | 'failed';

/** Lists a problem under `id`, or takes it off the list where there is none. */
export interface ProblemWrite {
  readonly kind: ProblemKind;
  readonly id: string;
  readonly problem: Problem | undefined;
}

/** The keys of one kind that are missing from one sink, and those at which the sink's report of them is behind. */
export class ProblemList {
  size = 0;
  readonly #problems: StateTable<{ problem: Problem; copies: number }>;
  readonly #changed: StateTable<true>;

  constructor(
    private readonly kind: ProblemKind,
    state: State,
  ) {
    this.#problems = state.table('problems');
    this.#changed = state.table('changed-problems');
    for (const ids = this.ids()[Symbol.iterator](); !ids.next().done;) this.size++;
  }

  get hasWrites(): boolean {
    return !this.#changed.isEmpty;
  }

  /**
   * Adds copies of a step's problem, or withdraws them where `weight` is negative. `step` keeps apart the problems of
   * different operators, and a new one is listed under `shownKey`.
   */
  report(step: string, problem: Problem, weight: number, shownKey: string): void {
    const id = `${step}:${problem.key}`;
    const held = this.#problems.get(id);
    const copies = (held?.copies ?? 0) + weight;
    // The row gave a result when it came and fails now, so that result would stay for ever.
    if (copies < 0) throw new RebuildNeeded('failedRetraction', problem.cause);
    const key = held && weight < 0 ? held.problem.key : shownKey;
    this.set(id, copies > 0 ? { ...problem, key } : undefined, copies);
  }

  get first(): Problem | undefined {
    for (const id of this.ids()) return this.#problems.get(id)?.problem;
    return undefined;
  }

  has(id: string): boolean {
    return this.size > 0 && this.#problems.get(id) !== undefined;
  }

  set(id: string, problem: Problem | undefined, copies = 1): void {
    const old = this.#problems.get(id);
    if (old ? old.problem.cause === problem?.cause && old.copies === copies : !problem) return;
    this.size += Number(problem !== undefined) - Number(old !== undefined);
    if (problem) this.#problems.set(id, { problem, copies });
    else this.#problems.delete(id);
    this.#changed.set(id, true);
  }

  /** None may be added meanwhile. */
  ids(): Iterable<string> {
    return this.#problems.keys();
  }

  clear(): void {
    for (const id of this.ids()) this.set(id, undefined);
  }

  /** Up to `limit` changes to the list. Undefined when there are none. */
  takeWrites(limit: number): ProblemWrite[] | undefined {
    const changed = drain(this.#changed, limit);
    if (changed.length === 0) return undefined;
    return changed.map(([id]) => ({ kind: this.kind, id, problem: this.#problems.get(id)?.problem }));
  }

  /** Marks the whole list as changed. */
  rewrite(): void {
    for (const id of this.ids()) this.#changed.set(id, true);
  }
}
