-- For a topic: 'connector' = 'kafka', 'topic' = 'logs', 'properties.bootstrap.servers' = '${KAFKA}', 'format' = 'json'
CREATE TABLE logs (level STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '5' SECOND)
WITH ('connector' = 'filesystem', 'path' = 'logs.jsonl', 'format' = 'json');

CREATE TABLE counts (started TIMESTAMP(0), level STRING, total BIGINT, PRIMARY KEY (started, level) NOT ENFORCED)
WITH ('connector' = 'print');

INSERT INTO counts
SELECT window_start, level, COUNT(*)
FROM TABLE(TUMBLE(TABLE logs, DESCRIPTOR(ts), INTERVAL '1' MINUTE))
GROUP BY window_start, window_end, level;
