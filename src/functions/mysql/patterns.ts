// LIKE, and the regular expressions that mean the same to the server as to JavaScript.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { BOOLEAN, INT } from '../../types/sql-type.ts';
import { collationOf, prepared, type Compute, type MySqlFunction, type Site } from './function.ts';

const [ANY_CHARACTER, ANY_RUN] = [Symbol('_'), Symbol('%')];
type Part = string | symbol;

const WORD = '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\u200c\\u200d';
/** As members of a class. The server goes by Unicode. */
const CLASSES: Readonly<Record<string, string>> = {
  '\\d': '\\p{Nd}',
  '\\s': '\\p{White_Space}',
  '\\w': WORD,
  '\\n': '\\n',
  '\\r': '\\r',
  '\\t': '\\t',
  '[:digit:]': '\\p{Nd}',
  '[:space:]': '\\p{White_Space}',
  '[:alpha:]': '\\p{Alphabetic}',
  '[:alnum:]': '\\p{Alphabetic}\\p{Nd}',
};
const ELEMENT = /\[\^?(?:\[:\w+:\]|\\[^]|[^\]])+\]|\\[^]|\(\?:?|[*+?}]\+|\{\d+(?:,\d*)?\}(?!\+)|[^]/gu;

function like(site: Site): Compute {
  const collation = collationOf(site);
  const escape =
    site.types.length > 2 ? site.constants[2] : site.session.sqlMode.includes('NO_BACKSLASH_ESCAPES') ? '' : '\\';
  if (typeof escape !== 'string' || /[%_]/.test(escape) || (site.types.length > 2 && escape.length !== 1))
    throw new DataError('ESCAPE takes one constant character, other than % and _');
  return likeTest((character) => collation.weightOf(character), escape);
}

export function likeTest(
  weightOf: (character: string) => string,
  escape: string,
): (text: string, pattern: string) => boolean {
  const partsOf = memoized((pattern: string): Part[] => {
    const [characters, parts] = [Array.from(pattern), [] as Part[]];
    for (let character; (character = characters.shift()) !== undefined;) {
      if (character === escape) parts.push(weightOf(characters.shift() ?? character));
      else parts.push(character === '%' ? ANY_RUN : character === '_' ? ANY_CHARACTER : weightOf(character));
    }
    return parts;
  });
  return (text, pattern) => matches(Array.from(text, weightOf), partsOf(pattern));
}

/** After a mismatch, only the last run has to grow. */
function matches(weights: readonly string[], parts: readonly Part[]): boolean {
  let [at, next, afterRun, endOfRun] = [0, 0, -1, 0];
  while (at < weights.length) {
    const part = parts[next];
    if (part === ANY_RUN) [afterRun, endOfRun] = [++next, at];
    else if (part === ANY_CHARACTER || part === weights[at]) [at, next] = [at + 1, next + 1];
    else if (afterRun < 0) return false;
    else [at, next] = [++endOfRun, afterRun];
  }
  return parts.slice(next).every((part) => part === ANY_RUN);
}

function unsupported(part: string): never {
  throw new DataError(
    `${part} is not supported in a regular expression. Use plain classes, groups, repeats and anchors`,
  );
}

function escaped(part: string): string {
  return /^\\[^\p{L}\p{N}]$/u.test(part) ? `\\u{${part.codePointAt(1)?.toString(16)}}` : unsupported(part);
}

function regexOf({ types, constants, session }: Site): RegExp {
  const [pattern, collation = ''] = [constants[1], types[0]?.detail?.collation];
  if (typeof pattern !== 'string' || pattern === '')
    throw new DataError('a regular expression must be a constant, and not empty');
  if (collation === 'binary') unsupported('Binary text');
  const lineEnds = session.isMariaDb ? '\\n' : '\\n\\v\\f\\r\\x85\\u2028\\u2029';
  const member = (part: string): string => CLASSES[part] ?? (part.startsWith('\\') ? escaped(part) : unsupported(part));
  const source = pattern.replace(ELEMENT, (part) => {
    if (part.startsWith('[')) return `[${part.slice(1, -1).replace(/\[:\w+:\]|\\[^]|\[|&&|--/gu, member)}]`;
    if (/^\\[DSW]$/.test(part)) return `[^${member(part.toLowerCase())}]`;
    if (part.startsWith('\\')) return `[${member(part)}]`;
    if (part === '.') return `[^${lineEnds}]`;
    if (part === '$') return `(?=(?:${session.isMariaDb ? '' : '\\r\\n|'}[${lineEnds}])?$)`;
    return /^(\(\?|.\+)$/.test(part) ? unsupported(part) : part;
  });
  try {
    return new RegExp(source, collation.endsWith('_ci') ? 'iu' : 'u');
  } catch {
    return unsupported(`'${pattern}'`);
  }
}

export const patterns: readonly MySqlFunction[] = [
  prepared('LIKE(text, pattern [, escape])', ['text', 'text', 'any'], BOOLEAN, like),
  prepared('REGEXP_LIKE(text, pattern)', ['text', 'text'], BOOLEAN, (site) => {
    const regex = regexOf(site);
    return (text: string) => regex.test(text);
  }),
  prepared('REGEXP_REPLACE(text, pattern, replacement)', ['text', 'text', 'text'], 'text', (site) => {
    const [{ source, flags }, replacement] = [regexOf(site), site.constants[2]];
    const regex = new RegExp(source, `${flags}g`);
    if (typeof replacement !== 'string' || /[$\\]/.test(replacement) || regex.test(''))
      throw new DataError(
        'REGEXP_REPLACE takes a constant without $ and \\ here, and a pattern that matches no empty text',
      );
    return (text: string) => text.replace(regex, replacement);
  }),
  prepared('REGEXP_INSTR(text, pattern)', ['text', 'text'], INT, (site) => {
    const regex = regexOf(site);
    return (text: string) => {
      const found = regex.exec(text);
      return found ? Array.from(text.slice(0, found.index)).length + 1 : 0;
    };
  }),
  prepared('REGEXP_SUBSTR(text, pattern)', ['text', 'text'], 'text', (site) => {
    const regex = regexOf(site);
    return (text: string) => regex.exec(text)?.[0] ?? (site.session.isMariaDb ? '' : null);
  }),
];
