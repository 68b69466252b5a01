// ORDER BY, and what follows OVER.
import type { Expression, FrameBound, SortKey, WindowSpec } from './ast.ts';
import type { Cursor } from './cursor.ts';

type ParseOperand = (cursor: Cursor) => Expression;

export function parseOrderBy(cursor: Cursor, operand: ParseOperand): SortKey[] | undefined {
  if (!cursor.accept('ORDER', 'BY')) return undefined;
  return cursor.list(() => {
    const expression = operand(cursor);
    const descending = cursor.acceptOneOf(['ASC', 'DESC']) === 'DESC';
    const nulls = cursor.acceptOneOf(['NULLS FIRST', 'NULLS LAST']);
    return { expression, descending, nullsFirst: nulls ? nulls === 'NULLS FIRST' : !descending };
  });
}

export function parseWindowSpec(cursor: Cursor, operand: ParseOperand): WindowSpec {
  const bound = (): FrameBound => {
    if (cursor.accept('CURRENT', 'ROW')) return { direction: 0, distance: undefined };
    const distance = cursor.accept('UNBOUNDED') ? undefined : operand(cursor);
    return { direction: cursor.expectOneOf(['PRECEDING', 'FOLLOWING']) === 'PRECEDING' ? -1 : 1, distance };
  };
  return cursor.parenthesized(() => {
    const partitionBy = cursor.accept('PARTITION', 'BY') ? cursor.list(() => operand(cursor)) : [];
    const orderBy = parseOrderBy(cursor, operand) ?? [];
    const unit = cursor.acceptOneOf(['ROWS', 'RANGE']);
    if (!unit) return { partitionBy, orderBy, frame: undefined };
    const hasEnd = cursor.accept('BETWEEN');
    const start = bound();
    if (hasEnd) cursor.expect('AND');
    const end: FrameBound = hasEnd ? bound() : { direction: 0, distance: undefined };
    cursor.refuse(['EXCLUDE']);
    return { partitionBy, orderBy, frame: { unit, start, end } };
  });
}
