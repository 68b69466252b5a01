// A query for each operator and each of its kinds, with the same question in SQL that SQLite and MySQL answer.
import type { Random } from '../../src/support/random.ts';

export const COLUMNS = { l: 'id INT, k INT, v INT, t INT', r: 'id INT, k INT, w INT' };

const EPOCH = "TIMESTAMP '1970-01-01 00:00:00'";
export const EVENT_TIME = `ts AS CAST(TIMESTAMPADD(SECOND, t, ${EPOCH}) AS TIMESTAMP(3)), WATERMARK FOR ts AS ts`;

export function randomRow(random: Random, table, id) {
  const small = (limit) => (random.oneIn(7) ? null : random.below(limit));
  return table === 'l' ? { id, k: small(4), v: small(6), t: random.below(40) } : { id, k: small(5), w: small(6) };
}

const second = (time) => `TIMESTAMPDIFF(SECOND, ${EPOCH}, ${time})`;
const seconds = (...counts) => counts.map((count) => `INTERVAL '${count}' SECOND`).join(', ');
const windowed = (name, sizes, partition = '') =>
  `SELECT ${second('window_start')}, ${second('window_end')}, k, COUNT(*), SUM(v), MAX(v) FROM TABLE(${name}(TABLE l ${partition}, DESCRIPTOR(ts), ${seconds(...sizes)})) GROUP BY window_start, window_end, k`;
const bounded = (rows) => `SELECT a, z, k, COUNT(*), SUM(v), MAX(v) FROM (${rows}) w GROUP BY a, z, k`;
const STEPS = '(SELECT 0 i UNION ALL SELECT 1 UNION ALL SELECT 2) steps';
const SESSIONS = `SELECT MIN(t), MAX(t) + 3, k, COUNT(*), SUM(v), MAX(v) FROM (SELECT k, v, t, SUM(starts) OVER (PARTITION BY k ORDER BY t) n
  FROM (SELECT k, v, t, CASE WHEN t - LAG(t) OVER (PARTITION BY k ORDER BY t) <= 3 THEN 0 ELSE 1 END starts FROM l) a) b GROUP BY k, n`;
const joined = (kind, on = 'l.k = r.k') => `SELECT l.id AS a, v, r.id AS b, w FROM l ${kind} JOIN r ON ${on}`;
const fullJoin = (on?) => [
  joined('FULL', on),
  `${joined('LEFT', on)} UNION ALL ${joined('RIGHT', on)} WHERE l.id IS NULL`,
];
const ranked = (call, order, limit) =>
  `SELECT id, k, n FROM (SELECT id, k, ${call} OVER (PARTITION BY k ORDER BY ${order}) AS n FROM l) x WHERE n <= ${limit}`;
const framed = (frame, order = 't, id') =>
  `SELECT id, SUM(v) OVER (PARTITION BY k ORDER BY ${order} ${frame}), MIN(v) OVER (PARTITION BY k ORDER BY ${order} ${frame}) FROM l`;

const ALL = {
  'filter and projection': 'SELECT k, v * 2 + t FROM l WHERE v > 1 OR k IS NULL',
  group: 'SELECT k, COUNT(*), COUNT(v), SUM(v), MIN(v), MAX(v), COUNT(DISTINCT v), SUM(DISTINCT v) FROM l GROUP BY k',
  'global aggregate': 'SELECT COUNT(*), SUM(w), MAX(w) FROM r WHERE k = 1',
  'nested aggregates':
    'SELECT n, COUNT(*) FROM (SELECT COUNT(*) AS n FROM l GROUP BY k HAVING SUM(v) > 2) x GROUP BY n',
  FILTER: [
    'SELECT k, SUM(v) FILTER (WHERE t > 20) FROM l GROUP BY k',
    'SELECT k, SUM(CASE WHEN t > 20 THEN v END) FROM l GROUP BY k',
  ],
  ROLLUP: [
    'SELECT k, COUNT(*) FROM l GROUP BY ROLLUP (k)',
    'SELECT k, COUNT(*) FROM l GROUP BY k UNION ALL SELECT NULL, COUNT(*) FROM l',
  ],
  DISTINCT: 'SELECT DISTINCT k, v FROM l',
  UNNEST: ['SELECT id, e FROM l, UNNEST(ARRAY[v, t]) AS u (e)', 'SELECT id, v FROM l UNION ALL SELECT id, t FROM l'],
  'inner join': joined('INNER'),
  'left join': joined('LEFT'),
  'right join': joined('RIGHT'),
  'full join': fullJoin(),
  'left join with a condition': joined('LEFT', 'l.k = r.k AND v < w'),
  'full join with a condition': fullJoin('l.k = r.k AND v < w'),
  'join without equality': joined('INNER', 'v > w + 3'),
  'self join': 'SELECT a.id, b.v FROM l a LEFT JOIN l b ON a.v = b.k',
  'aggregate of a join': 'SELECT w, SUM(v) FROM l JOIN r ON l.k = r.k GROUP BY w',
  IN: 'SELECT id FROM l WHERE v IN (SELECT w FROM r WHERE k = 1)',
  'NOT IN': 'SELECT id FROM l WHERE v NOT IN (SELECT w FROM r WHERE k = 1)',
  EXISTS: 'SELECT id FROM l WHERE EXISTS (SELECT 1 FROM r WHERE r.k = l.k AND w > v)',
  'NOT EXISTS': 'SELECT id FROM l WHERE NOT EXISTS (SELECT 1 FROM r WHERE r.k = l.k)',
  'UNION ALL': 'SELECT k, v FROM l UNION ALL SELECT k, w FROM r',
  UNION: 'SELECT k, v FROM l UNION SELECT k, w FROM r',
  INTERSECT: 'SELECT k, v FROM l INTERSECT SELECT k, w FROM r',
  EXCEPT: 'SELECT k, v FROM l EXCEPT SELECT k, w FROM r',
  ROW_NUMBER: ranked('ROW_NUMBER()', 't DESC, id', 3),
  deduplication: ranked('ROW_NUMBER()', 't, id', 1),
  RANK: ranked('RANK()', 'v', 3),
  DENSE_RANK: ranked('DENSE_RANK()', 'v DESC', 2),
  'ranks of all rows':
    'SELECT id, RANK() OVER (PARTITION BY k ORDER BY v), DENSE_RANK() OVER (PARTITION BY k ORDER BY v) FROM l',
  LIMIT: 'SELECT id, v FROM l ORDER BY v DESC, id LIMIT 4',
  OFFSET: 'SELECT id, v FROM l ORDER BY v, id LIMIT 3 OFFSET 2',
  'Top-N without its ranks': `SELECT id, k FROM (SELECT id, k, ROW_NUMBER() OVER (PARTITION BY k ORDER BY v, id) AS n FROM l) x
    WHERE n BETWEEN 2 AND 4 AND id <> 3`,
  'DENSE_RANK alone': 'SELECT id, DENSE_RANK() OVER (PARTITION BY k ORDER BY v) FROM l',
  'running MAX': `SELECT id, MAX(v) OVER (PARTITION BY k ORDER BY t, id ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW),
    MIN(v) OVER (ORDER BY t), MAX(t) OVER (ORDER BY v) FROM l`,
  'MAX of a whole partition': 'SELECT id, MAX(v) OVER (PARTITION BY k), MIN(t) OVER () FROM l',
  'the last of a whole partition': `SELECT id, LAST_VALUE(id) OVER (PARTITION BY k ORDER BY t, id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING),
    FIRST_VALUE(id) OVER (PARTITION BY k ORDER BY t DESC, id) FROM l`,
  'running ROWS': framed('ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW'),
  'running RANGE': framed('RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW', 't'),
  'sliding ROWS': framed('ROWS BETWEEN 2 PRECEDING AND CURRENT ROW'),
  'ROWS on both sides': framed('ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING'),
  'ROWS up to the end': framed('ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING'),
  'ROWS before the row': framed('ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING'),
  'RANGE up to the end': framed('RANGE BETWEEN 3 PRECEDING AND UNBOUNDED FOLLOWING', 't'),
  'sliding RANGE': [
    framed(`RANGE BETWEEN ${seconds(5)} PRECEDING AND CURRENT ROW`, 'ts'),
    framed('RANGE BETWEEN 5 PRECEDING AND CURRENT ROW', 't'),
  ],
  'whole partition': 'SELECT id, SUM(v) OVER (PARTITION BY k) FROM l',
  'LAG and LEAD': [
    'SELECT id, LAG(v) OVER (PARTITION BY k ORDER BY t, id), LEAD(v, 2, -1) OVER (PARTITION BY k ORDER BY t, id) FROM l',
    // MariaDB's LEAD takes no default.
    `SELECT id, LAG(v) OVER w, CASE WHEN LEAD(id, 2) OVER w IS NULL THEN -1 ELSE LEAD(v, 2) OVER w END FROM l
      WINDOW w AS (PARTITION BY k ORDER BY t, id)`,
  ],
  TUMBLE: [windowed('TUMBLE', [5]), bounded('SELECT t - t % 5 a, t - t % 5 + 5 z, k, v FROM l')],
  HOP: [
    windowed('HOP', [5, 15]),
    bounded(`SELECT t - t % 5 - 5 * i a, t - t % 5 - 5 * i + 15 z, k, v FROM l, ${STEPS}`),
  ],
  CUMULATE: [
    windowed('CUMULATE', [5, 15]),
    bounded(`SELECT t - t % 15 a, t - t % 15 + 5 * i + 5 z, k, v FROM l, ${STEPS} WHERE t % 15 < 5 * i + 5`),
  ],
  SESSION: [windowed('SESSION', [3], 'PARTITION BY k'), SESSIONS],
  'GROUP BY SESSION': [
    `SELECT ${second(`SESSION_START(ts, ${seconds(3)})`)}, ${second(`SESSION_END(ts, ${seconds(3)})`)}, k, COUNT(*), SUM(v), MAX(v) FROM l GROUP BY k, SESSION(ts, ${seconds(3)})`,
    SESSIONS,
  ],
};

const TOP_TWO = 'SELECT id, k, w, ROW_NUMBER() OVER (PARTITION BY k ORDER BY w, id) n FROM r';

/** MySQL and MariaDB do not take all of these. */
const SUBQUERIES = {
  'a correlated COUNT': 'SELECT id, (SELECT COUNT(*) FROM r WHERE r.k = l.k) FROM l',
  'a correlated SUM in WHERE': 'SELECT id FROM l WHERE v < (SELECT SUM(w) + 1 FROM r WHERE r.k = l.k AND r.id > 2)',
  'a correlated inequality': 'SELECT id, (SELECT COUNT(w) FROM r WHERE r.w > l.v OR l.k IS NULL) FROM l',
  'the outer row in an aggregate': 'SELECT id, (SELECT SUM(w * l.v) FROM r WHERE r.k = l.k) FROM l',
  'a correlated value': 'SELECT id, (SELECT w FROM r WHERE r.id = l.v) FROM l',
  'a correlated LIMIT': 'SELECT id, (SELECT w FROM r WHERE r.k = l.k ORDER BY w DESC, r.id LIMIT 1) FROM l',
  'a LIMIT under an inequality': 'SELECT id, (SELECT r.id FROM r WHERE w > v ORDER BY w, r.id LIMIT 1 OFFSET 1) FROM l',
  'a correlated HAVING': 'SELECT id, (SELECT COUNT(*) FROM r WHERE r.k = l.k HAVING COUNT(*) < l.v) FROM l',
  'EXISTS with GROUP BY':
    'SELECT id FROM l WHERE EXISTS (SELECT w FROM r WHERE r.k = l.k GROUP BY w HAVING COUNT(*) > 1)',
  'a correlated NOT IN': 'SELECT id FROM l WHERE v NOT IN (SELECT MAX(w) FROM r WHERE r.k <> l.k GROUP BY r.k)',
  'a correlated UNION': 'SELECT id FROM l WHERE v IN (SELECT w FROM r WHERE r.k = l.k UNION SELECT l.k + 1)',
  'two levels out': `SELECT id FROM l WHERE EXISTS (SELECT 1 FROM r WHERE r.k = l.k
    AND w < (SELECT COUNT(*) FROM l x WHERE x.v = r.w AND x.t > l.t))`,
  'an outer join in a subquery': `SELECT id, (SELECT COUNT(x.id) + COUNT(*) FROM r LEFT JOIN l x ON x.v = r.w AND x.t < l.t
    WHERE r.k = l.k) FROM l`,
  'a subquery in HAVING':
    'SELECT k, SUM(v) FROM l GROUP BY k HAVING SUM(v) > (SELECT MAX(w) FROM r) OR COUNT(*) IN (SELECT w FROM r)',
  'a subquery for each group':
    'SELECT k, COUNT(*) + (SELECT COUNT(*) FROM r WHERE r.k = l.k), SUM((SELECT MIN(w) FROM r WHERE w > v)) FROM l GROUP BY k',
  'a subquery in ON': 'SELECT l.id, r.id FROM l JOIN r ON l.k = r.k AND w = (SELECT MAX(w) FROM r x WHERE x.k = l.k)',
  "a subquery in a left join's ON":
    'SELECT l.id, r.id FROM l LEFT JOIN r ON l.k = r.k AND w IN (SELECT x.v FROM l x WHERE x.t > l.t)',
  "a subquery in a right join's ON":
    'SELECT l.id, r.id FROM l RIGHT JOIN r ON l.k = r.k AND v > (SELECT MIN(w) FROM r)',
  LATERAL: [
    'SELECT l.id, x.w FROM l, LATERAL (SELECT w FROM r WHERE r.k = l.k ORDER BY w, r.id LIMIT 2) x',
    `SELECT l.id, w FROM l JOIN (${TOP_TWO}) x ON x.k = l.k AND n <= 2`,
  ],
  'LEFT JOIN LATERAL': [
    'SELECT l.id, x.w FROM l LEFT JOIN LATERAL (SELECT w FROM r WHERE r.k = l.k ORDER BY w, r.id LIMIT 2) x ON x.w > v',
    `SELECT l.id, w FROM l LEFT JOIN (${TOP_TWO}) x ON x.k = l.k AND n <= 2 AND w > v`,
  ],
  'above the greatest': 'SELECT id FROM l WHERE v > (SELECT MAX(w) FROM r WHERE k = 1)',
  'below a share of the sum': 'SELECT COUNT(*) FROM l WHERE t <= 2 * (SELECT SUM(w) FROM r WHERE k < 2)',
  "a group's threshold": 'SELECT id FROM l WHERE v >= (SELECT MIN(w) FROM r WHERE r.k = l.k)',
  'groups above a threshold':
    'SELECT v, n FROM (SELECT v, k, COUNT(*) n FROM l GROUP BY v, k) g WHERE v > (SELECT MAX(w) FROM r WHERE k = 1)',
  'some groups up to a threshold':
    'SELECT n + 1, v FROM (SELECT MAX(id) n, v FROM l GROUP BY v HAVING COUNT(*) <> 2) g WHERE v <= (SELECT MIN(w) FROM r WHERE k = 1)',
  'a join on a range': 'SELECT l.id, r.id FROM l LEFT JOIN r ON v BETWEEN r.k AND w + 1',
};

function listOf(queries) {
  return Object.entries(queries).map(([name, sql]) => {
    const [flink, plain = flink] = [sql].flat();
    return { name, flink, plain };
  });
}

export const QUERIES = listOf(ALL);
export const SUBQUERY_QUERIES = listOf(SUBQUERIES);

export function columnNames(count) {
  return Array.from({ length: count }, (_, i) => `c${i}`);
}

/** A query from random parts, over the columns k and v, in SQL that means the same in all three dialects. */
export function randomQuery(random: Random, depth = 3) {
  if (depth === 0)
    return random.pick(['SELECT k, v FROM l', 'SELECT k, w AS v FROM r', 'SELECT v AS k, t AS v FROM l']);
  const inner = (alias) => `(${randomQuery(random, random.below(depth))}) ${alias}`;
  const value = () =>
    random.pick([
      'v',
      'v + k',
      'v - 2',
      'COALESCE(v, k)',
      'NULLIF(v, 1)',
      'ABS(v - k)',
      'CASE WHEN v > k THEN v ELSE 0 END',
    ]);
  const test = () => `${value()} ${random.pick(['> 1', '<> k', 'IS NULL', 'IN (1, 2, NULL)', 'NOT BETWEEN 2 AND 4'])}`;
  return random.pick([
    () =>
      `SELECT k, ${value()} AS v FROM ${inner('a')} WHERE ${test()} ${random.pick(['AND', 'OR', 'OR NOT'])} ${test()}`,
    () =>
      `SELECT k, ${random.pick(['SUM', 'MIN', 'MAX', 'COUNT'])}(${random.pick(['', 'DISTINCT '])}${value()}) AS v FROM ${inner('a')} GROUP BY k`,
    () => `SELECT DISTINCT v AS k, k AS v FROM ${inner('a')}`,
    () => `SELECT a.k, b.v FROM ${inner('a')} ${random.pick(['', 'LEFT', 'RIGHT'])} JOIN ${inner('b')} ON a.v = b.k`,
    () =>
      `SELECT k, v FROM ${inner('a')} ${random.pick(['UNION', 'UNION ALL', 'EXCEPT', 'INTERSECT'])} SELECT k, v FROM ${inner('b')}`,
    () => `SELECT k, v FROM ${inner('a')} WHERE v ${random.pick(['', 'NOT'])} IN (SELECT k FROM ${inner('b')})`,
    () =>
      `SELECT k, v FROM (SELECT k, v, RANK() OVER (PARTITION BY k ORDER BY v) AS n FROM ${inner('a')}) b WHERE n <= 2`,
  ])();
}
