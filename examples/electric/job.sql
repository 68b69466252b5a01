-- For each user, the statuses of their terminal in order of time.
SET 'pipeline.name' = 'electric';

CREATE TABLE electric_info (
  event_id BIGINT NOT NULL,
  user_id BIGINT NOT NULL,
  event_time TIMESTAMP(6) NOT NULL,
  status STRING NOT NULL,
  PRIMARY KEY (event_id) NOT ENFORCED
) WITH (
  'connector' = 'mysql',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PW}',
  'database-name' = '${MYSQL_DATABASE}',
  'table-name' = 'electric_info'
);

CREATE TABLE electric_info_sortlistagg (
  user_id BIGINT NOT NULL,
  status_sort STRING,
  PRIMARY KEY (user_id) NOT ENFORCED
) WITH (
  'connector' = 'mysql',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PW}',
  'database-name' = '${MYSQL_DATABASE}',
  'table-name' = 'electric_info_sortlistagg'
);

INSERT INTO electric_info_sortlistagg
SELECT user_id, SortListAgg(CONCAT(status, '#', CAST(UNIX_TIMESTAMP(event_time) AS STRING)))
FROM electric_info
GROUP BY user_id;
