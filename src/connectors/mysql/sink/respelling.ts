// MySQL leaves a row as it is where an update only spells a number in JSON anew, as from 1.0 to 1.
import { isDeepStrictEqual } from 'node:util';
import { sameValue } from '../../../types/compare.ts';
import type { Row } from '../../../types/value.ts';
import type { SinkColumn, SinkTable } from './sink-table.ts';

export function holdsJson({ column }: SinkColumn): boolean {
  return column.dataType === 'json';
}

/** Whether the server may take the two rows, in the columns' own values, for the same. */
export function mayLookUnchanged({ columns }: SinkTable, old: Row, row: Row): boolean {
  return columns.every((column, i) => {
    const [before = null, after = null] = [old[i], row[i]];
    return holdsJson(column) && typeof before === 'string' && typeof after === 'string'
      ? isDeepStrictEqual(parsed(before), parsed(after))
      : sameValue(before, after);
  });
}

/** Without the sign of a zero. */
function parsed(text: string): unknown {
  return JSON.parse(text, (_, value: unknown) => (value === 0 ? 0 : value));
}
