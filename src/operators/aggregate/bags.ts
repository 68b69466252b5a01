// MIN, MAX and COUNT(DISTINCT), which keep each distinct value with its copies.
import { MOST_INLINE_ENTRIES } from '../../state/table-values.ts';
import { MapView } from '../../state/views/views.ts';
import { compareValues, sameValue } from '../../types/compare.ts';
import type { Datum } from '../../types/datum.ts';
import { addToBag, type Bag, unknownRetraction } from '../../udafs/bag.ts';
import type { Accumulators, Aggregator, Slots } from './slots.ts';

/** Many groups have just one value, as the spelling of a text key has. It stays in a slot, and the others in a view. */
class BagSlots {
  readonly #first: number;
  readonly #copies: number;
  readonly #others: number;

  constructor(private readonly slots: Slots) {
    this.#first = slots.object();
    this.#copies = slots.number();
    this.#others = slots.object();
  }

  firstOf({ numbers, objects }: Accumulators): Datum | undefined {
    return numbers[this.#copies] === 0 ? undefined : (objects[this.#first] as Datum);
  }

  othersOf({ objects }: Accumulators): Bag<Datum> | null {
    return objects[this.#others] as Bag<Datum> | null;
  }

  readonly add = (accumulators: Accumulators, value: Datum, weight: number): void => {
    const { numbers, objects } = accumulators;
    const copies = numbers[this.#copies] ?? 0;
    const others = this.othersOf(accumulators);
    // Once there is a view, the slot keeps its value, so that no value is in both.
    if (copies === 0 && !others) objects[this.#first] = value;
    else if (!sameValue(value, objects[this.#first] as Datum)) return this.#addOther(accumulators, value, weight);
    if (copies + weight < 0) throw unknownRetraction();
    numbers[this.#copies] = copies + weight;
  };

  readonly merge = (accumulators: Accumulators, other: Accumulators): void => {
    const first = this.firstOf(other);
    if (first !== undefined) this.add(accumulators, first, other.numbers[this.#copies] ?? 0);
    for (const [value, copies] of this.othersOf(other) ?? []) this.add(accumulators, value, copies);
  };

  #addOther(accumulators: Accumulators, value: Datum, weight: number): void {
    const others = this.othersOf(accumulators) ?? new MapView<Datum, number>();
    accumulators.objects[this.#others] = others;
    if (others.size > MOST_INLINE_ENTRIES && this.slots.defer?.(this.#others, value, weight)) return;
    addToBag(others, value, weight);
  }
}

/** The least value for a `sign` of -1, and the greatest for 1. It is at one end of the ordered values. */
export function extreme(slots: Slots, sign: 1 | -1): Aggregator {
  const bag = new BagSlots(slots);
  return {
    add: bag.add,
    merge: bag.merge,
    result(accumulators) {
      const first = bag.firstOf(accumulators);
      const others = bag.othersOf(accumulators);
      const end = sign < 0 ? others?.firstKey() : others?.lastKey();
      if (first === undefined || end === undefined) return first ?? end ?? null;
      return compareValues(end, first) * sign > 0 ? end : first;
    },
  };
}

/** The same where nothing is retracted. Only a deletion could make a lesser value the answer again. */
export function runningExtreme(slots: Slots, sign: 1 | -1): Aggregator {
  const at = slots.object();
  const add = ({ objects }: Accumulators, value: Datum): void => {
    const best = objects[at] as Datum;
    if (best === null || (value !== null && compareValues(value, best) * sign > 0)) objects[at] = value;
  };
  return {
    add,
    merge: (accumulators, other) => add(accumulators, other.objects[at] as Datum),
    result: ({ objects }) => objects[at] as Datum,
  };
}

export function countDistinct(slots: Slots): Aggregator {
  const bag = new BagSlots(slots);
  return {
    add: bag.add,
    merge: bag.merge,
    result: (accumulators) => Number(bag.firstOf(accumulators) !== undefined) + (bag.othersOf(accumulators)?.size ?? 0),
  };
}
