// Holds a view's rows against the server's own answer to its text.
import type { Sandbox } from '../../../scripts/lib/sandbox.ts';
import { withoutNames } from '../../../src/types/named-key.ts';
import { linesOf } from '../replay/cells.ts';
import type { RandomView } from './random-views.ts';
import { answerInOrderOf } from './ties.ts';

export const viewsFile = (queries) =>
  Object.entries(queries)
    .map(([name, query]) => `CREATE MATERIALIZED VIEW ${name} AS\n${query};\n`)
    .join('');

export async function allowViews({ admin, env, name, url }: Sandbox): Promise<void> {
  env.DATABASE_URL = url;
  await admin.run(`GRANT SHOW VIEW, ALTER, DROP, INDEX ON ${name}.* TO ${name}; SET NAMES utf8mb4`);
}

/** This is what binfold has for a view at one moment. The cells are as `askServer` gives them. */
export interface Outcome {
  readonly rows: readonly (string | null)[][];
  readonly listed: readonly { readonly key: string; readonly cause: string }[];
}

/**
 * A listed key names a group, in the spelling of any of its rows, or a source's row by its id. Without a primary key,
 * the other columns follow that id.
 */
function isKeyOf(cell: string | null, key: string, spelling?: (text: string) => string): boolean {
  const values = withoutNames(key);
  if (spelling && cell !== null && /^"([^"\\]|\\.)*"$/.test(values))
    return spelling(JSON.parse(values)) === spelling(cell);
  return [cell ?? 'NULL', JSON.stringify(cell)].includes(values) || values.startsWith(`${cell}, `);
}

/** Gives the lines that are left when each of `others` has taken away one equal line. */
function without(lines: readonly string[], others: readonly string[]): string[] {
  const copies = new Map();
  for (const line of others) copies.set(line, (copies.get(line) ?? 0) + 1);
  return lines.filter((line) => copies.set(line, (copies.get(line) ?? 0) - 1).get(line) < 0);
}

/**
 * Gives the rows that the view lacks, and those that it should not have. A row may be absent only where its own key is
 * listed. `spellings` has a function for each column of text, under which the spellings of equal texts are the same.
 */
export function differences(view: RandomView, answer, { rows, listed }: Outcome, spellings) {
  const serverRows = view.orderedCalls ? answerInOrderOf(rows, answer.rows, view.orderedCalls) : answer.rows;
  const expected = linesOf(serverRows, answer.columns);
  const found = linesOf(rows, answer.columns);
  const missing = without(expected, found);
  const extra = without(found, expected);
  const alike = (line) =>
    JSON.stringify(JSON.parse(line).map((cell, i) => (cell === null ? null : (spellings[i]?.(cell) ?? cell))));
  const isSpelledOtherwise =
    view.picksSpelling && missing.length === extra.length && without(missing.map(alike), extra.map(alike)).length === 0;
  if (isSpelledOtherwise) return { missing: [], extra: [] };
  const isKeyed = answer.columns[0].name === 'id' || view.query.includes('GROUP BY');
  const excused = linesOf(
    serverRows.filter(([first]) => isKeyed && listed.some(({ key }) => isKeyOf(first, key, spellings[0]))),
    answer.columns,
  );
  return { missing: without(missing, excused), extra };
}

/** A listed row is left out of what follows it, such as a sum or a limit, and so changes rows that have other keys. */
export function mayAffectOtherRows({ isByRow }: RandomView, { listed }: Outcome): boolean {
  return listed.length > 0 && !isByRow;
}
