SET 'pipeline.global-job-parameters' = 'factor:12';

CREATE TABLE hashes (word STRING, hash INT) WITH ('connector' = 'print');

INSERT INTO hashes SELECT word, HashCode(word) FROM (VALUES ('a'), ('ab')) AS words (word);
