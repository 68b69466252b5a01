CREATE TABLE clicks (visitor STRING, ts TIMESTAMP(0), WATERMARK FOR ts AS ts)
WITH ('connector' = 'filesystem', 'path' = 'clicks.csv', 'format' = 'csv');

CREATE TABLE visits (visitor STRING, started TIMESTAMP(0), clicks BIGINT, PRIMARY KEY (visitor, started) NOT ENFORCED)
WITH ('connector' = 'print');

INSERT INTO visits
SELECT visitor, window_start, COUNT(*)
FROM TABLE(SESSION(TABLE clicks PARTITION BY visitor, DESCRIPTOR(ts), INTERVAL '5' MINUTE))
GROUP BY visitor, window_start, window_end;
