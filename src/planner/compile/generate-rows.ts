// Small functions over whole rows, which are quickest where they know the row's columns.
import { Code } from '../../support/code.ts';
import type { Tuple } from '../../types/datum.ts';
import { type Field, isBinary, isCollection, isText } from '../../types/sql-type.ts';
import { sizeOf } from '../../types/value.ts';

const BYTES_PER_ROW = 64;
const BYTES_PER_DATUM = 16;
/** The members of a ROW are boxed. */
const BYTES_PER_MEMBER = 48;

/** Gives the function that puts two rows of these widths side by side. */
export function compilePair(leftWidth: number, rightWidth: number): (left: Tuple, right: Tuple) => Tuple {
  const columnsOf = (row: string, length: number): string[] => Array.from({ length }, (_, i) => `${row}[${i}]`);
  const code = new Code();
  code.line(`return [${[...columnsOf('left', leftWidth), ...columnsOf('right', rightWidth)].join(', ')}];`);
  return code.build('pair', 'left, right');
}

/** Gives the function that says roughly what a row takes in memory. It looks only at columns that can be large. */
export function compileWeigher(fields: readonly Pick<Field, 'type'>[]): (row: Tuple) => number {
  const code = new Code();
  const weightOf = (row: string, columns: typeof fields, bytesEach: number): string => {
    const terms = columns.flatMap(({ type }, i) => {
      const value = `${row}[${i}]`;
      if (isText(type) || isBinary(type)) return `(${value} === null ? 0 : ${value}.length)`;
      if (type.kind === 'ROW') return `(${value} === null ? 0 : ${weightOf(value, type.fields, BYTES_PER_MEMBER)})`;
      return isCollection(type) ? `${code.constant(sizeOf)}(${value})` : [];
    });
    return [BYTES_PER_ROW + bytesEach * columns.length, ...terms].join(' + ');
  };
  code.line(`return ${weightOf('row', fields, BYTES_PER_DATUM)};`);
  return code.build('weigh', 'row');
}
