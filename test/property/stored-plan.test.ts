// A stored plan comes back as the plan that it was, and state is named by what fills it.
import { expect, test } from '@jest/globals';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { explain } from '../../src/planner/explain/explain.ts';
import { bindJob } from '../../src/planner/bind/bind-job.ts';
import { choosePlan } from '../../src/planner/plan-job.ts';
import { digestOf as digestOfSinks } from '../../src/planner/store/state-names.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { parseJob } from '../../src/sql/parse-job.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { throughStore } from '../support/planned.ts';

const TABLES = 'CREATE TABLE t (k INT, v INT); CREATE TABLE u (k INT, w INT); CREATE TABLE s (k INT, n INT);';

const bind = (query) =>
  bindJob(parseJob(`${TABLES} INSERT INTO s ${query}`), {
    registry: new FunctionRegistry(),
    zone: TimeZone.UTC,
    traitsOf: () => ({ insertOnly: false, metadata: {} }),
  });

const digestOf = ({ sinks, zone }) => digestOfSinks(sinks, zone);

function nameOfGroups(query) {
  const { stateNames } = choosePlan(bind(query));
  return [...stateNames].find(([node]) => node.kind === 'aggregate')[1];
}

test('a name follows what a step computes, and not its place or its aliases', () => {
  const sums = 'SELECT k, SUM(v) AS n FROM t GROUP BY k';
  const name = nameOfGroups(sums);
  expect(nameOfGroups('SELECT x.k AS other, SUM(x.v) AS total FROM t x GROUP BY x.k')).toBe(name);
  expect(nameOfGroups(`SELECT k, w FROM u UNION ALL SELECT k, n + 1 FROM (${sums})`)).toBe(name);
  const others = ['MAX(v)', 'SUM(k)', 'SUM(DISTINCT v)', 'SUM(v + 1)', 'SUM(v + 2)', 'SUM(v) FILTER (WHERE v > 1)'];
  const names = others.map((call) => nameOfGroups(sums.replace('SUM(v)', call)));
  expect(new Set([name, ...names, nameOfGroups(sums.replace('FROM t', 'FROM t WHERE v > 1'))]).size).toBe(8);
});

test('equal steps of one job do not meet in one state', () => {
  const sums = 'SELECT k, RAND_INTEGER(v) FROM t';
  const names = [...choosePlan(bind(`${sums} UNION ALL ${sums}`)).stateNames.values()];
  expect(new Set(names).size).toBe(names.length);
});

test('a job goes on with the stored plan where the planner would now choose another', () => {
  // Two spellings of one join stand in for two planners.
  const earlier = choosePlan(bind('SELECT t.k, SUM(v * w) FROM t JOIN u ON t.k = u.k GROUP BY t.k'));
  const job = bind('SELECT k, SUM(p) FROM (SELECT u.k, w * v AS p FROM t, u WHERE u.k - t.k = 0) GROUP BY k');
  const restored = throughStore(job, earlier);
  expect(digestOf(choosePlan(job))).not.toBe(digestOf(earlier));
  expect([digestOf(restored), explain(restored)]).toEqual([digestOf(earlier), explain(earlier)]);

  const store = new StateStore(new MemoryBackend());
  const fold = (plan, source, row) => {
    const dataflow = new Dataflow(plan, store, new JobMetrics());
    Array.from(dataflow.push(plan.sources[source].table, [{ row, weight: 1 }]));
    Array.from(dataflow.flush());
    return dataflow.results[0].rows.takeWrites(10)?.map((write) => write.row);
  };
  fold(earlier, 0, [1, 6]);
  expect(fold(restored, 1, [1, 7])).toEqual([[1, 42]]);
});
