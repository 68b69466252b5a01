CREATE TABLE staff (id INT, name STRING, team STRING, pay DECIMAL(8, 2), n INT, score DOUBLE, ts TIMESTAMP(3)) WITH ('connector' = 'filesystem', 'path' = 'data/staff.csv', 'format' = 'csv', 'csv.null-literal' = '')
CREATE TABLE orders (id INT, customer INT, item STRING, amount DECIMAL(6, 2), n INT) WITH ('connector' = 'filesystem', 'path' = 'data/orders.jsonl', 'format' = 'debezium-json')
CREATE TABLE shapes (id INT, tags ARRAY<STRING>, attrs MAP<STRING, INT>, place ROW<x DOUBLE, name STRING>, `at` TIMESTAMP(3), d DATE, b BYTES, ok BOOLEAN, big BIGINT) WITH ('connector' = 'filesystem', 'path' = 'data/shapes.jsonl', 'format' = 'json')
CREATE TABLE priced (total AS amount * n, file STRING METADATA FROM 'file.name' VIRTUAL) LIKE orders
CREATE VIEW big (who, what) AS SELECT customer, item FROM orders WHERE amount > 5
SELECT * FROM staff
SELECT * FROM orders
SELECT * FROM shapes
SELECT id, total, file FROM priced
SELECT * FROM big
SELECT s.place.x, place.name, tags[1], attrs['k'] FROM shapes s
SELECT id, n + 1, n * n, -n, n / 2, n % 3, pay / n, pay * score FROM staff
SELECT id, 1 + n, n * n, -n, n / 2, n % 3, pay / n, pay * score FROM staff WHERE id < 7
SELECT id, CAST(n AS TINYINT), CAST(score AS INT), CAST(pay AS DECIMAL(3, 1)), CAST(score AS DECIMAL(5, 1)) FROM staff
SELECT id, ROUND(pay, n), ROUND(score, 1), TRUNCATE(pay, 1), FLOOR(pay), SIGN(pay) FROM staff WHERE id < 7
SELECT id FROM staff WHERE n > 2 OR score IS NULL
SELECT id FROM staff WHERE NOT (n > 2)
SELECT id FROM staff WHERE n NOT IN (3, 8)
SELECT id, name LIKE '%e%', name LIKE '_o_', name LIKE 'a\_n', UPPER(name) FROM staff
SELECT id, CASE team WHEN 'red' THEN 'r' WHEN 'blue' THEN 'blu' END || '|', IF(n > 2, pay, 0), COALESCE(n, pay) FROM staff
SELECT id FROM staff WHERE ts > '2024-01-01 00:00:05'
SELECT id FROM staff WHERE id = '3'
SELECT DISTINCT item FROM orders
SELECT DISTINCT customer, item FROM orders
SELECT item FROM orders UNION ALL SELECT team FROM staff
SELECT n FROM orders UNION ALL SELECT pay FROM staff
VALUES (1, 'a'), (2.5, 'bcd')
SELECT * FROM (VALUES (1, NULL), (NULL, 'x')) AS t (a, b)
WITH a AS (SELECT customer, SUM(n) s FROM orders GROUP BY customer), b (v) AS (SELECT s * 2 FROM a) SELECT v FROM b
SELECT c, COUNT(*) FROM (SELECT customer, COUNT(*) c FROM orders GROUP BY customer) GROUP BY c
SELECT MAX(s), MIN(s), AVG(s) FROM (SELECT item, SUM(amount) s FROM orders GROUP BY item)
SELECT COUNT(*), COUNT(n), COUNT(DISTINCT n), COUNT(1) FROM staff
SELECT team, SUM(n), AVG(n), MIN(n), MAX(n) FROM staff GROUP BY team
SELECT team, SUM(NULLIF(n, 1)), AVG(n), MIN(n), MAX(n) FROM staff GROUP BY team
SELECT SUM(CAST(id AS TINYINT)), AVG(CAST(id * 18 AS TINYINT)), SUM(CAST(n AS BIGINT)), AVG(-id) FROM staff
SELECT team, SUM(pay), AVG(pay), MIN(pay), MAX(name), MIN(ts) FROM staff GROUP BY team
SELECT team, SUM(score), AVG(score), SUM(CAST(score AS FLOAT)), AVG(CAST(score AS FLOAT)) FROM staff GROUP BY team
SELECT SUM(CAST(id * 18 AS TINYINT)), AVG(CAST(id * 18 AS TINYINT)), SUM(CAST(n AS BIGINT)), AVG(-id) FROM staff
SELECT customer, COUNT(*), SUM(amount), AVG(amount), MIN(item), MAX(n), AVG(n) FROM orders GROUP BY customer
SELECT item, SUM(DISTINCT amount), AVG(DISTINCT amount), COUNT(DISTINCT customer), MAX(DISTINCT n) FROM orders GROUP BY item
SELECT COUNT(DISTINCT customer, item) FROM orders
SELECT COUNT(*) FILTER (WHERE n > 2), SUM(n) FILTER (WHERE item = 'none'), COUNT(DISTINCT item) FILTER (WHERE n < 3) FROM orders
SELECT MAX(n > 3), MIN(n > 3) FROM orders
SELECT item, SUM(n) FROM orders GROUP BY item HAVING COUNT(*) > 1 AND MIN(amount) < 5
SELECT n % 2, COUNT(*) FROM orders GROUP BY n % 2
SELECT UPPER(item), SUM(n) + COUNT(*) FROM orders GROUP BY item
SELECT COUNT(*), SUM(n), MAX(item) FROM orders WHERE n > 100
SELECT COUNT(*), SUM(n) FROM orders WHERE id = 4
SELECT item, n FROM orders GROUP BY item
SELECT item FROM orders WHERE SUM(n) > 1
SELECT customer, item, SUM(n) FROM orders GROUP BY ROLLUP (customer, item)
SELECT customer, item, GROUPING(customer), GROUPING(customer, item), COUNT(*) FROM orders GROUP BY CUBE (customer, item)
SELECT customer, item, GROUPING_ID(item, customer), MAX(n) FROM orders GROUP BY GROUPING SETS ((customer), (item), ())
SELECT team, n, COUNT(n) FROM staff GROUP BY team, ROLLUP (n)
SELECT team, LISTAGG(name), LISTAGG(name, ' | '), LISTAGG(DISTINCT CAST(pay AS STRING)) FROM staff GROUP BY team
SELECT customer, LISTAGG(item) FROM orders WHERE id <> 1 GROUP BY customer
SELECT team, ARRAY_AGG(n), ARRAY_AGG(DISTINCT n), ARRAY_AGG(n IGNORE NULLS) FROM staff GROUP BY team
SELECT item, ARRAY_AGG(n) FROM orders WHERE id <> 1 GROUP BY item
SELECT team, COLLECT(n) FROM staff WHERE id < 5 GROUP BY team
SELECT item, COLLECT(customer) FROM orders WHERE id <> 1 GROUP BY item
SELECT team, FIRST_VALUE(pay), LAST_VALUE(name), LAST_VALUE(n) FROM staff WHERE id < 7 GROUP BY team
SELECT customer, FIRST_VALUE(item), LAST_VALUE(item) FROM orders GROUP BY customer
SELECT team, VAR_POP(id), VAR_SAMP(id), STDDEV_POP(id), STDDEV_SAMP(id), VARIANCE(id), STDDEV(id) FROM staff GROUP BY team
SELECT team, VAR_POP(CAST(id AS DOUBLE) / 2), ROUND(VAR_SAMP(score), 9), ROUND(STDDEV_POP(score), 9), ROUND(STDDEV_SAMP(score), 9) FROM staff WHERE id < 6 AND team = 'red' GROUP BY team
SELECT item, VAR_POP(amount), VAR_SAMP(amount), STDDEV_POP(amount), STDDEV_SAMP(amount) FROM orders GROUP BY item
SELECT team, JSON_ARRAYAGG(n) FROM staff GROUP BY team
SELECT team, JSON_OBJECTAGG(name VALUE pay) FROM staff GROUP BY team
SELECT JSON_OBJECTAGG(KEY CAST(id AS STRING) VALUE n ABSENT ON NULL) FROM orders
SELECT JSON_OBJECTAGG(team VALUE n) FROM staff
SELECT JSON_ARRAYAGG(item) FROM orders WHERE id <> 1
SELECT item, PERCENTILE(n, 0.5), PERCENTILE(amount, 0.25), PERCENTILE(n, ARRAY[0, 0.9, 1]) FROM orders GROUP BY item
SELECT PERCENTILE(id, 0.5, n) FROM staff WHERE id < 7
SELECT id, tag FROM shapes CROSS JOIN UNNEST(tags) AS t (tag)
SELECT id, tag FROM shapes LEFT JOIN UNNEST(tags) AS t (tag) ON TRUE
SELECT id, k, v FROM shapes, UNNEST(attrs) AS t (k, v)
SELECT id, part, place FROM staff, UNNEST(SPLIT(name, ', ')) WITH ORDINALITY AS t (part, place) WHERE id < 4
SELECT a, b FROM UNNEST(ARRAY[ROW(1, 'x'), ROW(2, 'y')]) AS t (a, b)
SELECT customer, x FROM (SELECT customer, COLLECT(item) items FROM orders GROUP BY customer), UNNEST(items) AS t (x)
SELECT letter, SUM(n) FROM orders, UNNEST(SPLIT(item, 'e')) AS t (letter) GROUP BY letter
