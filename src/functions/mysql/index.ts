import { byName, TOTAL, withTraits } from '../declaration.ts';
import { conversions } from './conversions.ts';
import { dates } from './dates.ts';
import { encodings } from './encodings.ts';
import type { MySqlFunction } from './function.ts';
import { jsonChanges } from './json-changes.ts';
import { jsonSearch } from './json-search.ts';
import { json } from './json.ts';
import { numbers } from './numbers.ts';
import { patterns } from './patterns.ts';
import { text } from './text.ts';
import { zeroDates } from './zero-dates.ts';

export const MYSQL_FUNCTIONS_BY_TOPIC: Readonly<Record<string, readonly MySqlFunction[]>> = {
  Numbers: numbers,
  Text: [...text, ...patterns],
  'Encodings and digests': encodings,
  'Dates and times': dates,
  // MariaDB keeps JSON as the text that was given.
  JSON: [...json, jsonSearch, ...jsonChanges].map((entry) => ({ ...entry, isMySqlOnly: true })),
};

/**
 * Where the standard has an error, MySQL mostly has NULL. So a function is total unless it says that it is fallible:
 * that the server gives an error for some value, or that binfold cannot be sure of the server's answer. The year 0,
 * a character without a known weight, a bad JSON path and a pattern's limit of steps do not count, or no date, text or
 * document could be tested early.
 */
export const MYSQL_FUNCTIONS: ReadonlyMap<string, MySqlFunction> = byName(
  withTraits(TOTAL, ...conversions, ...zeroDates, ...Object.values(MYSQL_FUNCTIONS_BY_TOPIC).flat()),
);
