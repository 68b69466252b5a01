// Generated code gives what the plain evaluator gives, also where a number leaves the safe range. Each call
// also keeps what its function's traits promise.
import { evaluator } from '../../src/planner/compile/evaluate.ts';
import { compile } from '../../src/planner/compile/generate.ts';
import { choosePlan } from '../../src/planner/plan-job.ts';
import { inputsFirst, partsOfPlan } from '../../src/planner/plan.ts';
import { DataError, JobError } from '../../src/support/errors.ts';
import { Random } from '../../src/support/random.ts';
import { boxer, rowUnboxer, unboxer } from '../../src/types/datum.ts';
import { describeShape } from '../../src/types/sql-type.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { brokenTraits } from '../support/broken-traits.ts';
import { edgeValue } from '../support/edge-values.ts';
import { bindQueries, SESSION } from '../support/planned-views.ts';
import { planOf } from '../support/planned.ts';
import { edgeCell } from '../support/views/edge-cells.ts';
import { filled, TEMPLATES } from '../support/views/random-views.ts';
import { COLUMNS as VIEW_COLUMNS } from '../support/views/tables.ts';

const ROUNDS = Number(process.env.BINFOLD_RANDOM_ROUNDS ?? 1);
const NUMBERS = {
  ti: 'TINYINT',
  i: 'INT',
  b: 'BIGINT',
  b2: 'BIGINT',
  d: 'DECIMAL(12, 2)',
  d2: 'DECIMAL(18, 0)',
  d3: 'DECIMAL(20, 4)',
  d4: 'DECIMAL(38, 25)',
  f: 'FLOAT',
  x: 'DOUBLE',
};
const TIMES = {
  da: 'DATE',
  t0: 'TIMESTAMP(0)',
  t3: 'TIMESTAMP(3)',
  t6: 'TIMESTAMP(6)',
  t9: 'TIMESTAMP(9)',
  z: 'TIMESTAMP_LTZ(6)',
};
const COLUMNS = { ...NUMBERS, ...TIMES, s: 'STRING', s2: 'STRING', y: 'BOOLEAN', tm: 'TIME(3)' };
const TABLE = `CREATE TABLE t (${Object.entries(COLUMNS).map((column) => column.join(' '))})`;

/** Its clocks have changed at midnight. */
const ZONE = TimeZone.named('America/Sao_Paulo');

function grammar(random) {
  const pick = (items) => items[random.below(items.length)];
  const of = (leaves, forms) => (depth) =>
    depth === 0 || random.below(5) === 0 ? pick(leaves) : pick(forms)(depth - 1);
  const branching = (own) => [
    (d) => `CASE WHEN ${truth(d)} THEN ${own()(d)} ELSE ${own()(d)} END`,
    (d) => `COALESCE(${own()(d)}, ${own()(d)})`,
  ];
  const number = of(
    [...Object.keys(NUMBERS), '0', '-1', '100', '0.5', '9007199254740991', '2e0'],
    [
      ...['+', '-', '*', '/', '%', '+', '*'].map((sign) => (d) => `(${number(d)} ${sign} ${number(d)})`),
      (d) => `CAST(${number(d)} AS ${pick(Object.values(NUMBERS))})`,
      (d) => `${pick(['ABS', '-', 'FLOOR', 'CEIL', 'ROUND'])}(${number(d)})`,
      (d) => `${pick(['ROUND', 'TRUNCATE'])}(${number(d)}, ${pick([-2, 1, 3])})`,
      (d) => `${pick(['YEAR', 'QUARTER', 'MONTH', 'DAYOFMONTH', 'HOUR', 'MINUTE', 'SECOND', 'WEEK'])}(${time(d)})`,
      (d) => `EXTRACT(${pick(['DAY', 'HOUR', 'DOW', 'EPOCH'])} FROM ${time(d)})`,
      (d) => `UNIX_TIMESTAMP(${time(d)})`,
      ...branching(() => number),
    ],
  );
  const time = of(
    [...Object.keys(TIMES), "TIMESTAMP '2024-02-29 00:00:00'"],
    [
      (d) => `CAST(${time(d)} AS ${pick(Object.values(TIMES))})`,
      (d) => `(${time(d)} ${pick(['+', '-'])} INTERVAL ${pick(["'1' DAY", "'40' DAY", "'1.5' SECOND", "'13' MONTH"])})`,
      (d) => `FLOOR(${time(d)} TO ${pick(['MONTH', 'WEEK', 'DAY', 'HOUR', 'SECOND'])})`,
      ...branching(() => time),
    ],
  );
  const text = of(
    ['s', 's2', "''", "'a'"],
    [
      (d) => `(${text(d)} || ${text(d)})`,
      (d) => `CAST(${pick([number, time])(d)} AS STRING)`,
      (d) => `DATE_FORMAT(${time(d)}, '${pick(['yyyy-MM-dd', 'EEE', 'HH:mm', 'dd ss', 'dd Z'])}')`,
      ...branching(() => text),
    ],
  );
  const operands = (d, count) =>
    Array.from(
      { length: count },
      (
        (kind) => () =>
          kind(d)
      )(pick([number, number, time, text])),
    );
  const truth = of(
    ['y', 'TRUE', "tm > TIME '12:00:00'"],
    [
      ...['=', '<>', '<', '<=', '>', '>='].map((sign) => (d) => `(${operands(d, 2).join(` ${sign} `)})`),
      (d) => `(${((ends) => `${ends.pop()} BETWEEN ${ends.join(' AND ')}`)(operands(d, 3))})`,
      (d) => `(${((list) => `${list.pop()} IN (${list})`)(operands(d, 3))})`,
      (d) => `(${number(d)} IN (0, 0.015, 100, ${pick(['NULL', '9007199254740993'])}))`,
      (d) => `(${truth(d)} ${pick(['AND', 'OR'])} ${truth(d)})`,
      (d) => `(${truth(d)} IS ${pick(['NULL', 'TRUE', 'NOT FALSE'])})`,
    ],
  );
  return () => pick([number, number, truth, truth, time, text])(3);
}

function outcomeOf(compute) {
  try {
    return compute();
  } catch (error) {
    if (error instanceof DataError) return { cause: error.message };
    throw error;
  }
}

function unlessRefused(bind) {
  try {
    return bind();
  } catch (error) {
    if (error instanceof JobError) return undefined;
    throw error;
  }
}

function planFor(expression) {
  const job = `${TABLE}; CREATE TABLE o (v BOOLEAN); INSERT INTO o SELECT (${expression}) IS NULL FROM t`;
  return unlessRefused(() => planOf(job, {}, [], ZONE));
}

/** Holds each call of the plan against the plain evaluator and against its traits, and gives their number. */
function compareCalls(expression, plan, valueOf) {
  const { columns } = plan.sources[0].table;
  const rows = Array.from({ length: 30 }, () => columns.map(valueOf));
  const tuples = rows.map(rowUnboxer(columns));
  const first = inputsFirst([plan.sinks[0].input]).find(({ kind }) => kind === 'calc');
  const calls = partsOfPlan(first ? [first] : []).filter(({ kind }) => kind === 'call');
  for (const expr of calls) {
    const generated = compile(expr);
    const plain = evaluator(expr);
    const results = tuples.map((tuple) => outcomeOf(() => generated(tuple)));
    const wanted = rows.map((row) => outcomeOf(() => unboxer(expr.type)(plain(row))));
    const broken = brokenTraits(expr, rows, plan.zone);
    expect({ expression, part: expr.id, results, broken }).toEqual({
      expression,
      part: expr.id,
      results: wanted,
      broken: [],
    });
  }
  return calls.length;
}

test('random expressions give the same on datums as on values', () => {
  const random = new Random(7);
  const next = grammar(random);
  let compared = 0;
  for (let round = 0; round < 400 * ROUNDS; round++) {
    const expression = next();
    const plan = planFor(expression);
    if (plan) compared += compareCalls(expression, plan, ({ type }) => edgeValue(type, random));
  }
  expect(compared).toBeGreaterThan(1500);
});

test("so does each of MySQL's functions", () => {
  const random = new Random(5);
  const table = {
    t: ['id int', ...Object.entries(VIEW_COLUMNS).map(([name, [type]]) => `${name} ${type}`)].join(', '),
  };
  let compared = 0;
  for (const template of Array(ROUNDS).fill(Object.values(TEMPLATES).flat()).flat()) {
    const expression = filled(template, 0, random);
    const session = { ...SESSION, zone: ZONE, sqlMode: random.pick([SESSION.sqlMode, []]) };
    const query = `SELECT (${expression}) IS NULL FROM t`;
    const job = unlessRefused(() => bindQueries(table, [query], session));
    if (job?.sources.length)
      compared += compareCalls(expression, choosePlan(job), (column) => edgeCell(column, random));
  }
  expect(compared).toBeGreaterThan(500);
});

test('each value comes back from its datum', () => {
  const random = new Random(3);
  for (const { type } of planFor('TRUE').sources[0].table.columns) {
    const values = Array.from({ length: 200 }, () => edgeValue(type, random));
    expect([describeShape(type), values.map(unboxer(type)).map(boxer(type))]).toEqual([describeShape(type), values]);
  }
});

test("users' text and constants stay out of the code", () => {
  const plan = planFor("CASE WHEN s = 'secret */ `${x}`' THEN i + 31337 ELSE CHAR_LENGTH(s2 || '\"; throw 1; //') END");
  const [expr] = partsOfPlan([plan.sinks[0].input]);
  expect(String(compile(expr))).toMatch(/row\[1\]/);
  expect(String(compile(expr))).not.toMatch(/secret|31337|throw|CHAR_LENGTH/);
});
