CREATE MATERIALIZED VIEW yearly AS
SELECT year, SUM(orders) orders, SUM(revenue) revenue
FROM (
  SELECT YEAR(placed) year, 1 orders, total revenue FROM orders
  UNION ALL
  SELECT year, orders, revenue FROM purged_totals
) everything
GROUP BY year;
