CREATE TABLE orders (id INT, customer_id INT, product STRING, amount DECIMAL(8, 2))
WITH ('connector' = 'filesystem', 'path' = '../revenue/orders.csv', 'format' = 'csv');

CREATE TABLE best (place BIGINT PRIMARY KEY NOT ENFORCED, product STRING, total DECIMAL(38, 2))
WITH ('connector' = 'print');

INSERT INTO best
SELECT place, product, total
FROM (
  SELECT *, ROW_NUMBER() OVER (ORDER BY total DESC, product) AS place
  FROM (SELECT product, SUM(amount) AS total FROM orders GROUP BY product)
)
WHERE place <= 2;
