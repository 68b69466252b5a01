// The layers between an aggregate function and the operator that calls it.
import type { AggregateFunction } from '../../functions/define.ts';
import { synchronous, userMethod } from '../../functions/user-code.ts';
import { Encoder, UnstorableError } from '../../state/codec/encode.ts';
import { ListView, MapView } from '../../state/views/views.ts';
import { JobError, messageOf } from '../../support/errors.ts';
import { conform } from '../../types/conform.ts';
import { sortKey, type SortOrder } from '../../types/sort-key.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { Row, Value } from '../../types/value.ts';
import { addToBag, unknownRetraction, type Bag } from '../../udafs/bag.ts';

/** An aggregate as the operator sees it: always able to retract. */
export interface Fold<Accumulator = unknown> {
  create(): Accumulator;
  /** The weight is 1 or -1. */
  apply(accumulator: Accumulator, args: Row, weight: number): void;
  result(accumulator: Accumulator): Value;
  /** Absent where the rows have to be folded again instead. */
  readonly merge?: (accumulator: Accumulator, other: Accumulator) => void;
}

/** Calls the function itself, checks its result, and names it in whatever it throws. */
export function functionFold(name: string, definition: AggregateFunction, type: SqlType): Fold {
  const checkStorable = storabilityCheck(name);
  const create = userMethod(name, 'createAccumulator', () =>
    synchronous(definition.createAccumulator(), name, 'createAccumulator'),
  );
  const accumulate = userMethod(name, 'accumulate', (accumulator: unknown, args: Row) =>
    synchronous<unknown>(definition.accumulate(accumulator, ...args), name, 'accumulate'),
  );
  const retract = userMethod(name, 'retract', (accumulator: unknown, args: Row) =>
    synchronous<unknown>(definition.retract?.(accumulator, ...args), name, 'retract'),
  );
  const merge = userMethod(name, 'merge', (accumulator: unknown, other: unknown) =>
    synchronous<unknown>(definition.merge?.(accumulator, [other]), name, 'merge'),
  );
  const getValue = userMethod(name, 'getValue', (accumulator: unknown) =>
    conform(synchronous(definition.getValue(accumulator), name, 'getValue'), type),
  );
  return {
    merge: 'merge' in definition ? merge : undefined,
    create() {
      try {
        return create();
      } catch (error) {
        throw new JobError(messageOf(error));
      }
    },
    apply: (accumulator, args, weight) => void (weight > 0 ? accumulate : retract)(accumulator, args),
    result(accumulator) {
      checkStorable(accumulator);
      return getValue(accumulator);
    },
  };
}

const ACCUMULATORS_CHECKED = 20;

/** State is saved late, and not at all by `debug`. Trying the first few accumulators finds the mistake at once. */
function storabilityCheck(name: string): (accumulator: unknown) => void {
  const encoder = new Encoder((view) => (view[Symbol.iterator]().next().value as unknown[] | undefined) ?? []);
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

/**
 * ORDER BY inside an aggregate. Each input starts with its sort keys. Ties go by the arguments, never by arrival.
 * With `edge`, the function needs that one input alone.
 */
export function sorted(inner: Fold, order: readonly SortOrder[], edge?: 'firstKey' | 'lastKey'): Fold {
  return erased<Bag<readonly [key: Row, args: Row]>>({
    create: () => new MapView(),
    apply: (inputs, args, weight) => void addToBag(inputs, [sortKey(args, order), args.slice(order.length)], weight),
    result(inputs) {
      const accumulator = inner.create();
      const only = edge && inputs[edge]();
      for (const [[, args], copies] of only ? [[only, 1] as const] : inputs)
        for (let copy = 0; copy < copies; copy++) inner.apply(accumulator, args, 1);
      return inner.result(accumulator);
    },
  });
}

/** Only a fold itself looks inside its accumulators. */
function erased<Accumulator>(fold: Omit<Fold<Accumulator>, 'merge'>): Fold {
  return fold;
}
