import { defineTableAggregate, MapView } from 'binfold';

export const Top2 = defineTableAggregate({
  args: ['INT NOT NULL'],
  returns: 'ROW<price INT, place INT>',
  // A MapView is sorted by key and read in pages. Negated prices put the highest first.
  createAccumulator: () => new MapView<number, number>(),
  accumulate(counts, price) {
    counts.update(0 - price, (count = 0) => count + 1);
  },
  retract(counts, price) {
    counts.update(0 - price, (count = 0) => (count > 1 ? count - 1 : undefined));
  },
  *emitValue(counts) {
    let place = 0;
    for (const [negated, count] of counts) {
      for (let copy = 0; copy < count; copy++) {
        if (++place > 2) return;
        yield [0 - negated, place];
      }
    }
  },
});
