import type { Grammar } from './cursor.ts';
import { parseExpression } from './parse-expression.ts';
import { parseAliasName, parseFrom } from './parse-from.ts';
import { parseGroupBy } from './parse-group-by.ts';
import { skipQueryHints } from './parse-hints.ts';
import { parseQuery, parseRowCount } from './parse-query.ts';

export const FLINK_GRAMMAR: Grammar = {
  // Only the words that would make the grammar ambiguous. Flink reserves many more, which need no backticks here.
  reserved: new Set(
    `ALL AND AS BETWEEN BY CASE CREATE CROSS DISTINCT ELSE END ESCAPE EXCEPT FALSE FETCH FOR FROM FULL GROUP HAVING IN
    INNER INSERT INTERSECT INTO IS JOIN LATERAL LEFT LIKE LIMIT MATCH_RECOGNIZE NATURAL NOT NULL ON OR ORDER OVER QUALIFY
    RIGHT SELECT SIMILAR TABLE THEN TRUE UNION USING VALUES WHEN WHERE WINDOW WITH`.split(/\s+/),
  ),
  query: parseQuery,
  expression: parseExpression,
  distinct(cursor) {
    skipQueryHints(cursor);
    return cursor.acceptOneOf(['DISTINCT', 'ALL']) === 'DISTINCT';
  },
  alias: parseAliasName,
  from: parseFrom,
  groupBy: parseGroupBy,
  limit(cursor) {
    let limit = cursor.accept('LIMIT') ? parseRowCount(cursor) : undefined;
    const offset = cursor.accept('OFFSET') ? parseRowCount(cursor) : undefined;
    if (offset !== undefined) cursor.acceptOneOf(['ROWS', 'ROW']);
    if (limit === undefined && cursor.acceptOneOf(['FETCH FIRST', 'FETCH NEXT'])) {
      limit = parseRowCount(cursor);
      cursor.expectOneOf(['ROWS ONLY', 'ROW ONLY']);
    }
    return { offset, limit };
  },
};
