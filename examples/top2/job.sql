CREATE TABLE dearest (shop STRING, price INT, place INT) WITH ('connector' = 'print');

INSERT INTO dearest
SELECT shop, best.price, best.place
FROM (
  SELECT shop, Top2(price) AS best
  FROM (VALUES ('a', 6), ('a', 3), ('a', 8), ('b', 4)) AS drinks (shop, price)
  GROUP BY shop
);
