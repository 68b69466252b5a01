import type { State } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import { unknownRetraction } from '../../udafs/bag.ts';
import { KeyedInput } from '../keyed-input.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { RowLayout } from '../row-layout.ts';
import type { Range } from './range.ts';
import { type IndexedRow, RowIndex } from './row-index.ts';

export interface JoinSide {
  readonly layout: RowLayout;
  /** What a row of this side gives by itself, given whether it has a match: a padded row, a marked one, or nothing. */
  readonly alone: ((row: Tuple, hasMatch: boolean) => Tuple | undefined) | undefined;
  readonly range: Range | undefined;
}

export interface JoinSpec {
  readonly sides: readonly [JoinSide, JoinSide];
  readonly pair: (left: Tuple, right: Tuple) => Tuple;
  /** Over a pair, beyond its equal keys. */
  readonly condition: ((pair: Tuple) => unknown) | undefined;
  /** False for IN and EXISTS, which only ask whether there is a match. */
  readonly givesPairs: boolean;
}

/** One input and its rows so far. */
export interface Side extends JoinSide {
  readonly input: KeyedInput;
  readonly index: RowIndex;
}

export function openSide(spec: JoinSide, side: number, state: State, output: Output): Side {
  const { layout, alone, range } = spec;
  return {
    ...spec,
    input: new KeyedInput({ layout, sortsBy: 'rows', side }, state, output),
    index: new RowIndex({ layout, range, countsMatches: alone !== undefined }, state.range(`rows${side}`)),
  };
}

/** Every kind of join between two changing inputs. A change meets only the other side's rows with its key and bounds. */
export class Join implements Operator {
  readonly sides: readonly [Side, Side];

  constructor(
    private readonly spec: JoinSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.sides = [openSide(spec.sides[0], 0, state, output), openSide(spec.sides[1], 1, state, output)];
  }

  get rowsWaiting(): number {
    return this.sides[0].input.waiting + this.sides[1].input.waiting;
  }

  push(changes: readonly Change[], input: number): Work {
    const side = present(this.sides[input]);
    side.input.pushed(changes);
    return this.#join(side);
  }

  /** A side whose rows are given by themselves goes last. Otherwise the larger does, and reads the smaller's rows. */
  *flush(): Work {
    const [left, right] = this.sides;
    const isLeftLast = !left.alone === !right.alone ? left.input.waiting > right.input.waiting : !right.alone;
    for (const side of isLeftLast ? [right, left] : [left, right]) {
      side.input.sorted();
      if (side.input.waiting > 0) yield* this.#join(side);
    }
  }

  *#join(own: Side): Work {
    const { output } = this;
    const { pair, givesPairs } = this.spec;
    const { input, index, alone } = own;
    const isLeft = own === this.sides[0];
    const other = this.sides[isLeft ? 1 : 0];
    other.index.rewind();
    while (input.next()) {
      if (output.shouldPause()) yield;
      if (!input.isSorted) other.index.rewind();
      const { weight } = input;
      if (weight !== 0 && !input.hasKey) output.add(alone?.(input.row, false), weight);
      if (weight === 0 || !input.hasKey) continue;
      index.add(input, weight);
      if (index.copies + weight < 0) throw unknownRetraction();
      const appearance = Math.sign(index.copies + weight) - Math.sign(index.copies);
      let { matches } = index;
      if (appearance !== 0 || givesPairs) {
        matches = 0;
        const hasRows = other.index.probe(input, other.alone !== undefined && appearance !== 0);
        for (let found; hasRows && (found = other.index.next());) {
          const { row } = input;
          if (this.#meet(isLeft ? pair(row, found.row) : pair(found.row, row), weight, appearance, other, found))
            matches++;
          if (output.shouldPause()) yield;
        }
      }
      if (alone && appearance > 0 && matches > 0) index.add(input, 0, matches);
      if (alone) output.add(alone(input.row, matches > 0), weight);
    }
  }

  /** `appearance` is 1 for a row's first copies and -1 for its last. Returns whether the two rows match. */
  #meet(pair: Tuple, weight: number, appearance: number, { alone, index }: Side, found: IndexedRow): boolean {
    const { spec, output } = this;
    const { row, copies, matches } = found;
    // A pair whose condition fails is reported once, for as long as both of its rows exist.
    if (spec.condition && output.attempt(spec.condition, pair, appearance) !== true) return false;
    if (spec.givesPairs) output.add(pair, weight * copies);
    if (!alone || appearance === 0) return true;
    index.setMatches(matches + appearance);
    if (matches === 0 || matches + appearance === 0) {
      output.add(alone(row, matches > 0), -copies);
      output.add(alone(row, matches === 0), copies);
    }
    return true;
  }
}
