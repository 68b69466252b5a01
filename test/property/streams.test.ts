// Windows over an append-only stream, against a plain model of Flink's rule: a row is late once its window has fired.
import { expect, test } from '@jest/globals';
import { Random } from '../../src/support/random.ts';
import { testJob } from '../../src/testing.ts';

const DELAY = 4;
const startOf = (time, size) => time - (time % size);
const WINDOWS = {
  "TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '5' SECOND)": (t) => [[startOf(t, 5), startOf(t, 5) + 5]],
  "HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '5' SECOND, INTERVAL '10' SECOND)": (t) =>
    [0, 5].map((back) => [startOf(t, 5) - back, startOf(t, 5) - back + 10]),
  "CUMULATE(TABLE t, DESCRIPTOR(ts), INTERVAL '5' SECOND, INTERVAL '10' SECOND)": (t) =>
    [5, 10].map((size) => [startOf(t, 10), startOf(t, 10) + size]).filter(([, end]) => t < end),
};

const clock = (second) => new Date(second * 1000).toISOString().slice(0, 19).replace('T', ' ');
const jobFor = (
  window,
) => `CREATE TABLE t (ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '${DELAY}' SECOND) WITH ('connector' = 'datagen');
  CREATE TABLE a (s STRING, e STRING, n BIGINT);
  INSERT INTO a SELECT DATE_FORMAT(window_start, 'yyyy-MM-dd HH:mm:ss'), DATE_FORMAT(window_end, 'yyyy-MM-dd HH:mm:ss'), COUNT(*) FROM TABLE(${window}) GROUP BY window_start, window_end`;

async function compare(window, add) {
  for (let seed = 1; seed <= 10; seed++) {
    const random = new Random(seed);
    let [windows, watermark] = [[], -Infinity];
    await testJob(jobFor(window), {}, (job) => {
      for (let step = 0; step < 60; step++) {
        const time = 100 + 2 * step - random.below(14);
        job.insert('t', { ts: clock(time) });
        windows = add(windows, time, watermark);
        watermark = Math.max(watermark, time - DELAY);
        const fired = windows
          .filter(([, end]) => end <= watermark)
          .map(([start, end, n]) => `${clock(start)},${clock(end)},${n}`);
        expect(job.rows('a').map((row) => Object.values(row).join())).toEqual(fired.sort());
      }
    });
  }
}

test.each(Object.entries(WINDOWS))('%s fires on the watermark and drops late rows', (window, windowsOf) =>
  compare(window, (windows, time, watermark) => {
    for (const [start, end] of windowsOf(time).filter(([, own]) => own > watermark)) {
      const known = windows.find(([a, b]) => a === start && b === end);
      if (known) known[2]++;
      else windows.push([start, end, 1]);
    }
    return windows;
  }),
);

test('sessions merge until they fire', () =>
  compare("SESSION(TABLE t, DESCRIPTOR(ts), INTERVAL '2' SECOND)", (windows, time, watermark) => {
    const touched = windows.filter(([start, end]) => end > watermark && start <= time + 2 && time <= end);
    const merged = touched.reduce(
      ([a, b, n], [start, end, m]) => [Math.min(a, start), Math.max(b, end), n + m],
      [time, time + 2, 1],
    );
    return merged[1] <= watermark ? windows : [...windows.filter((own) => !touched.includes(own)), merged];
  }));

test.each([
  [[100, 104, 102], 100],
  [[100, 104, 102], 104],
  [[100, 104, 105, 102], 100],
])('sessions that merge stay listed for a row that failed: %j, at %i', async (times, failing) => {
  const sql = `CREATE TABLE t (ts TIMESTAMP(3), v INT, WATERMARK FOR ts AS ts - INTERVAL '9' SECOND) WITH ('connector' = 'datagen');
    CREATE TABLE a (n INT);
    INSERT INTO a SELECT SUM(6 / v) FROM TABLE(SESSION(TABLE t, DESCRIPTOR(ts), INTERVAL '2' SECOND)) GROUP BY window_start, window_end`;
  await testJob(sql, {}, (job) => {
    for (const time of [...times, 200, 300]) job.insert('t', { ts: clock(time), v: time === failing ? 0 : 2 });
    expect(job.rows('a')).toEqual([{ n: 3 }]);
    expect(job.errors()).toEqual([expect.stringMatching(/zero/)]);
  });
});
