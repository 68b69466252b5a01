CREATE MATERIALIZED VIEW latest AS
SELECT id, placed FROM (SELECT id, placed, ROW_NUMBER() OVER (PARTITION BY shop ORDER BY placed DESC, id) n FROM sales) ranked WHERE n = 1;

CREATE MATERIALIZED VIEW plain_search AS
SELECT id, LOCATE('a', label) place FROM sales;

CREATE MATERIALIZED VIEW accented_search AS
SELECT id, LOCATE('ä', label) place FROM sales;

CREATE MATERIALIZED VIEW later AS
SELECT id, ADDTIME(placed, '01:00') due FROM sales;

CREATE MATERIALIZED VIEW matched AS
SELECT id, sales.shop, body FROM sales NATURAL JOIN notes;

CREATE MATERIALIZED VIEW wholes AS
SELECT id, third * 3 whole FROM thirds;
