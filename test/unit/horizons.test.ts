// Rows that a window on the clock had left before the load take no state, and no clock makes that wrong.
import { expect, test } from '@jest/globals';
import { inputsFirst, inputsOf } from '../../src/planner/plan.ts';
import { RebuildNeeded } from '../../src/support/rebuild.ts';
import { Instant, LocalDateTime } from '../../src/types/temporal.ts';
import { PlannedJob } from '../support/planned.ts';
import { planOfViews } from '../support/planned-views.ts';

const TABLES = { orders: 'id int KEY, customer int, placed datetime', customers: 'id int KEY, city varchar(30)' };
const SIZES = { orders: 1_000_000, customers: 100_000, clock: 1 };
const RECENT = 'placed > CURDATE() - INTERVAL 7 DAY';
const secondOf = (day) => 1_700_000_000 + day * 86_400;

/** Gives the kind of each step that reads a horizon. */
function readers(...queries) {
  const nodes = inputsFirst(planOfViews(TABLES, queries, SIZES).sinks.map(({ input }) => input));
  return nodes.filter((node) => inputsOf(node).some(({ kind }) => kind === 'horizon')).map(({ kind }) => kind);
}

test.each([
  [`SELECT id FROM orders WHERE ${RECENT}`, ['join']],
  [`SELECT COUNT(*) FROM orders WHERE ${RECENT}`, ['aggregate']],
  [`SELECT city, COUNT(*) FROM orders JOIN customers c ON c.id = customer WHERE ${RECENT} GROUP BY city`, ['join']],
  ['SELECT id FROM orders WHERE placed < CURDATE()', []],
  ['SELECT id FROM orders WHERE MONTH(placed) >= MONTH(CURDATE())', []],
  ['SELECT id FROM orders WHERE placed > (SELECT MIN(placed) FROM orders)', []],
])('%s has a horizon below: %j', (query, kinds) => expect(readers(query)).toEqual(kinds));

function jobOf(condition) {
  const job = new PlannedJob(planOfViews(TABLES, [`SELECT id FROM orders WHERE ${condition}`], SIZES));
  let shown;
  return Object.assign(job, {
    setClock(day) {
      if (shown) job.change('clock', shown, -1);
      job.change('clock', (shown = [new Instant(secondOf(day)), LocalDateTime.ofEpochSecond(secondOf(day))]));
    },
    order: (day, weight = 1) => job.change('orders', [day, 1, LocalDateTime.ofEpochSecond(secondOf(day))], weight),
    dropped() {
      const { rowsIn, rowsOut } = [...job.metrics.steps.values()].find(({ kind }) => kind === 'horizon');
      return rowsIn - rowsOut - 1;
    },
  });
}

test('old rows are dropped, and a clock that goes back to them asks for a rebuild', () => {
  const job = jobOf(RECENT);
  job.setClock(0);
  for (const day of [-30, -10, -9, -8, -7, 0]) job.order(day);
  job.order(-30, -1);
  expect([job.rows(), job.dropped()]).toEqual([['-7', '0'], 3]);
  job.setClock(5);
  expect(job.rows()).toEqual(['0']);
  job.setClock(-2);
  expect(job.rows()).toEqual(['-7', '-8', '-9', '0']);
  expect(() => job.setClock(-3)).toThrow(RebuildNeeded);
});

test.each([
  ['a row comes before the clock', RECENT, true],
  ['the window grows into the past', "placed > '2023-11-14' - INTERVAL DATEDIFF(CURDATE(), '2023-11-14') DAY", false],
])('all rows are kept where %s', (_, condition, isRowFirst) => {
  const job = jobOf(condition);
  if (!isRowFirst) job.setClock(0);
  job.order(-30);
  job.setClock(0);
  expect(job.rows()).toEqual([]);
  job.setClock(isRowFirst ? -30 : 40);
  expect(job.rows()).toEqual(['-30']);
});
