import { defineAggregate, defineOverloads, type OverloadedFunction } from '../functions/define.ts';
import { MapView } from '../state/views/views.ts';
import { isOrdered, withNullable } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';
import { addToBag, type Bag, mergeBags } from './bag.ts';

function extreme(best: 'firstKey' | 'lastKey', worst: 'firstKey' | 'lastKey'): OverloadedFunction {
  return defineOverloads(({ types: [type], insertOnly }) => {
    if (!type || !isOrdered(type)) return undefined;
    return defineAggregate({
      args: ['ANY NOT NULL'],
      returns: withNullable(type, true),
      createAccumulator: (): Bag<Value> => new MapView(),
      accumulate(values, value) {
        addToBag(values, value, 1);
        // Only a deletion could make a lesser value the answer again.
        if (insertOnly && values.size > 1) values.delete(values[worst]() ?? null);
      },
      retract(values, value) {
        addToBag(values, value, -1);
      },
      merge: mergeBags,
      getValue: (values) => values[best]() ?? null,
    });
  });
}

export const Min = extreme('firstKey', 'lastKey');
export const Max = extreme('lastKey', 'firstKey');
