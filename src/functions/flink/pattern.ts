import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { abbreviate } from '../../support/names.ts';
import { arrayOf, BOOLEAN, INT, STRING } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { type Builtin, builtin, type Form, int, operator, orNull, strict, text, withDefaults } from '../builtin.ts';
import { type Traits, type TypedCall, withTraits } from '../declaration.ts';
import type { Regex } from '../regex/regex.ts';
import { BadPatternError, escapeRegex, javaRegex } from './java-regex.ts';

/** The parts between the `%` signs. Matching them one after another takes no backtracking. */
const likeParts = memoized((escapeAndPattern: string): RegExp[] => {
  const [escape, ...characters] = Array.from(escapeAndPattern);
  const parts = [''];
  for (let character; (character = characters.shift()) !== undefined;) {
    const escaped = character === escape ? characters.shift() : undefined;
    if (character === escape && (escaped === undefined || !['%', '_', escape].includes(escaped))) {
      throw new DataError(`in a LIKE pattern, ${escape} must be followed by %, _ or itself`);
    }
    if (character === '%' && escaped === undefined) parts.push('');
    else
      parts.push(
        (parts.pop() ?? '') + (character === '_' && escaped === undefined ? '.' : escapeRegex(escaped ?? character)),
      );
  }
  return parts.map((part, i) => new RegExp(i === parts.length - 1 ? `${part}$` : part, i === 0 ? 'suy' : 'sug'));
});

const NO_ESCAPE = '\uffff';

/** With no ESCAPE clause, Flink takes a backslash for one, but only before an underscore. */
const likePartsByDefault = memoized((pattern: string) =>
  likeParts(NO_ESCAPE + pattern.replaceAll('\\_', `${NO_ESCAPE}_`)),
);

function isLike(value: string, parts: readonly RegExp[]): boolean {
  let at = 0;
  for (const part of parts) {
    part.lastIndex = at;
    if (!part.test(value)) return false;
    at = part.lastIndex;
  }
  return true;
}

/** Only an escape can be wrong. */
function traitsOfLike({ constants: [, pattern, ...escape] }: TypedCall): Traits {
  return { share: 0.1, isTotal: escape.length === 0 && typeof pattern === 'string' && !pattern.includes('\\') };
}

function oneCharacter(escape: string): string {
  if (Array.from(escape).length !== 1) throw new DataError(`the escape '${abbreviate(escape)}' is not one character`);
  return escape;
}

function similarTo(value: string, pattern: string, escape: string): boolean {
  const tokens = new RegExp(
    `${escapeRegex(oneCharacter(escape))}(.)|\\[(?:\\[:\\w+:\\]|[^\\]])*\\]|[%_.^$\\\\]`,
    'gsu',
  );
  const source = pattern.replace(tokens, (token, escaped: string | undefined) => {
    if (escaped !== undefined) return `\\Q${escaped}\\E`;
    if (token.startsWith('['))
      return token.replace(
        /\[:(\w)(\w+):\]/g,
        (_, first: string, rest: string) => `\\p{${first.toUpperCase()}${rest.toLowerCase()}}`,
      );
    return token === '%' ? '.*' : token === '_' ? '.' : `\\${token}`;
  });
  return javaRegex(`(?s)\\A(?:${source})\\z`).first(value) !== undefined;
}

/** As in Flink, a pattern that is not valid gives `fallback`. One that only binfold cannot run is an error. */
function matching<A extends Value[]>(
  fallback: Value,
  compute: (regex: Regex, value: string, ...rest: A) => Value,
): (value: string, pattern: string, ...rest: A) => Value {
  return (value, pattern, ...rest) => unlessBad(fallback, () => compute(javaRegex(pattern), value, ...rest));
}

function unlessBad(fallback: Value, compute: () => Value): Value {
  try {
    return compute();
  } catch (error) {
    if (error instanceof BadPatternError) return fallback;
    throw error;
  }
}

/** Refuses a constant pattern that binfold cannot run before any row does. */
function checked(form: Form): Form {
  return (site) => {
    const [, pattern] = site.constants;
    if (typeof pattern === 'string') unlessBad(null, () => javaRegex(pattern).groups);
    return orNull(form)(site);
  };
}

function replace(regex: Regex, value: string, replacement: string): Value {
  return regex.replaceAll(value, replacement);
}

function extractAll(regex: Regex, value: string, group: number): Value {
  return group < 0 || group > regex.groups ? null : Array.from(regex.all(value), (match) => match[group] ?? null);
}

export const pattern: readonly Builtin[] = [
  ...withTraits(
    traitsOfLike,
    operator(
      ['LIKE'],
      'text [NOT] LIKE pattern [ESCAPE character]',
      '`%` stands for any text and `_` for one character. Letter case counts.',
      strict([text, text], BOOLEAN, (value, like) => isLike(value, likePartsByDefault(like))),
      strict([text, text, text], BOOLEAN, (value, like, escape) =>
        isLike(value, likeParts(oneCharacter(escape) + like)),
      ),
    ),
  ),
  operator(
    ['SIMILAR TO'],
    'text [NOT] SIMILAR TO pattern [ESCAPE character]',
    'LIKE with alternatives, repetition, groups and classes.',
    withDefaults([text, text, text], [NO_ESCAPE], BOOLEAN, similarTo),
  ),
  builtin(
    'REGEXP(text, regex)',
    'Whether any part of the text matches.',
    checked(
      strict(
        [text, text],
        BOOLEAN,
        matching(false, (regex, value) => regex.first(value) !== undefined),
      ),
    ),
  ),
  builtin(
    'REGEXP_REPLACE(text, regex, replacement)',
    'With every match replaced. The replacement is plain text: `$1` is no group.',
    checked(strict([text, text, text], STRING, matching(null, replace))),
  ),
  builtin(
    'REGEXP_EXTRACT(text, regex [, group])',
    'A group of the first match, by default the whole match.',
    checked(
      withDefaults(
        [text, text, int],
        [0],
        STRING,
        matching(null, (regex, value, group: number) => regex.first(value)?.[group] ?? null),
      ),
    ),
  ),
  builtin(
    'REGEXP_EXTRACT_ALL(text, regex [, group])',
    'The ARRAY of a group of every match, by default group 1.',
    checked(withDefaults([text, text, int], [1], arrayOf(STRING), matching(null, extractAll))),
  ),
  builtin(
    'REGEXP_SUBSTR(text, regex)',
    'The first match.',
    checked(
      strict(
        [text, text],
        STRING,
        matching(null, (regex, value) => regex.first(value)?.[0] ?? null),
      ),
    ),
  ),
  builtin(
    'REGEXP_INSTR(text, regex)',
    'Where the first match starts, from 1. 0 if there is none.',
    checked(
      strict(
        [text, text],
        INT,
        matching(null, (regex, value) => (regex.first(value)?.index ?? -1) + 1),
      ),
    ),
  ),
  builtin(
    'REGEXP_COUNT(text, regex)',
    'The number of matches.',
    checked(
      strict(
        [text, text],
        INT,
        matching(null, (regex, value) => [...regex.all(value)].length),
      ),
    ),
  ),
];
