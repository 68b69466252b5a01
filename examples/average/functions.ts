import { defineAggregate } from 'binfold';

export const Average = defineAggregate({
  args: ['INT NOT NULL'],
  returns: 'DOUBLE',
  createAccumulator: () => ({ sum: 0, count: 0 }),
  accumulate(acc, value) {
    acc.sum += value;
    acc.count++;
  },
  retract(acc, value) {
    acc.sum -= value;
    acc.count--;
  },
  merge(acc, others) {
    for (const other of others) {
      acc.sum += other.sum;
      acc.count += other.count;
    }
  },
  getValue: (acc) => (acc.count > 0 ? acc.sum / acc.count : null),
});
