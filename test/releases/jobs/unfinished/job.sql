CREATE TABLE kinds (id INT PRIMARY KEY, factor INT) WITH ('connector' = 'mysql', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/released', 'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PW}', 'table-name' = 'kinds');
CREATE TABLE readings (id INT PRIMARY KEY, meter INT, kind INT) WITH ('connector' = 'mysql', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/released', 'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PW}', 'table-name' = 'readings', 'scan.snapshot.rows-per-second' = '2000', 'scan.snapshot.range-duration' = '500 ms');

CREATE TABLE meters (meter INT PRIMARY KEY, n BIGINT, kinds STRING) WITH ('connector' = 'mysql', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/released', 'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PW}', 'table-name' = 'meters');
INSERT INTO meters SELECT meter, COUNT(*), SortListAgg(CAST(kind AS STRING), id) FROM readings GROUP BY meter;

CREATE TABLE scaled (id INT PRIMARY KEY, n INT) WITH ('connector' = 'mysql', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/released', 'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PW}', 'table-name' = 'scaled');
INSERT INTO scaled SELECT r.id, factor FROM readings r JOIN kinds k ON k.id = kind AND MOD(r.id, 100) < factor;

CREATE TABLE highest (id INT PRIMARY KEY, meter INT) WITH ('connector' = 'mysql', 'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/released', 'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PW}', 'table-name' = 'highest');
INSERT INTO highest SELECT id, meter FROM readings WHERE kind = 1 ORDER BY meter DESC, id LIMIT 50;
