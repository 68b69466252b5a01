import type { Evaluator } from '../functions/builtin.ts';
import type { State, StateTable } from '../state/state.ts';
import { MapView } from '../state/views/views.ts';
import { encodeKey } from '../types/key.ts';
import type { Change, Row } from '../types/value.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import { attempt, type Operator, type ReportProblem } from './operator.ts';

export interface JoinSide {
  /** Null for a row that can match none, because of a NULL. */
  readonly keyOf: (row: Row) => Row | null;
  /** What a row of this side gives by itself, given whether it has a match: a padded row, a marked one, or nothing. */
  readonly alone: ((row: Row, hasMatch: boolean) => Row | undefined) | undefined;
}

export interface JoinSpec {
  readonly sides: readonly [JoinSide, JoinSide];
  /** Over a left row followed by a right one, beyond their equal keys. */
  readonly condition: Evaluator | undefined;
  /** False for IN and EXISTS, which only ask whether there is a match. */
  readonly givesPairs: boolean;
}

/** The distinct rows of one side under one key. `matches` counts distinct rows too. */
type Bucket = MapView<Row, readonly [copies: number, matches: number]>;

/** Every kind of join between two changing inputs. A change meets only the other side's rows with the same key. */
export class Join implements Operator {
  readonly #buckets: readonly [StateTable<Bucket>, StateTable<Bucket>];

  constructor(
    private readonly spec: JoinSpec,
    state: State,
    private readonly report: ReportProblem,
  ) {
    this.#buckets = [state.table('left'), state.table('right')];
  }

  push(changes: readonly Change[], input: number): Change[] {
    const output: Change[] = [];
    const side = input === 0 ? 0 : 1;
    for (const change of changes) {
      const key = attempt(this.spec.sides[side].keyOf, change, this.report);
      if (key === undefined) continue;
      const matches = key === null ? 0 : this.#apply(side, encodeKey(key), change, output);
      repeat(output, this.spec.sides[side].alone?.(change.row, matches > 0), change.weight);
    }
    return output;
  }

  /** Returns the row's number of matches. */
  #apply(side: 0 | 1, id: string, change: Change, output: Change[]): number {
    const bucket = this.#buckets[side].get(id) ?? new MapView();
    const [before = 0, knownMatches = 0] = bucket.get(change.row) ?? [];
    const copies = before + change.weight;
    if (copies < 0) throw unknownRetraction();
    const appearance = Math.sign(copies) - Math.sign(before);
    const matches =
      appearance !== 0 || this.spec.givesPairs ? this.#meet(side, id, change, appearance, output) : knownMatches;
    if (copies > 0) bucket.set(change.row, [copies, matches]);
    else bucket.delete(change.row);
    if (bucket.size > 0) this.#buckets[side].set(id, bucket);
    else this.#buckets[side].delete(id);
    return matches;
  }

  #meet(side: 0 | 1, id: string, { row, weight }: Change, appearance: number, output: Change[]): number {
    const otherSide = side === 0 ? 1 : 0;
    const others = this.#buckets[otherSide].get(id);
    if (!others) return 0;
    const { alone } = this.spec.sides[otherSide];
    let found = 0;
    for (const [other, [copies, matches]] of [...others]) {
      const pair = side === 0 ? row.concat(other) : other.concat(row);
      if (!this.#holds(pair, appearance)) continue;
      found++;
      if (this.spec.givesPairs) repeat(output, pair, weight * copies);
      if (!alone || appearance === 0) continue;
      others.set(other, [copies, matches + appearance]);
      if (matches > 0 && matches + appearance > 0) continue;
      repeat(output, alone(other, matches > 0), -copies);
      repeat(output, alone(other, matches === 0), copies);
    }
    if (alone && appearance !== 0 && found > 0) this.#buckets[otherSide].set(id, others);
    return found;
  }

  /** A pair whose condition fails is reported once, for as long as both of its rows exist. */
  #holds(pair: Row, appearance: number): boolean {
    const { condition } = this.spec;
    return (
      !condition ||
      attempt(condition, { row: pair, weight: appearance > 0 ? 1 : -1 }, appearance === 0 ? ignore : this.report) ===
        true
    );
  }
}

const ignore: ReportProblem = () => undefined;

function repeat(output: Change[], row: Row | undefined, copies: number): void {
  for (let left = Math.abs(copies); row && left > 0; left--) output.push({ row, weight: copies > 0 ? 1 : -1 });
}
