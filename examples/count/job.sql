CREATE FUNCTION countUdaf AS 'com.example.CountUdaf';

CREATE TABLE scores (pupil STRING, score INT)
WITH ('connector' = 'filesystem', 'path' = '../average/scores.jsonl', 'format' = 'debezium-json');

CREATE TABLE counts (built_in BIGINT, own BIGINT) WITH ('connector' = 'print');

INSERT INTO counts SELECT COUNT(score), countUdaf(score) FROM scores;
