import { defineAggregate } from '../functions/define.ts';

/** With no argument this is COUNT(*). */
export const Count = defineAggregate({
  args: [],
  varargs: 'ANY NOT NULL',
  returns: 'BIGINT NOT NULL',
  createAccumulator: () => ({ count: 0 }),
  accumulate(acc) {
    acc.count++;
  },
  retract(acc) {
    acc.count--;
  },
  merge(acc, others) {
    for (const other of others) acc.count += other.count;
  },
  getValue: (acc) => BigInt(acc.count),
});
