CREATE TABLE sums (integers INT, texts INT, doubles DOUBLE) WITH ('connector' = 'print');

INSERT INTO sums SELECT AddUp(1, 2), AddUp('10', '20'), AddUp(0.5, 1, 2.25);
