// Sorted runs give what a stable sort of all their entries gives, wherever they were spilled or saved.
import { expect, test } from '@jest/globals';
import { Decoder } from '../../src/state/codec/decode.ts';
import { Encoder } from '../../src/state/codec/encode.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { MemoryRun } from '../../src/state/runs/memory-run.ts';
import { SpilledRun } from '../../src/state/runs/spilled-run.ts';
import { readTotals } from '../../src/state/runs/totals.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { Random } from '../../src/support/random.ts';

function randomEntry(random, serial, variety) {
  const writer = new Encoder().string(
    'x'.repeat(random.oneIn(100) ? 40_000 : random.pick([0, 0, 3, 9, 252, 253, 254, 300])),
  );
  writer.exact(random.below(variety) * random.pick([1, -1, 2 ** 24]));
  const key = writer.written.toString('hex');
  if (random.oneIn(2)) writer.string(String(serial).repeat(random.oneIn(200) ? 20_000 : 1));
  return { key, entry: writer.written.toString('hex'), weight: random.pick([1, 1, -1, 2 ** 40]) };
}

function summed(entries) {
  const byKey = new Map();
  for (const { key, weight } of entries) byKey.set(key, (byKey.get(key) ?? 0) + weight);
  return [...byKey].filter(([, weight]) => weight !== 0).map(([key, weight]) => ({ key, weight }));
}

test.each([false, true])('with sums: %s', (sums) => {
  for (let seed = 1; seed <= 12; seed++) {
    const random = new Random(seed);
    const blocks = new Map();
    let store = new StateStore(new MemoryBackend(blocks));
    for (const count of [random.below(3000), random.below(60), 1]) {
      const variety = random.pick([2, 50, 100_000]);
      const entries = Array.from({ length: count }, (_, serial) => randomEntry(random, serial, variety));
      for (const { key, entry, weight } of entries) {
        const buffer = Buffer.from(entry, 'hex');
        store.runs('test', { sums }).add(new Encoder().bytes(buffer), key.length / 2, weight);
        if (random.oneIn(300)) store.runs('test', { sums }).spill();
        if (!random.oneIn(1000)) continue;
        store.save();
        store = new StateStore(new MemoryBackend(blocks));
      }
      const found = [];
      for (let next; (next = store.runs('test', { sums }).next());) {
        const entry = next.entry.written.toString('hex');
        found.push({ key: entry.slice(0, 2 * next.keyEnd), weight: next.weight, ...(sums ? {} : { entry }) });
      }
      entries.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
      expect(found).toEqual(sums ? summed(entries) : entries);
      expect([store.runs('test', { sums }).size, store.sizesByScope().get('test') ?? 0]).toEqual([0, 0]);
    }
  }
});

test('totals are exact, also beyond the safe range', () => {
  const random = new Random(1);
  const runs = new StateStore(new MemoryBackend()).runs('test', { sums: false });
  const add = (sums, key, terms) =>
    sums.set(
      key,
      terms.map((term, i) => (sums.get(key)?.[i] ?? 0n) + BigInt(term)),
    );
  const expected = new Map();
  for (let i = 0; i < 20_000; i++) {
    const key = new Encoder().string('x'.repeat(random.pick([0, 5, 300]))).exact(random.below(200));
    const terms = [random.below(9) - 4, random.oneIn(3) ? random.pick([Number.MAX_SAFE_INTEGER, -(2 ** 52)]) : 1];
    runs.addUp(key, terms);
    add(expected, key.written.toString('hex'), terms);
    if (random.oneIn(5000)) runs.spill();
  }
  expect(runs.size).toBeLessThan(10_000);
  const found = new Map();
  for (let next, terms = []; (next = runs.next());) {
    readTotals(next.entry, next.keyEnd, terms);
    add(found, next.entry.written.toString('hex', 0, next.keyEnd), terms);
  }
  expect(found).toEqual(expected);
});

test('an entry among totals keeps its bytes, and comes after the terms that were added before it', () => {
  const random = new Random(2);
  const runs = new StateStore(new MemoryBackend()).runs('test', { sums: false });
  const added = Array.from({ length: 300 }, () => 0);
  let plain = 0;
  for (let i = 0; i < 30_000; i++) {
    const id = random.below(added.length);
    const key = new Encoder().exact(id);
    const { length } = key;
    // There are long stretches of either kind.
    if (random.below(1000) > i % 1500) {
      runs.addUp(key, [1]);
      added[id]++;
    } else {
      runs.add(key.exact(added[id]).string('x'.repeat(random.pick([0, 9, 400]))), length, -1);
      plain++;
    }
  }
  const found = added.map(() => 0);
  for (let next, terms = []; (next = runs.next());) {
    const reader = new Decoder().reset(next.entry.buffer, 0, next.entry.length);
    const id = reader.integer();
    if (next.weight === 0) {
      readTotals(next.entry, next.keyEnd, terms);
      found[id] += terms[0];
    } else if (reader.integer() <= found[id] && /^x*$/.test(reader.string()) && reader.atEnd) plain--;
  }
  expect([found, plain]).toEqual([added, 0]);
});

test('each run gives only the first entries of a prefix, where no more are wanted', () => {
  const runs = new StateStore(new MemoryBackend()).runs('test', { sums: true, mostPerPrefix: 2 });
  const add = (prefix, order) => runs.add(new Encoder().exact(prefix).exact(order), 2, 1, 1);
  for (const order of [5, 3, 9, 1]) for (const prefix of [2, 1]) add(prefix, order);
  runs.spill();
  for (const order of [8, 2, 7]) add(1, order);
  const found = [];
  for (let next; (next = runs.next());) {
    const reader = new Decoder().reset(next.entry.buffer, 0, next.entry.length);
    found.push(`${reader.integer()}:${reader.integer()}`);
  }
  expect(found).toEqual(['1:1', '1:2', '1:3', '1:7', '2:1', '2:3']);
});

test('a merge holds only the starts of long entries', () => {
  const range = new StateStore(new MemoryBackend()).range('test');
  const run = new SpilledRun(range, 0);
  const memory = new MemoryRun({ sums: false });
  memory.add(new Encoder().exact(1).string('x'.repeat(1e6)), 1, 1);
  run.write(memory.sorted(0));
  const reader = new SpilledRun(range, 0);
  reader.next();
  expect(reader.record.view.byteLength).toBeLessThan(1e5);
  expect(reader.viewUpTo(reader.record.end).byteLength).toBeGreaterThan(1e6);
});
