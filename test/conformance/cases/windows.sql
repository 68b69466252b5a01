CREATE TABLE staff (id INT, name STRING, team STRING, pay DECIMAL(8, 2), n INT, score DOUBLE, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND) WITH ('connector' = 'filesystem', 'path' = 'data/staff.csv', 'format' = 'csv', 'csv.null-literal' = '')
CREATE TABLE zoned (id INT, name STRING, team STRING, pay DECIMAL(8, 2), n INT, score DOUBLE, ts TIMESTAMP(3), lt AS TO_TIMESTAMP_LTZ(id * 20000, 0), WATERMARK FOR lt AS lt) WITH ('connector' = 'filesystem', 'path' = 'data/staff.csv', 'format' = 'csv', 'csv.null-literal' = '')
SELECT id, window_start, window_end, window_time FROM TABLE(TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '5' SECOND))
SELECT window_start, window_end, COUNT(*), SUM(pay) FROM TABLE(TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '10' SECONDS)) GROUP BY window_start, window_end
SELECT window_start, team, MAX(name) FROM TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '10' SECOND, INTERVAL '3' SECOND) GROUP BY window_start, window_end, team
SELECT window_end, COUNT(DISTINCT team) FROM TABLE(TUMBLE(DATA => TABLE staff, TIMECOL => DESCRIPTOR(ts), SIZE => INTERVAL '10' SECOND)) GROUP BY window_start, window_end
SELECT id, window_start FROM TABLE(HOP(TABLE staff, DESCRIPTOR(ts), INTERVAL '4' SECOND, INTERVAL '6' SECOND))
SELECT window_start, window_end, SUM(id) FROM TABLE(HOP(TABLE staff, DESCRIPTOR(ts), INTERVAL '5' SECOND, INTERVAL '10' SECOND)) GROUP BY window_start, window_end
SELECT window_start, window_end, SUM(id) FROM TABLE(CUMULATE(TABLE staff, DESCRIPTOR(ts), INTERVAL '5' SECOND, INTERVAL '20' SECOND)) GROUP BY window_start, window_end
SELECT window_start, window_end, SUM(id) FROM TABLE(SESSION(TABLE staff, DESCRIPTOR(ts), INTERVAL '3' SECOND)) GROUP BY window_start, window_end
SELECT team, window_start, window_end, COUNT(*) FROM TABLE(SESSION(TABLE staff PARTITION BY team, DESCRIPTOR(ts), INTERVAL '5' SECOND)) GROUP BY team, window_start, window_end
SELECT id, window_start, window_end FROM TABLE(SESSION(TABLE staff PARTITION BY team, DESCRIPTOR(ts), INTERVAL '5' SECOND))
SELECT window_start, team, COUNT(*) FROM TABLE(TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '10' SECOND)) WHERE id > 1 GROUP BY window_start, window_end, ROLLUP (team)
SELECT window_start, name FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY id DESC) r FROM TABLE(TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '10' SECOND))) WHERE r = 1
SELECT TUMBLE_START(ts, INTERVAL '10' SECOND), TUMBLE_END(ts, INTERVAL '10' SECOND), TUMBLE_ROWTIME(ts, INTERVAL '10' SECOND), COUNT(*) FROM staff GROUP BY TUMBLE(ts, INTERVAL '10' SECOND)
SELECT team, HOP_START(ts, INTERVAL '5' SECOND, INTERVAL '10' SECOND), HOP_END(ts, INTERVAL '5' SECOND, INTERVAL '10' SECOND), MIN(pay) FROM staff GROUP BY team, HOP(ts, INTERVAL '5' SECOND, INTERVAL '10' SECOND)
SELECT team, SESSION_START(ts, INTERVAL '4' SECOND), SESSION_END(ts, INTERVAL '4' SECOND), SUM(id) FROM staff GROUP BY SESSION(ts, INTERVAL '4' SECOND), team
CREATE VIEW fives AS SELECT window_time AS t, COUNT(*) c FROM TABLE(TUMBLE(TABLE staff, DESCRIPTOR(ts), INTERVAL '5' SECOND)) GROUP BY window_start, window_end, window_time
SELECT window_end, SUM(c) FROM TABLE(TUMBLE(TABLE fives, DESCRIPTOR(t), INTERVAL '10' SECOND)) GROUP BY window_start, window_end
SET 'table.local-time-zone' = 'Asia/Shanghai'
SELECT window_start, window_end, window_time, COUNT(*) FROM TABLE(TUMBLE(TABLE zoned, DESCRIPTOR(lt), INTERVAL '1' DAY)) GROUP BY window_start, window_end, window_time
