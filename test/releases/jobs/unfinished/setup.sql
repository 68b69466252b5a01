CREATE TABLE kinds (id int PRIMARY KEY, factor int NOT NULL);
INSERT INTO kinds VALUES (0, 1), (1, 2), (2, 3);
CREATE TABLE readings (id int PRIMARY KEY, meter int NOT NULL, kind int NOT NULL);
SET cte_max_recursion_depth = 10000;
INSERT INTO readings WITH RECURSIVE ids (id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids WHERE id < 9999)
  SELECT id, id % 6000, id % 7 FROM ids;
CREATE TABLE meters (meter int PRIMARY KEY, n bigint, kinds text);
CREATE TABLE scaled (id int PRIMARY KEY, n int);
CREATE TABLE highest (id int PRIMARY KEY, meter int);
