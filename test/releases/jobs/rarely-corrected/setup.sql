CREATE TABLE sales (id int PRIMARY KEY, shop int NOT NULL, placed datetime, label varchar(9));
INSERT INTO sales VALUES (1, 7, '2024-01-01', 'aß'), (2, 7, '2024-01-02', 'Bär'), (4, 8, NULL, NULL);
CREATE TABLE notes (id int PRIMARY KEY, shop int INVISIBLE DEFAULT 7, body varchar(9));
INSERT INTO notes VALUES (1, 'first'), (4, 'second');
CREATE ALGORITHM = TEMPTABLE VIEW thirds AS SELECT id, id / 3 third FROM sales;
