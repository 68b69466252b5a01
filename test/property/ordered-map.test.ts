import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Encoder } from '../../src/state/codec/encode.ts';
import { KeyRange } from '../../src/state/key-range.ts';
import { PIECE_BYTES } from '../../src/state/map/long-values.ts';
import { OrderedMap } from '../../src/state/map/ordered-map.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { Random } from '../../src/support/random.ts';
import { compareValues } from '../../src/types/compare.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { Reversed } from '../../src/types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime } from '../../src/types/temporal.ts';

const near = (...centres) => fc.tuple(fc.constantFrom(...centres), fc.integer({ min: -4, max: 4 }));
const units = fc.constantFrom(0, 1, 0x7e, 0x7f, 0x80, 0x3fff, 0x4000, 0xd7ff, 0xd800, 0xdfff, 0xe000, 0xffff);
const KINDS = {
  numbers: fc.oneof(
    fc.double(),
    fc.constantFrom(0, -0, NaN, Infinity, -Infinity),
    near(0, 128, -128, 2 ** 47, -(2 ** 47)).map(([centre, step]) => centre + step / 2),
  ),
  bigints: fc.oneof(
    fc.bigInt(),
    near(0, 256, -256, 2 ** 47, -(2 ** 47)).map(([centre, step]) => BigInt(centre + step)),
  ),
  texts: fc.array(units, { maxLength: 3 }).map((codes) => String.fromCharCode(...codes)),
  bytes: fc.array(fc.constantFrom(0, 1, 0x7f, 0xff), { maxLength: 3 }).map((bytes) => Buffer.from(bytes)),
  decimals: fc
    .tuple(fc.constantFrom(0n, 1n, -1n, 12n, -12n, 123n, -123n, 9n), fc.nat(20), fc.nat(4))
    .map(([digits, zeros, scale]) => new Decimal(digits * 10n ** BigInt(zeros), scale)),
  dates: fc.tuple(fc.nat(2), fc.nat(12), fc.nat(31)).map((fields) => new LocalDate(...fields)),
  timestamps: fc.tuple(fc.integer(), fc.nat(2)).map((fields) => LocalDateTime.ofEpochSecond(...fields)),
  instants: fc.tuple(fc.integer({ min: -2, max: 2 }), fc.nat(2)).map((fields) => new Instant(...fields)),
  'mixed kinds': fc.constantFrom(null, -1n, 2n ** 80n, false, true, -1e300, 1e300, [], [null], '', 'a'),
};

test.each(Object.entries(KINDS))('keys of %s sort as their values do', (_, plain) => {
  const value = fc.option(plain, { freq: 10 });
  const shapes = [value, fc.array(value, { maxLength: 2 }), value.map((inner) => new Reversed(inner))];
  const bytesOf = (key) => new Encoder().anyValue(key).written;
  for (const shape of shapes) {
    const key = fc.tuple(shape, fc.constantFrom(null, 'z'));
    const agrees = (a, b) => Math.sign(compareValues(a, b)) === Buffer.compare(bytesOf(a), bytesOf(b));
    fc.assert(fc.property(key, key, agrees), { seed: 1, numRuns: 2000 });
  }
});

test.each([
  [1, 0],
  [2, 20_000],
  [3, 1e9],
])('the map is a sorted Map through splits, evictions and restarts (seed %i, cache %i)', (seed, cacheBytes) => {
  const random = new Random(seed);
  const [files, model] = [new Map(), new Map()];
  const bytesOf = (text) => new Encoder().text(text, 'latin1');
  const randomKey = () =>
    random.pick(['a', 'b\0', 'c'.repeat(300), `d${'\xff'.repeat(20)}`]) + String.fromCharCode(random.below(256));
  for (let round = 0; round < 30; round++) {
    const backend = new MemoryBackend(files);
    const map = OrderedMap.on(backend, cacheBytes);
    const put = (key, value) => {
      map.put(bytesOf(key), value === undefined ? undefined : bytesOf(value));
      if (value === undefined) model.delete(key);
      else model.set(key, value);
    };
    for (let change = 0; change < 300; change++) {
      const key = randomKey();
      expect(map.get(bytesOf(key))?.text(undefined, 'latin1')).toBe(model.get(key));
      const removes = round % 10 < 5 ? random.oneIn(5) : !random.oneIn(20);
      put(key, removes ? undefined : String(change).repeat(random.oneIn(30) ? 3000 : random.below(30)));
    }
    // A walk goes on rightly when the entry that it is at has gone.
    const [start, step] = [randomKey(), random.pick([1, -1])];
    const expected = [...model]
      .filter(([key]) => key[0] === start[0] && key >= start === step > 0)
      .sort(([a], [b]) => (a < b ? -step : step));
    const found = [];
    for (const cursor = map.cursor().start(bytesOf(start), 1, step); cursor.next();) {
      const key = cursor.key.written.toString('latin1');
      found.push([key, cursor.value().text(undefined, 'latin1')]);
      if (round % 10 > 6 || random.oneIn(9)) put(key, undefined);
    }
    expect(found).toEqual(expected);
    map.writeBack();
    backend.commit();
  }
});

test.each([0, 20_000, 1e9])('ranges that mostly grow at their ends hold what was stored (cache %i)', (cacheBytes) => {
  const random = new Random(1);
  const meter = { bytes: 0 };
  const map = OrderedMap.on(new MemoryBackend(), cacheBytes).measuredBy(meter);
  const ranges = [1, 2, 300].map((id) => ({ range: new KeyRange(map, id), model: new Map(), last: 0 }));
  const keyOf = (number) => new Encoder().exact(number).string(number % 97 === 0 ? 'k'.repeat(300) : '');
  for (let burst = 0; burst < 200; burst++) {
    const own = random.pick(ranges);
    const { range, model } = own;
    const isShrinking = random.oneIn(5);
    for (let left = random.below(300); left > 0; left--) {
      const number = isShrinking ? own.last-- : random.oneIn(30) ? own.last - random.below(3) : ++own.last;
      const value = isShrinking ? undefined : 'v'.repeat(random.below(40));
      expect(range.find(keyOf(number))?.text()).toBe(model.get(number));
      range.store(keyOf(number), value === undefined ? undefined : new Encoder().text(value));
      model.set(number, value);
      if (random.oneIn(100)) map.writeBack();
    }
  }
  map.writeBack();
  for (const { range, model } of ranges) {
    for (const [number, value] of model) expect(range.find(keyOf(number))?.text()).toBe(value);
    Array.from(range.clear());
  }
  expect(meter.bytes).toBe(0);
});

test('a lost block is noticed', () => {
  const files = new Map();
  const backend = new MemoryBackend(files);
  const map = OrderedMap.on(backend, 1e9);
  for (let i = 0; i < 100; i++) map.put(new Encoder().exact(i), new Encoder().text('x'.repeat(500)));
  map.writeBack();
  backend.commit();
  files.delete([...files.keys()][3]);
  const cursor = OrderedMap.on(new MemoryBackend(files), 1e9).cursor().start(new Encoder());
  expect(() => {
    while (cursor.next());
  }).toThrow('a block is missing');
});

test.each([0, 1e9])('a long value comes back whole, and leaves no piece behind (cache %i)', (cacheBytes) => {
  const meter = { bytes: 0 };
  const map = OrderedMap.on(new MemoryBackend(), cacheBytes).measuredBy(meter);
  const keys = ['a', 'a\0'].map((text) => new Encoder().text(text));
  const sizes = [0, PIECE_BYTES - 1, PIECE_BYTES, PIECE_BYTES + 1, 2 * PIECE_BYTES, 3 * PIECE_BYTES + 5];
  for (const size of sizes.flatMap((first) => sizes.flatMap((second) => [first, second]))) {
    const values = keys.map((_, i) => Buffer.alloc(size, `${i} of ${size}.`));
    for (const [i, key] of keys.entries()) map.put(key, new Encoder().bytes(values[i]));
    const cursor = map.cursor().start(keys[0]);
    for (const [i, key] of keys.entries()) {
      expect(cursor.next() && cursor.value().bytes().equals(values[i])).toBe(true);
      expect(map.get(key).bytes().equals(values[i])).toBe(true);
    }
    expect(cursor.next()).toBe(false);
  }
  for (const key of keys) map.put(key, undefined);
  expect(meter.bytes).toBe(0);
  expect(map.cursor().start(new Encoder()).next()).toBe(false);
});

test('the pieces of a long value do not repeat its key', () => {
  const meter = { bytes: 0 };
  const long = new Encoder().text('x'.repeat(4 * PIECE_BYTES));
  const map = OrderedMap.on(new MemoryBackend(), 0).measuredBy(meter);
  map.put(long, long);
  expect(map.get(long).bytes().equals(long.written)).toBe(true);
  expect(meter.bytes).toBeLessThan(2.01 * long.length);
});
