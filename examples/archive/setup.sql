-- Holds what the purged orders came to. The view adds it to those that are left.
CREATE TABLE purged_totals (
  year INT NOT NULL PRIMARY KEY,
  orders BIGINT NOT NULL,
  revenue DECIMAL(20, 2) NOT NULL
);
