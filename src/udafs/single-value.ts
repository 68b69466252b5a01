import { defineAggregate } from '../functions/define.ts';
import type { NamedFunction } from '../functions/registry.ts';
import { MapView } from '../state/views/views.ts';
import { DataError, present } from '../support/errors.ts';
import type { Value } from '../types/value.ts';
import { addToBag, type Bag } from './bag.ts';

/** The value of a scalar subquery. Only the planner calls it. */
export const SINGLE_VALUE: NamedFunction = {
  name: 'SINGLE_VALUE',
  definition: defineAggregate({
    args: ['ANY'],
    returns: ([type]) => present(type),
    createAccumulator: (): Bag<Value> => new MapView(),
    accumulate: (values, value) => void addToBag(values, value, 1),
    retract: (values, value) => void addToBag(values, value, -1),
    getValue(values) {
      const value = values.firstKey() ?? null;
      if (values.size > 1 || (values.get(value) ?? 0) > 1) throw new DataError('the subquery gives more than one row');
      return value;
    },
  }),
};
