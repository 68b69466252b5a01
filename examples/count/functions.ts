import { defineAggregate } from 'binfold';

/** It has no `retract`, so over changing rows binfold keeps each group's inputs and recomputes. */
export const CountUdaf = defineAggregate({
  args: ['ANY NOT NULL'],
  returns: 'BIGINT',
  createAccumulator: () => ({ total: 0n }),
  accumulate(acc) {
    acc.total++;
  },
  merge(acc, others) {
    for (const other of others) acc.total += other.total;
  },
  getValue: (acc) => acc.total,
});
