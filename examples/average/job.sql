CREATE TABLE scores (pupil STRING, score INT)
WITH ('connector' = 'filesystem', 'path' = 'scores.jsonl', 'format' = 'debezium-json');

CREATE TABLE averages (pupil STRING PRIMARY KEY NOT ENFORCED, average DOUBLE) WITH ('connector' = 'print');

INSERT INTO averages SELECT pupil, Average(score) FROM scores GROUP BY pupil;
