CREATE TABLE slices (word STRING, slice STRING) WITH ('connector' = 'print');

INSERT INTO slices
SELECT word, Slice(word, 1, 4) FROM (VALUES ('binfold'), ('on'), (NULL)) AS words (word);
