// MySQL leaves a row as it is if an update only changes the spelling of a number in JSON, as from 1.0 to 1.
import { isDeepStrictEqual } from 'node:util';
import { sameValue } from '../../../types/compare.ts';
import type { Row } from '../../../types/value.ts';
import type { SinkColumn, SinkTable } from './sink-table.ts';

export function holdsJson({ column }: SinkColumn): boolean {
  return column.dataType === 'json';
}

/** Says whether the server may treat two rows as equal. Both are given in the columns' own values. */
export function mayLookUnchanged({ columns }: SinkTable, old: Row, row: Row): boolean {
  return columns.every((column, i) => {
    const [before = null, after = null] = [old[i], row[i]];
    return holdsJson(column) && typeof before === 'string' && typeof after === 'string'
      ? isDeepStrictEqual(parsed(before), parsed(after))
      : sameValue(before, after);
  });
}

/** Parses JSON, and turns -0 into 0. */
function parsed(text: string): unknown {
  return JSON.parse(text, (_, value: unknown) => (value === 0 ? 0 : value));
}
