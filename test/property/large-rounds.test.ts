// Commits that touch so many groups that GROUP BY sets their rows aside, on SQLite, with saves and restarts between.
import { expect, test } from '@jest/globals';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { planJob } from '../../src/planner/plan-job.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { StateFolder } from '../../src/state/state-folder.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { Random } from '../../src/support/random.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const plan = planJob(
  parseJob(`CREATE TABLE t (k STRING, v STRING); CREATE TABLE o (k STRING PRIMARY KEY, list STRING);
    INSERT INTO o SELECT k, LISTAGG(v) FROM t GROUP BY k`),
  { registry: new FunctionRegistry(), zone: TimeZone.UTC, traitsOf: () => ({ insertOnly: false, metadata: {} }) },
);

test.each([
  [1, 2 ** 30],
  [2, 2 ** 20],
])('each group gets its own rows in their order (seed %i, cache %i)', (seed, cacheBytes) => {
  const random = new Random(seed);
  const directory = mkdtempSync(join(tmpdir(), 'binfold-'));
  const home = StateFolder.of(directory, 'job');
  let store = new StateStore(home.create(), cacheBytes);
  let dataflow = new Dataflow(plan, store, new JobMetrics());
  const [groups, sink] = [new Map(), new Map()];
  let serial = 0;
  const change = () => {
    // JavaScript and SQLite order the last two prefixes differently.
    const key = random.pick(['', '\uff5e', '😀']) + random.below(2500);
    const values = groups.get(key) ?? [];
    groups.set(key, values);
    if (values.length > 0 && random.oneIn(3))
      return { row: [key, values.splice(random.below(values.length), 1)[0]], weight: -1 };
    return { row: [key, values[values.push(String(serial++).repeat(random.oneIn(20) ? 900 : 1)) - 1]], weight: 1 };
  };
  for (let commit = 0; commit < 2; commit++) {
    for (let batch = 0; batch < 20; batch++) {
      Array.from(dataflow.push(plan.sources[0].table, Array.from({ length: 1000 }, change)));
      if (batch !== 15) continue;
      expect(dataflow.rowsWaiting).toBeGreaterThan(5000);
      store.save();
      store.close();
      store = new StateStore(home.open(), cacheBytes);
      dataflow = new Dataflow(plan, store, new JobMetrics());
    }
    Array.from(dataflow.flush());
    for (const { row, copies } of dataflow.results[0].rows.takeWrites(Infinity)) {
      if (copies > 0) sink.set(row[0], row[1]);
      else sink.delete(row[0]);
    }
    const expected = [...groups].filter(([, values]) => values.length > 0);
    expect(expected.filter(([key, values]) => sink.get(key) !== values.join())).toEqual([]);
    expect(sink.size).toBe(expected.length);
    expect(dataflow.rowsWaiting).toBe(0);
  }
  store.close();
  rmSync(directory, { recursive: true });
});
