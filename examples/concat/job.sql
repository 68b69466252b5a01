CREATE TABLE joined (line STRING, next_number INT) WITH ('connector' = 'print');

INSERT INTO joined SELECT JoinAll('a', 1, 2.50, TRUE, DATE '2024-02-29', CAST(NULL AS INT)), Same(41) + 1;
