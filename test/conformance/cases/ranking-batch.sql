-- Flink has these only in batch mode.
SET 'execution.runtime-mode' = 'batch'
CREATE TABLE staff (id INT, name STRING, team STRING, pay DECIMAL(8, 2), n INT, score DOUBLE, ts TIMESTAMP(3)) WITH ('connector' = 'filesystem', 'path' = 'data/staff.csv', 'format' = 'csv', 'csv.null-literal' = '')
SELECT id, RANK() OVER (ORDER BY pay DESC), DENSE_RANK() OVER (ORDER BY pay DESC), ROW_NUMBER() OVER (ORDER BY pay DESC, id) FROM staff
SELECT id, r FROM (SELECT *, RANK() OVER (PARTITION BY team ORDER BY pay) r FROM staff) WHERE r <= 1
SELECT id, r FROM (SELECT *, DENSE_RANK() OVER (ORDER BY n) r FROM staff) WHERE r <= 4
SELECT id, LEAD(name) OVER (ORDER BY id), LEAD(n, 2, 0) OVER (PARTITION BY team ORDER BY id), LAG(n, 0) OVER (ORDER BY id) FROM staff
SELECT id, SUM(id) OVER (PARTITION BY team), COUNT(*) OVER () FROM staff
SELECT id, SUM(id) OVER (ORDER BY pay) FROM staff
SELECT id, SUM(id) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING) FROM staff
SELECT id, MIN(name) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) FROM staff
SELECT id, SUM(id) OVER (ORDER BY id ROWS BETWEEN 3 PRECEDING AND 2 PRECEDING) FROM staff
SELECT id, COUNT(*) OVER (ORDER BY n RANGE BETWEEN 2 PRECEDING AND 5 FOLLOWING) FROM staff WHERE id < 7
SELECT id, SUM(id) OVER (ORDER BY id DESC RANGE BETWEEN 1 PRECEDING AND CURRENT ROW) FROM staff
SELECT team, SUM(id), RANK() OVER (ORDER BY SUM(id)) FROM staff GROUP BY team
