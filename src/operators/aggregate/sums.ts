// COUNT, SUM and AVG. A row with any weight is one step.
import type { Datum } from '../../types/datum.ts';
import { type Exact, MOST_SAFE } from '../../types/exact.ts';
import { addDouble, addSum, emptySum, type ExactSum } from '../../udafs/exact-sum.ts';
import type { Accumulators, Aggregator, Slots } from './slots.ts';

/** Gives a call's result by its definition in `udafs`, from an accumulator of that. */
export type Finish = (accumulator: object) => Datum;

/** No sum of doubles below this overflows. */
const LARGEST_TERM = 1e290;

export function count(slots: Slots): Aggregator {
  const at = slots.number();
  return {
    addsUp: true,
    add: ({ numbers }, _, weight) => void (numbers[at] = (numbers[at] ?? 0) + weight),
    result: ({ numbers }) => numbers[at] ?? 0,
    merge: ({ numbers }, other) => void (numbers[at] = (numbers[at] ?? 0) + (other.numbers[at] ?? 0)),
  };
}

/**
 * Sums integers or decimals in a number, which spills into a bigint before it would lose a digit. A sum of at most
 * `plainUpTo` is the result as it is.
 */
export function exactSum(slots: Slots, finish: Finish, plainUpTo: number): Aggregator {
  const low = slots.number();
  const rows = slots.number();
  const spilled = slots.object();
  const totalOf = ({ numbers, objects }: Accumulators): bigint =>
    ((objects[spilled] as bigint | null) ?? 0n) + BigInt(numbers[low] ?? 0);
  const spill = (accumulators: Accumulators, term: bigint): void => {
    accumulators.objects[spilled] = totalOf(accumulators) + term;
    accumulators.numbers[low] = 0;
  };
  return {
    addsUp: true,
    add(accumulators, value: Exact, weight) {
      const { numbers } = accumulators;
      const term = typeof value === 'number' ? value * weight : Infinity;
      const sum = (numbers[low] ?? 0) + term;
      if (Math.abs(term) <= MOST_SAFE && Math.abs(sum) <= MOST_SAFE) numbers[low] = sum;
      else spill(accumulators, BigInt(value) * BigInt(weight));
      numbers[rows] = (numbers[rows] ?? 0) + weight;
    },
    result(accumulators) {
      const { numbers, objects } = accumulators;
      const sum = numbers[low] ?? 0;
      if (numbers[rows] === 0) return null;
      if (objects[spilled] === null && Math.abs(sum) <= plainUpTo) return sum;
      return finish({ sum: totalOf(accumulators), count: numbers[rows] });
    },
    merge(accumulators, other) {
      const sum = (accumulators.numbers[low] ?? 0) + (other.numbers[low] ?? 0);
      if (other.objects[spilled] === null && Math.abs(sum) <= MOST_SAFE) accumulators.numbers[low] = sum;
      else spill(accumulators, totalOf(other));
      accumulators.numbers[rows] = (accumulators.numbers[rows] ?? 0) + (other.numbers[rows] ?? 0);
    },
  };
}

/**
 * Sums doubles with no rounding, so that a deleted row leaves no trace. The sum is a few doubles that do not overlap,
 * as in Shewchuk's expansions, and an `ExactSum` of the terms that could overflow those.
 */
export function doubleSum(slots: Slots, finish: Finish): Aggregator {
  const rows = slots.number();
  const parts = slots.object(() => []);
  const rest = slots.object();
  const restOf = ({ objects }: Accumulators): ExactSum => (objects[rest] ??= emptySum()) as ExactSum;
  const totalOf = ({ objects }: Accumulators): ExactSum => {
    const total = emptySum();
    if (objects[rest]) addSum(total, objects[rest] as ExactSum);
    for (const part of objects[parts] as number[]) addDouble(total, part, 1);
    return total;
  };
  return {
    add(accumulators, value: number, weight) {
      const { numbers, objects } = accumulators;
      if (Math.abs(weight) === 1 && Math.abs(value) < LARGEST_TERM) grow(objects[parts] as number[], value * weight);
      else addDouble(restOf(accumulators), value, weight);
      numbers[rows] = (numbers[rows] ?? 0) + weight;
    },
    result: (accumulators) => finish({ running: 0, exact: totalOf(accumulators), count: accumulators.numbers[rows] }),
    merge(accumulators, other) {
      addSum(restOf(accumulators), totalOf(other));
      accumulators.numbers[rows] = (accumulators.numbers[rows] ?? 0) + (other.numbers[rows] ?? 0);
    },
  };
}

/** Adds a term to parts in order of size. What each addition rounds off stays as a part of its own. */
function grow(parts: number[], term: number): void {
  let sum = term;
  let kept = 0;
  for (let i = 0, { length } = parts; i < length; i++) {
    const part = parts[i] ?? 0;
    const rounded = sum + part;
    const error = Math.abs(sum) < Math.abs(part) ? sum - (rounded - part) : part - (rounded - sum);
    if (error !== 0) parts[kept++] = error;
    sum = rounded;
  }
  parts[kept] = sum;
  if (parts.length > kept + 1) parts.length = kept + 1;
}
