// The accumulators of all of a step's calls, in two flat arrays.
import type { MapView } from '../../state/views/views.ts';
import type { Datum, Tuple } from '../../types/datum.ts';
import type { Fault } from '../operator.ts';

export interface Accumulators {
  rows: number;
  /** These are all safe integers. */
  numbers: number[];
  objects: unknown[];
  quarantine: Quarantine | undefined;
}

/** The rows of a group that could not be folded. While there are any, the group has a fault instead of a result. */
export interface Quarantine {
  readonly rows: MapView<Tuple, { copies: number; fault: Fault }>;
  /** A function threw, and its accumulator could not be put back. The group's rows have to be folded afresh. */
  isTainted: boolean;
  /** A row has left the group since, so the ones set aside may fit now. */
  deservesRetry: boolean;
}

/** One call's part in folding. It knows which slots are its own. */
export interface Aggregator {
  /** `argument` is the datum of the call's only argument, or else an array of their values. */
  readonly add: (accumulators: Accumulators, argument: never, weight: number) => void;
  readonly result: (accumulators: Accumulators) => Datum;
  /** Absent where the rows have to be folded again instead. */
  readonly merge?: (accumulators: Accumulators, other: Accumulators) => void;
  /** While its objects are all null, the numbers of two sets of rows add up to those of both. */
  readonly addsUp?: true;
}

/** Hands out the places in `Accumulators`. */
export class Slots {
  /** Where this is set, it may take a change to the large bag in a slot, and make it later. It says whether it did. */
  defer: ((slot: number, value: Datum, weight: number) => boolean) | undefined;
  readonly #zeros: number[] = [];
  readonly #initial: (() => unknown)[] = [];

  number(): number {
    return this.#zeros.push(0) - 1;
  }

  object(create: () => unknown = () => null): number {
    return this.#initial.push(create) - 1;
  }

  get numberCount(): number {
    return this.#zeros.length;
  }

  get objectCount(): number {
    return this.#initial.length;
  }

  newNumbers(): number[] {
    return this.#zeros.slice();
  }

  newObjects(): unknown[] {
    return this.#initial.map((create) => create());
  }
}
