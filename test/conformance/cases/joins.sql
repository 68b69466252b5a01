CREATE TABLE orders (id INT, customer INT, item STRING, amount DECIMAL(6, 2), n INT) WITH ('connector' = 'filesystem', 'path' = 'data/orders.jsonl', 'format' = 'debezium-json')
CREATE TABLE customers (id BIGINT, name STRING, city STRING) WITH ('connector' = 'filesystem', 'path' = 'data/customers.jsonl', 'format' = 'debezium-json')
SELECT o.id, c.name FROM orders o JOIN customers c ON o.customer = c.id
SELECT o.id, c.name FROM orders o LEFT JOIN customers c ON o.customer = c.id
SELECT o.id, c.name FROM orders o RIGHT JOIN customers c ON o.customer = c.id
SELECT o.id, c.name FROM orders o FULL OUTER JOIN customers c ON o.customer = c.id
SELECT o.id, c.name FROM orders o LEFT JOIN customers c ON o.customer = c.id AND o.n > 1 AND c.name <> 'bob'
SELECT o.id, c.name FROM orders o FULL JOIN customers c ON o.customer = c.id AND o.n > c.id
SELECT o.id, c.name FROM orders o, customers c WHERE o.customer = c.id AND c.city = 'Oslo'
SELECT o.id, c.id FROM orders o CROSS JOIN customers c WHERE o.id < 3
SELECT o.id, c.id FROM orders o JOIN customers c ON o.n < c.id
SELECT a.id, b.id FROM orders a JOIN orders b ON a.customer IS NOT DISTINCT FROM b.customer AND a.item = b.item
SELECT * FROM orders JOIN customers USING (id)
SELECT * FROM orders FULL JOIN customers USING (id)
SELECT * FROM (SELECT customer AS k, item FROM orders) NATURAL JOIN (SELECT id AS k, name FROM customers)
SELECT c.city, COUNT(o.id), SUM(o.amount) FROM customers c LEFT JOIN orders o ON o.customer = c.id GROUP BY c.city
SELECT a.name, o.item, b.name FROM customers a JOIN orders o ON o.customer = a.id LEFT JOIN customers b ON b.id = o.n
SELECT c.name, t.total FROM customers c JOIN (SELECT customer, SUM(amount) total FROM orders GROUP BY customer) t ON t.customer = c.id
SELECT name FROM customers WHERE id IN (SELECT customer FROM orders)
SELECT name FROM customers WHERE id NOT IN (SELECT customer FROM orders)
SELECT name FROM customers WHERE id NOT IN (SELECT customer FROM orders WHERE customer IS NOT NULL)
SELECT id FROM orders WHERE customer NOT IN (SELECT id FROM customers)
SELECT id FROM orders WHERE customer NOT IN (SELECT id FROM customers WHERE id > 100)
SELECT id FROM orders WHERE (customer, n) IN (SELECT id, id FROM customers)
SELECT name FROM customers c WHERE EXISTS (SELECT 1 FROM orders o WHERE o.customer = c.id AND o.n > 3)
SELECT name FROM customers c WHERE NOT EXISTS (SELECT * FROM orders o WHERE o.customer = c.id)
SELECT id FROM orders a WHERE NOT EXISTS (SELECT 1 FROM orders b WHERE b.item = a.item AND b.n > a.n)
SELECT id FROM orders a WHERE n IN (SELECT id FROM customers c WHERE c.id = a.customer)
SELECT name FROM customers WHERE city IS NULL OR id IN (SELECT customer FROM orders WHERE item = 'jam')
SELECT id, customer IN (SELECT id FROM customers) FROM orders
SELECT id FROM orders WHERE amount > (SELECT AVG(amount) FROM orders)
SELECT name, (SELECT COUNT(*) FROM orders o WHERE o.customer = c.id) FROM customers c
SELECT customer FROM orders UNION SELECT id FROM customers
SELECT customer FROM orders INTERSECT SELECT id FROM customers
SELECT customer FROM orders EXCEPT SELECT id FROM customers
SELECT customer FROM orders INTERSECT ALL SELECT n FROM orders
SELECT customer FROM orders EXCEPT ALL SELECT n FROM orders
SELECT n FROM orders UNION ALL SELECT id FROM customers INTERSECT SELECT customer FROM orders
