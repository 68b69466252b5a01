// Finds a CSV file's header, and each column's place in it.
import { present } from '../../support/errors.ts';
import { type Field, isText } from '../../types/sql-type.ts';
import { FatalRecord } from './format.ts';

export interface Header {
  /** Counts from 1. */
  readonly line: number;
  readonly cells: readonly string[];
}

/** The first line that has at least half of the columns' names. `isRow` tells a row whose values happen to be names. */
export function findHeader(
  lines: readonly (readonly string[])[],
  fields: readonly Field[],
  isRow: (cells: readonly string[]) => boolean,
): Header | undefined {
  const first = lines.findIndex((cells) => !isBlank(cells));
  const index = lines.findIndex((cells, i) => {
    const found = fields.filter(({ name }) => placesOf(name, cells).length > 0).length;
    if (found === 0 || isRow(cells)) return false;
    if (i === first) return found * 2 >= fields.length;
    // A text alone on a later line may be anything.
    return found === fields.length && (cells.length > 1 || !fields.some(({ type }) => isText(type)));
  });
  return index < 0 ? undefined : { line: index + 1, cells: present(lines[index]) };
}

/** Throws FatalRecord unless the header has each name once. */
export function placesIn({ cells, line }: Header, names: readonly string[]): number[] {
  return names.map((name) => {
    const [place, other] = placesOf(name, cells);
    if (place !== undefined && other === undefined) return place;
    throw new FatalRecord(
      `cannot be read: the header in line ${line} ${place === undefined ? 'lacks' : 'repeats'} the column '${name}'. Give the table and the header the same names.`,
    );
  });
}

export function isBlank(cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === '');
}

/** An exact match comes first. Otherwise `User ID` stands for `user_id`. */
function placesOf(name: string, cells: readonly string[]): number[] {
  const loosely = (text: string): string =>
    text
      .normalize()
      .toLowerCase()
      .replace(/[\s_-]/g, '');
  const exact = [...cells.keys()].filter((i) => cells[i] === name);
  return exact.length > 0 ? exact : [...cells.keys()].filter((i) => loosely(cells[i] ?? '') === loosely(name));
}
