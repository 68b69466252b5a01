// The layers between an aggregate function and the operator that calls it.
import type { AggregateFunction } from '../functions/define.ts';
import { functionFailure } from '../functions/user-code.ts';
import { Encoder, UnstorableError } from '../state/codec/encode.ts';
import { ListView, MapView } from '../state/views.ts';
import { JobError } from '../support/errors.ts';
import { sortKey, type SortOrder } from '../types/sort-key.ts';
import { conform } from '../types/conform.ts';
import type { SqlType } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import { addToBag, type Bag, unknownRetraction } from '../udafs/bag.ts';

/** An aggregate as the operator sees it: always able to retract. */
export interface Fold<Accumulator = unknown> {
  create(): Accumulator;
  apply(accumulator: Accumulator, args: Row, weight: 1 | -1): void;
  result(accumulator: Accumulator): Value;
  /** Absent where the rows have to be folded again instead. */
  readonly merge?: (accumulator: Accumulator, other: Accumulator) => void;
}

/** Calls the function itself, checks its result, and names it in whatever it throws. */
export function functionFold(name: string, definition: AggregateFunction, type: SqlType): Fold {
  const checkStorable = storabilityCheck(name);
  const merge = (accumulator: unknown, other: unknown): void => {
    try {
      definition.merge?.(accumulator, [other]);
    } catch (error) {
      throw functionFailure(name, 'merge', error);
    }
  };
  return {
    merge: 'merge' in definition ? merge : undefined,
    create() {
      try {
        return definition.createAccumulator();
      } catch (error) {
        throw new JobError(functionFailure(name, 'createAccumulator', error).message);
      }
    },
    apply(accumulator, args, weight) {
      try {
        if (weight > 0) definition.accumulate(accumulator, ...args);
        else definition.retract?.(accumulator, ...args);
      } catch (error) {
        throw functionFailure(name, weight > 0 ? 'accumulate' : 'retract', error);
      }
    },
    result(accumulator) {
      checkStorable(accumulator);
      try {
        return conform(definition.getValue(accumulator), type);
      } catch (error) {
        throw functionFailure(name, 'getValue', error);
      }
    },
  };
}

const ACCUMULATORS_CHECKED = 20;

/** State is saved late, and not at all by `debug`. Trying the first few accumulators finds the mistake at once. */
export function storabilityCheck(name: string): (accumulator: unknown) => void {
  const encoder = new Encoder((tree) => tree.sample());
  let checked = 0;
  return (accumulator) => {
    if (checked++ >= ACCUMULATORS_CHECKED) return;
    try {
      if (typeof accumulator !== 'object' || accumulator === null) {
        throw new JobError(`${name}.createAccumulator must return an object, which accumulate then changes in place.`);
      }
      encoder.encode(accumulator);
    } catch (error) {
      throw error instanceof UnstorableError ? error.within(`${name}'s accumulator`) : error;
    }
  };
}

/** For a function with no `retract`: keeps the inputs in order of arrival, and folds them afresh for each result. */
export function recomputing(inner: Fold): Fold {
  return erased<ListView<Row>>({
    create: () => new ListView(),
    apply(inputs, args, weight) {
      if (weight > 0) inputs.add(args);
      else if (!inputs.remove(args)) throw unknownRetraction();
    },
    result(inputs) {
      const accumulator = inner.create();
      for (const args of inputs) inner.apply(accumulator, args, 1);
      return inner.result(accumulator);
    },
  });
}

/** DISTINCT: only the first copy of each input and the retraction of the last reach the function. */
export function distinct(inner: Fold): Fold {
  return erased<[seen: Bag<Value>, accumulator: unknown]>({
    create: () => [new MapView(), inner.create()],
    apply([seen, accumulator], args, weight) {
      const value = args.length === 1 ? (args[0] ?? null) : args;
      if (addToBag(seen, value, weight) !== (weight > 0 ? 1 : 0)) return;
      try {
        inner.apply(accumulator, args, weight);
      } catch (error) {
        addToBag(seen, value, -weight);
        throw error;
      }
    },
    result: ([, accumulator]) => inner.result(accumulator),
  });
}

/** ORDER BY inside an aggregate. Each input starts with its sort keys. Ties go by the arguments, never by arrival. */
export function sorted(inner: Fold, order: readonly SortOrder[]): Fold {
  return erased<Bag<readonly [key: Row, args: Row]>>({
    create: () => new MapView(),
    apply: (inputs, args, weight) => void addToBag(inputs, [sortKey(args, order), args.slice(order.length)], weight),
    result(inputs) {
      const accumulator = inner.create();
      for (const [[, args], copies] of inputs)
        for (let copy = 0; copy < copies; copy++) inner.apply(accumulator, args, 1);
      return inner.result(accumulator);
    },
  });
}

/** Only a fold itself looks inside its accumulators. */
function erased<Accumulator>(fold: Omit<Fold<Accumulator>, 'merge'>): Fold {
  return fold;
}
