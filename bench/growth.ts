// What one change costs each operator, at one size and at ten times that. It runs the engine alone, with no server.
import { FunctionRegistry } from '../src/functions/registry.ts';
import { planJob } from '../src/planner/plan-job.ts';
import { Dataflow } from '../src/runtime/dataflow.ts';
import { JobMetrics } from '../src/runtime/metrics.ts';
import { parseJob } from '../src/sql/parse-job.ts';
import { SqliteBackend } from '../src/state/sqlite-backend.ts';
import { StateStore } from '../src/state/state-store.ts';
import { present } from '../src/support/errors.ts';
import { Random } from '../src/support/random.ts';
import { TimeZone } from '../src/types/time-zone.ts';
import type { Change, Row } from '../src/types/value.ts';
import { quantile } from './measure.ts';

const [SMALL, LARGE] = [10_000, 100_000];
const [ROUNDS, CHANGES_PER_ROUND] = [15, 1000];

/** The partition, the windows and the group hold all of the rows, so they grow with the table. */
const QUERIES = {
  join: 'SELECT a.id, b.v FROM t a JOIN t b ON a.id = b.id + 1',
  'Top-10': 'SELECT id, n FROM (SELECT id, ROW_NUMBER() OVER (ORDER BY v, id) AS n FROM t) WHERE n <= 10',
  'hopping window': `SELECT SUM(v), MAX(v) FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '10' SECOND, INTERVAL '30' SECOND)) GROUP BY window_start, window_end`,
  'MIN and COUNT(DISTINCT)': 'SELECT MIN(v), COUNT(DISTINCT v) FROM t',
};

/** Loads `size` rows, and returns the function that times a round of updates, in microseconds for one with its commit. */
function prepare(query: string, size: number): () => number {
  const sql = `CREATE TABLE t (id INT, v INT, ts AS TO_TIMESTAMP_LTZ(id % 60, 0), WATERMARK FOR ts AS ts); CREATE TABLE o (a BIGINT, b BIGINT); INSERT INTO o ${query}`;
  const plan = planJob(parseJob(sql), {
    registry: new FunctionRegistry(),
    zone: TimeZone.UTC,
    traitsOf: () => ({ insertOnly: false, metadata: {} }),
  });
  const store = new StateStore(SqliteBackend.scratch());
  const dataflow = new Dataflow(plan, store, new JobMetrics());
  const commit = (changes: readonly Change[]): void => {
    dataflow.push(present(plan.sources[0]).table, changes);
    Array.from(dataflow.flush());
    present(dataflow.outputs[0]).rows.takeWrites(Infinity);
    store.trim();
  };
  const random = new Random(1);
  const rows = Array.from({ length: size }, (_, id): Row => [id, random.below(1e9)]);
  commit(rows.map((row) => ({ row, weight: 1 })));
  store.save();
  return () => {
    const start = performance.now();
    for (let i = 0; i < CHANGES_PER_ROUND; i++) {
      const id = random.below(size);
      const before = present(rows[id]);
      commit([
        { row: before, weight: -1 },
        { row: (rows[id] = [id, random.below(1e9)]), weight: 1 },
      ]);
    }
    return ((performance.now() - start) * 1000) / CHANGES_PER_ROUND;
  };
}

export function printGrowth(): void {
  const table = Object.entries(QUERIES).map(([name, query]) => {
    const rounds = [prepare(query, SMALL), prepare(query, LARGE)];
    const times = Array.from({ length: ROUNDS }, () => rounds.map((round) => round()));
    const [small = NaN, large = NaN] = rounds.map((_, i) =>
      quantile(
        times.map((pair) => pair[i] ?? NaN),
        0.5,
      ),
    );
    return [
      name,
      {
        [`µs at ${SMALL} rows`]: Math.round(small),
        [`µs at ${LARGE} rows`]: Math.round(large),
        ratio: Number((large / small).toFixed(2)),
      },
    ];
  });
  console.table(Object.fromEntries(table));
}
