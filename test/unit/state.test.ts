import { expect, test } from '@jest/globals';
import { Decimal, Instant, ListView, LocalDate, LocalDateTime, LocalTime, MapView } from 'binfold';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { eventually } from '../../scripts/lib/wait.ts';
import { Encoder } from '../../src/state/codec/encode.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateFolder } from '../../src/state/state-folder.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { Random } from '../../src/support/random.ts';

function reloaded(value) {
  const files = new Map();
  const store = new StateStore(new MemoryBackend(files));
  store.table('t').set('k', value);
  store.save();
  return new StateStore(new MemoryBackend(files)).table('t').get('k');
}

test('plain data comes back the same', () => {
  const value = {
    numbers: [0, -0, -1, 2 ** 32, 0.1, NaN, -Infinity, 0n, 2n ** 32n - 1n, 2n ** 32n, -(2n ** 63n), 2n ** 200n],
    texts: ['', 'é😀', '\ud800', 'x'.repeat(70_000), 'a\0'],
    others: [null, undefined, true, Buffer.from([0, 255]), new Date(5), new Set([1]), new Map([[[1], { a: [] }]])],
    sql: [Decimal.from('-1.50'), new LocalDateTime(new LocalDate(0, 0, 0), new LocalTime(1, 2)), new Instant(-5, 7)],
  };
  expect(reloaded(value)).toEqual(value);
  expect(Object.entries(reloaded(JSON.parse('{"__proto__": 1}')))).toEqual([['__proto__', 1]]);
});

test.each([
  [{ a: [1, () => 1] }, /at \.a\[1\] holds a function/],
  [{ when: new Map([['k', /x/]]) }, /at \.when\.k holds an instance of RegExp/],
])('what would not come back the same is refused with its path', (value, message) => {
  expect(() => reloaded(value)).toThrow(message);
});

test.each([1, 2, 3])('views behave as a Map and an array through evictions and restarts (seed %i)', (seed) => {
  const random = new Random(seed);
  const files = new Map();
  let store = new StateStore(new MemoryBackend(files), 0);
  store.table('t').set('k', { map: new MapView(), list: new ListView() });
  const [map, list] = [new Map(), []];
  for (let round = 0; round < 40; round++) {
    const views = store.table('t').get('k');
    for (let change = 0; change < 600; change++) {
      const key = random.below(round < 20 ? 3000 : 3000 - change);
      if (round < 20 ? random.oneIn(4) : !random.oneIn(10)) {
        map.delete(key);
        views.map.delete(key);
        expect(views.list.remove(key)).toBe(list.includes(key));
        if (list.includes(key)) list.splice(list.indexOf(key), 1);
      } else {
        for (const target of [map, views.map]) target.set(key, change);
        list.push(key);
        views.list.add(key);
      }
    }
    expect([...views.map]).toEqual([...map].sort(([a], [b]) => a - b));
    expect([views.map.size, views.map.lastKey(), [...views.list]]).toEqual([map.size, Math.max(...map.keys()), list]);
    store.table('t').set('k', views);
    store.save();
    if (random.oneIn(2)) store.trim();
    else store = new StateStore(new MemoryBackend(files), 0);
  }
  store.table('t').delete('k');
  store.save();
  expect(Buffer.concat([...files.values()]).length).toBeLessThan(100);
});

test('a batch counts against the cache only where a value has changed with it', () => {
  const store = new StateStore(new MemoryBackend(), 1e6);
  const writtenBytes = () => store.sizesByScope().get('t') ?? 0;
  store.table('t').set('k', 'some');
  for (const bytes of [1, 1e6, 1e6]) store.trimAfterBatch(bytes);
  expect(writtenBytes()).toBe(0);
  store.table('t').set('k', 'more');
  store.trimAfterBatch(1e6);
  expect(writtenBytes()).toBeGreaterThan(0);
});

test('a state folder keeps what was saved, and only that, in files private to their owner', () => {
  const directory = mkdtempSync(join(tmpdir(), 'binfold-'));
  const home = StateFolder.of(directory, '../a job');
  const store = new StateStore(home.create(), 0);
  store.table('t').set('saved', 1);
  store.save();
  store.table('t').set('unsaved', 2);
  store.trim();
  const paths = [home.path, ...readdirSync(home.path).map((name) => join(home.path, name))];
  expect(paths.map((path) => statSync(path).mode & 0o077)).toEqual(paths.map(() => 0));
  store.close();
  const again = new StateStore(home.open());
  expect([...again.table('t').keys()]).toEqual(['saved']);
  again.close();
  expect(readdirSync(directory)).toHaveLength(1);
  rmSync(directory, { recursive: true });
});

test.each([true, false])('moving the log in the background commits nothing of its own (pause: %s)', async (pauses) => {
  const directory = mkdtempSync(join(tmpdir(), 'binfold-'));
  const home = StateFolder.of(directory, 'job');
  const store = new StateStore(home.create(), 0);
  for (let i = 0; i < 2000; i++) store.table('t').set(`saved ${i}`, 'x'.repeat(3000));
  store.save();
  expect(store.isBusy).toBe(true);
  const idle = () => eventually(() => expect(store.isBusy).toBe(false));
  if (pauses) await idle();
  for (const key of ['unsaved', 'a', 'b']) store.table('t').set(key, 'x'.repeat(5000));
  store.trim();
  await idle();
  expect(statSync(join(home.path, 'state-1.sqlite')).size > 200_000).toBe(pauses);
  store.close();
  const again = new StateStore(home.open());
  expect([[...again.table('t').keys()].length, again.table('t').get('unsaved')]).toEqual([2000, undefined]);
  again.close();
  rmSync(directory, { recursive: true });
});

test('a scope is measured, and dropped whole with the large views inside its values', () => {
  const files = new Map();
  const fileBytes = () => [...files.values()].reduce((sum, bytes) => sum + bytes.length, 0);
  let store = new StateStore(new MemoryBackend(files));
  const large = new MapView();
  for (let n = 0; n < 5000; n++) large.set(n, 'x'.repeat(20));
  store.table('gone.groups').set('a', large);
  store.runs('gone.input', { sums: false }).add(new Encoder().bytes(Buffer.alloc(9000)), 1, 1);
  store.table('gone2.groups').set('a', 1);
  store.save();
  const sizes = store.sizesByScope();
  expect(sizes.get('gone') / fileBytes()).toBeGreaterThan(0.7);

  store = new StateStore(new MemoryBackend(files));
  expect(store.table('gone2.groups').get('a')).toBe(1);
  store.discard('gone');
  while (store.emptyTrash());
  store.save();
  expect(store.sizesByScope()).toEqual(new Map([['gone2', sizes.get('gone2')]]));
  expect(fileBytes()).toBeLessThan(300);
});
