// A result that is keyed by a text finds its rows in the groups, wherever the text's weights are computed.
import { expect, test } from '@jest/globals';
import { finish } from '../../src/operators/operator.ts';
import { explain } from '../../src/planner/explain/explain.ts';
import { Dataflow } from '../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../src/runtime/metrics.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { StateStore } from '../../src/state/state-store.ts';
import { planOfViews } from '../support/planned-views.ts';

const TABLES = { orders: 'id int KEY, customer int', customers: 'id int KEY, city varchar(9) NOT NULL' };
const ROWS = {
  orders: [1, 2, 2, 3].map((customer, id) => [id + 10, customer]),
  customers: ['Köln', 'koln', 'Oslo'].map((city, id) => [id + 1, city]),
};

test.each([
  ['customers GROUP BY city', 2],
  ['orders o JOIN customers c ON c.id = customer AND o.id > c.id GROUP BY city', 3],
  ['customers c JOIN orders o ON c.id = customer AND o.id > c.id GROUP BY city', 3],
])('%s', (from, count) => {
  const plan = planOfViews(TABLES, [`SELECT city, COUNT(*) n FROM ${from}`], { orders: 1e6, customers: 1e3 });
  Object.assign(plan.sinks[0].table, { primaryKey: [0] });
  expect(explain(plan)).toContain('state: none, since the groups below have the row');
  const dataflow = new Dataflow(plan, new StateStore(new MemoryBackend()), new JobMetrics());
  for (const { table } of plan.sources)
    finish(
      dataflow.push(
        table,
        ROWS[table.name.text.split('.').at(-1)].map((row) => ({ row, weight: 1 })),
      ),
    );
  finish(dataflow.flush());
  const { rows } = dataflow.results[0];
  rows.takeWrites(Infinity);
  for (const city of ['Köln', 'koln', 'Lima']) rows.rewrite(rows.keyOf([city]));
  expect(rows.takeWrites(Infinity).map(({ row }) => row)).toEqual([['Köln', BigInt(count)]]);
});

test('a text that is compared by its weights is shown as it was typed', () => {
  const plan = planOfViews(TABLES, ["SELECT id FROM customers WHERE city = 'Nr. #5'"]);
  expect(explain(plan)).toContain("weight(city) = weight('Nr. #5')");
});
