// The values of scalar subqueries. Only the planner calls these.
import { defineAggregate } from '../functions/define.ts';
import type { NamedFunction } from '../functions/registry.ts';
import { MapView } from '../state/views/views.ts';
import { DataError, present } from '../support/errors.ts';
import type { Value } from '../types/value.ts';
import { addToBag, type Bag } from './bag.ts';

export function onlyValue(rows: number, value: Value): Value {
  if (rows > 1) throw new DataError('the subquery gives more than one row');
  return value;
}

function ofLeastValue(name: string, result: (value: Value, values: Bag<Value>) => Value): NamedFunction {
  const definition = defineAggregate({
    args: ['ANY'],
    returns: ([type]) => present(type),
    createAccumulator: (): Bag<Value> => new MapView(),
    accumulate: (values, value) => void addToBag(values, value, 1),
    retract: (values, value) => void addToBag(values, value, -1),
    getValue: (values) => result(values.firstKey() ?? null, values),
  });
  return { name, definition };
}

export const SINGLE_VALUE = ofLeastValue('SINGLE_VALUE', (value, values) =>
  onlyValue(Math.max(values.size, values.get(value) ?? 0), value),
);

/** For a correlated subquery, where several rows are a fault only once an outer row asks for them. */
export const ANY_VALUE = ofLeastValue('ANY_VALUE', (value) => value);
