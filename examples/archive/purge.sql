-- One transaction, so the view shows no change. At this level, no order can slip in between the two statements.
SET TRANSACTION ISOLATION LEVEL SERIALIZABLE;
BEGIN;
INSERT INTO purged_totals
SELECT * FROM (
  SELECT YEAR(placed) y, COUNT(*) n, SUM(total) total FROM orders WHERE placed < @before GROUP BY y
) purged
ON DUPLICATE KEY UPDATE orders = orders + n, revenue = revenue + total;
DELETE FROM orders WHERE placed < @before;
COMMIT;
