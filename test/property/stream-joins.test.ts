// Window and interval joins of two streams, against all pairs of the rows that came on time.
import { expect, test } from '@jest/globals';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { finish } from '../../src/operators/operator.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { Random } from '../../src/support/random.ts';
import { rowUnboxer } from '../../src/types/datum.ts';
import { LocalDateTime } from '../../src/types/temporal.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const DELAY = 4;
const stream = (name) =>
  `CREATE TABLE ${name} (id INT, k INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '${DELAY}' SECOND);`;
const tumbled = (name) => `(SELECT * FROM TABLE(TUMBLE(TABLE ${name}, DESCRIPTOR(ts), INTERVAL '5' SECOND))) ${name}`;
const endOf = ({ time }) => time - (time % 5) + 5;
const BETWEEN = "ON l.k = r.k AND r.ts BETWEEN l.ts - INTERVAL '2' SECOND AND l.ts + INTERVAL '7' SECOND";
const isBetween = (l, r) => r.time >= l.time - 2 && r.time <= l.time + 7;

test.each([
  [`l JOIN r ${BETWEEN}`, isBetween],
  [`l LEFT JOIN r ${BETWEEN}`, isBetween],
  [
    "l, r WHERE l.k = r.k AND l.ts < r.ts AND l.ts + INTERVAL '3' SECOND >= r.ts",
    (l, r) => l.time < r.time && l.time + 3 >= r.time,
  ],
  [
    `${tumbled('l')} JOIN ${tumbled('r')} ON l.k = r.k AND l.window_start = r.window_start AND l.window_end = r.window_end`,
    (l, r) => endOf(l) === endOf(r),
    (row) => endOf(row) - 0.001,
  ],
])('%s', (from, matches, timeOf = ({ time }) => time) => {
  const sql = `${stream('l')} ${stream('r')} CREATE TABLE o (a INT, b INT); INSERT INTO o SELECT l.id, r.id FROM ${from}`;
  const traitsOf = () => ({ insertOnly: true, isStream: true, metadata: {} });
  const plan = planJob(parseJob(sql), { registry: new FunctionRegistry(), zone: TimeZone.UTC, traitsOf });
  const [random, blocks, metrics] = [new Random(1), new Map(), new JobMetrics()];
  const store = new StateStore(new MemoryBackend(blocks), -1);
  const dataflow = new Dataflow(plan, store, metrics);
  const { rows } = dataflow.results[0];
  const [onTime, watermarks, sink, sizes] = [[[], []], [-Infinity, -Infinity], new Set(), []];
  for (let id = 0; id < 1500; id++) {
    const [side, row] = [random.below(2), { id, k: random.below(2), time: 100 + id - random.below(12) }];
    const { table } = plan.sources.find((source) => source.table.name.text === 'lr'[side]);
    finish(
      dataflow.push(table, [
        { row: rowUnboxer(table.columns)([id, row.k, LocalDateTime.ofEpochSecond(row.time)]), weight: 1 },
      ]),
    );
    finish(dataflow.flush());
    if (timeOf(row) >= watermarks[side]) onTime[side].push(row);
    watermarks[side] = Math.max(watermarks[side], row.time - DELAY);
    for (const write of rows.takeWrites(Infinity) ?? []) {
      sink[write.copies > 0 ? 'add' : 'delete'](write.row.join());
      // Only the join's own state is to be weighed. A padded row may still be taken back.
      if (write.row[1] !== null || write.copies === 0) rows.forget(write.key);
    }
    store.save();
    sizes.push([...blocks.values()].reduce((sum, { length }) => sum + length, 0));
  }
  const expected = onTime[0].flatMap((l) => {
    const pairs = onTime[1].filter((r) => r.k === l.k && matches(l, r)).map((r) => `${l.id},${r.id}`);
    return pairs.length === 0 && from.includes('LEFT') ? [`${l.id},`] : pairs;
  });
  expect([...sink].sort()).toEqual(expected.sort());
  expect(metrics.lateRows).toBe(1500 - onTime.flat().length);
  expect(metrics.lateRows).toBeGreaterThan(0);
  if (!from.includes('LEFT')) expect(Math.max(...sizes)).toBeLessThan(5000);
});
