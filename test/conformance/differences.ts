// The recorded cases in which binfold does not say what Flink says, by reason. docs/coming-from-flink.md has each reason.
export const DIFFERENCES = {
  'Flink refuses it or fails, and binfold gives the plain answer': [
    '7.5E0 % 2',
    '1E0 / 0',
    '-1E0 / 0',
    '0E0 / 0',
    '12345678901234567890',

    "TRY_CAST('25:00:00' AS TIME)",
    "CAST('1234.5' AS DECIMAL(4, 2))",
    "MAP['a', 1, 'b', NULL]",
    "DATE '2024-01-02' < TIMESTAMP '2024-01-02 00:00:01'",
    "SELECT * FROM (VALUES (1, NULL), (NULL, 'x')) AS t (a, b)",
    'SELECT COUNT(DISTINCT customer, item) FROM orders',
    'SELECT id, LEAD(name) OVER (ORDER BY id), LEAD(n, 2, 0) OVER (PARTITION BY team ORDER BY id), LAG(n, 0) OVER (ORDER BY id) FROM staff',
    'SELECT id, amount FROM orders ORDER BY amount, id LIMIT 2 OFFSET 1',
    "'a' || 1",
    "CONCAT('a', 1)",
    'CHAR_LENGTH(123)',
    "LPAD('ab', -1, 'x')",
    "LPAD('ab', 5, '')",
    "DATE_FORMAT(DATE '2024-05-06', 'yyyyMMdd')",
  ],
  'A result past its type is an error': [
    '2147483647 + 1',
    '-2147483648 - 1',
    '2147483647 * 2',
    '9223372036854775807 + 1',
    'CAST(127 AS TINYINT) + CAST(1 AS TINYINT)',
    'CAST(200 AS SMALLINT) * CAST(200 AS SMALLINT)',
    'ABS(-2147483648)',
    '-(-2147483648)',
    'SELECT id, n + 1, n * n, -n, n / 2',
    'SELECT team, SUM(n), AVG(n), MIN(n), MAX(n) FROM staff GROUP BY team',
    'SELECT SUM(CAST(id * 18 AS TINYINT))',
  ],
  'A missing value is NULL': [
    "TRY_CAST('x' AS DECIMAL(5, 2))",
    'CAST(12345 + 0 AS DECIMAL(4, 0))',
    'ARRAY[1, 2][3]',
    "MAP['a', 1]['z']",
  ],
  'Constants are computed as columns are': [
    'CAST(1.1 AS FLOAT) + 1.5E0',

    '- CAST(0 AS DOUBLE)',
    'CEIL(-0.5E0)',
    'CAST(CAST(0.1 AS FLOAT) AS DOUBLE)',
    "CAST(CAST('0.1' AS FLOAT) AS DECIMAL(12, 10))",
    'CAST(0.1 AS FLOAT) = 0.1E0',
    'JSON_ARRAY(100.00, 1E10, CAST(0.1 AS FLOAT))',
    "UPPER('straße é')",
    "LOWER('ÀB İ')",
  ],
  'Fractions of a second are kept': [
    "CAST('10:20:30.456' AS TIME(3))",
    "TIMESTAMP '2024-01-31 10:00:00' - INTERVAL '1 02:03:04.5' DAY TO SECOND",
    "TIME '01:02:03.456'",
    'TO_TIMESTAMP_LTZ(1.5, 0)',
  ],
  'The last digit of a DOUBLE can differ': [
    'LOG(3, 81)',
    'COSH(1)',
    'SELECT team, VAR_POP(CAST(id AS DOUBLE) / 2), ROUND(VAR_SAMP(score), 9)',
    'SELECT item, PERCENTILE(n, 0.5), PERCENTILE(amount, 0.25)',
  ],
  'The variance of integers is rounded once': ['SELECT team, VAR_POP(id), VAR_SAMP(id)'],
  'A DECIMAL always has the scale of its type': ['SELECT id, ROUND(pay, n), ROUND(score, 1)'],
  'A map keeps the order in which its keys came': ["MAP_UNION(MAP['a', 1, 'b', 2], MAP['b', 3])"],
  'An aggregate without GROUP BY always has one row': [
    'SELECT COUNT(*), SUM(n), MAX(item) FROM orders WHERE n > 100',
    'SELECT COUNT(*), SUM(n) FROM orders WHERE id = 4',
  ],
  'The first window is never left out': [
    "SELECT window_start, team, MAX(name) FROM TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '10' SECOND, INTERVAL '3' SECOND)",
    'SELECT window_start, window_end, window_time, COUNT(*) FROM TABLE(TUMBLE(TABLE zoned',
  ],
  'It is refused': ["2 > '1'"],
};

/** A long query is listed by its start. */
export function isListed(sql) {
  return Object.values(DIFFERENCES)
    .flat()
    .some((listed) => (listed.startsWith('SELECT') ? sql.startsWith(listed) : sql === listed));
}
