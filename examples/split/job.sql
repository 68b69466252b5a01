CREATE TABLE scores (pupil STRING, subject STRING, score INT) WITH ('connector' = 'print');

INSERT INTO scores
SELECT pupil, subject, score
FROM (VALUES ('ann', 'math:90,art:75'), ('bob', '')) AS pupils (pupil, list)
LEFT JOIN LATERAL TABLE(SplitScores(list)) AS parts (subject, score) ON TRUE;
