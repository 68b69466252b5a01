CREATE TABLE orders (id INT, customer_id INT, product STRING, amount DECIMAL(8, 2))
WITH ('connector' = 'filesystem', 'path' = 'orders.csv', 'format' = 'csv');

CREATE VIEW customers (id, name) AS VALUES (1, 'ann'), (2, 'bob'), (3, 'cy');

CREATE TABLE revenue (name STRING PRIMARY KEY NOT ENFORCED, total DECIMAL(38, 2)) WITH ('connector' = 'print');

INSERT INTO revenue
SELECT name, COALESCE(SUM(amount), 0)
FROM customers c LEFT JOIN orders o ON o.customer_id = c.id
GROUP BY name;
