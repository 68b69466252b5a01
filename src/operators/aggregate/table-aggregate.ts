import type { AggregateFunction, TableAggregateFunction } from '../../functions/define.ts';
import { collectRows } from '../../functions/user-calls.ts';
import { MapView } from '../../state/views/views.ts';
import { conform } from '../../types/conform.ts';
import { encodeValue } from '../../types/key.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { addToBag, type Bag } from '../../udafs/bag.ts';

interface Emitting {
  readonly own: unknown;
  /** What `emitUpdateWithRetract` has given so far. */
  readonly emitted: Bag<Value>;
}

/** A table aggregate as an ordinary one whose result is the array of its rows. */
export function asArrayAggregate(definition: TableAggregateFunction, rowType: SqlType): AggregateFunction {
  const rowsOf = ({ own, emitted }: Emitting): Value[] => {
    if (!('emitUpdateWithRetract' in definition)) return collectRows(definition.emitValue(own), rowType);
    definition.emitUpdateWithRetract(own, {
      collect: (row) => void addToBag(emitted, conform(row, rowType), 1),
      retract(row) {
        const value = conform(row, rowType);
        if (!emitted.has(value)) throw new Error(`it retracted ${encodeValue(value)}, which it had not collected`);
        addToBag(emitted, value, -1);
      },
    });
    return [...emitted].flatMap(([row, copies]) => Array<Value>(copies).fill(row));
  };
  return {
    kind: 'aggregate',
    args: definition.args,
    returns: definition.returns,
    createAccumulator: (): Emitting => ({ own: definition.createAccumulator(), emitted: new MapView() }),
    accumulate(accumulator, ...args) {
      definition.accumulate((accumulator as Emitting).own, ...args);
    },
    retract(accumulator, ...args) {
      definition.retract?.((accumulator as Emitting).own, ...args);
    },
    getValue: (accumulator) => rowsOf(accumulator as Emitting),
  };
}
