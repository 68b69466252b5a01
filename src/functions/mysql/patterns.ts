// LIKE, and the regular expressions that mean the same to the server as to JavaScript.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { unitAt } from '../../support/short-texts.ts';
import { BOOLEAN, INT } from '../../types/sql-type.ts';
import { mostStepsFor, tooManySteps } from '../regex/steps.ts';
import { Regex } from '../regex/regex.ts';
import { spellingsOf } from './case-folding.ts';
import { collationOf, prepared, type Compute, type MySqlFunction, type Site } from './function.ts';

/** Any other part of a pattern is the number of a weight. */
const ANY_CHARACTER = -1;
const ANY_RUN = -2;
const END_OF_PATTERN = -3;
const FIRST_SURROGATE = 0xd800;

const shortWeights = new Int32Array(1024);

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
  const numberOf = numbering(weightOf);
  const partsOf = memoized((pattern: string): number[] => {
    const characters = pattern[Symbol.iterator]();
    const parts: number[] = [];
    for (const character of characters) {
      const literal = character === escape ? (characters.next().value ?? character) : undefined;
      if (literal === undefined && '%_'.includes(character)) parts.push(character === '%' ? ANY_RUN : ANY_CHARACTER);
      else parts.push(numberOf((literal ?? character).codePointAt(0) ?? 0));
    }
    return [...parts, END_OF_PATTERN];
  });
  return (text, pattern) => {
    const { length } = text;
    const weights = length <= shortWeights.length ? shortWeights : new Int32Array(length);
    let count = 0;
    for (let at = 0; at < length; at++) {
      const unit = unitAt(text, at);
      const codePoint = unit < FIRST_SURROGATE ? unit : (text.codePointAt(at) ?? 0);
      if (codePoint > 0xffff) at++;
      weights[count++] = numberOf(codePoint);
    }
    return matches(weights, count, partsOf(pattern));
  };
}

/** Gives the function from a code point to a number that characters of equal weight share. */
function numbering(weightOf: (character: string) => string): (codePoint: number) => number {
  const byWeight = new Map<string, number>();
  const byCodePoint: number[] = [];
  const lookUp = (codePoint: number): number => {
    const weight = weightOf(String.fromCodePoint(codePoint));
    const number = byWeight.get(weight) ?? byWeight.size;
    byWeight.set(weight, number);
    return number;
  };
  return (codePoint) => (byCodePoint[codePoint] ??= lookUp(codePoint));
}

/** After a mismatch, only the last run has to grow. */
function matches(weights: Int32Array, count: number, parts: readonly number[]): boolean {
  let at = 0;
  let next = 0;
  let afterRun = -1;
  let endOfRun = 0;
  for (let steps = mostStepsFor(count); at < count; steps--) {
    if (steps === 0) throw tooManySteps('LIKE');
    const part = parts[next];
    if (part === ANY_RUN) {
      afterRun = ++next;
      endOfRun = at;
      if (parts[next] === END_OF_PATTERN) return true;
    } else if (part === ANY_CHARACTER || part === weights[at]) {
      at++;
      next++;
    } else if (afterRun < 0) return false;
    else {
      at = ++endOfRun;
      next = afterRun;
    }
  }
  while (parts[next] === ANY_RUN) next++;
  return parts[next] === END_OF_PATTERN;
}

function unsupported(part: string): never {
  throw new DataError(
    `${part} is not supported in a regular expression. Use plain classes, groups, repeats and anchors`,
  );
}

function escaped(part: string): string {
  return /^\\[^\p{L}\p{N}]$/u.test(part) ? `\\u{${part.codePointAt(1)?.toString(16)}}` : unsupported(part);
}

/** A repeat applies to the last character alone, so that is no part of the run before it. */
function withFullFolding(pattern: string): string {
  const parts = pattern.match(ELEMENT) ?? [];
  let result = '';
  let run = '';
  for (const [i, part] of [...parts, ''].entries()) {
    const isLiteral = /^[\p{L}\p{M}]$/u.test(part);
    if (isLiteral && !/^[*+?{]/.test(parts[i + 1] ?? '')) {
      run += part;
      continue;
    }
    result += spellingsOf(run) + (isLiteral ? spellingsOf(part) : part);
    run = '';
  }
  return result;
}

/** Says whether some text matches only because one character folds to several. */
export function foldsInFull(pattern: string, collation: string, isMariaDb: boolean): boolean {
  return !isMariaDb && collation.endsWith('_ci') && withFullFolding(pattern) !== pattern;
}

function regexOf({ types, constants, session }: Site): Regex {
  const pattern = constants[1];
  const collation = types[0]?.detail?.collation ?? '';
  if (typeof pattern !== 'string' || pattern === '')
    throw new DataError('a regular expression must be a constant, and not empty');
  if (collation === 'binary') unsupported('Binary text');
  const lineEnds = session.isMariaDb ? '\\n' : '\\n\\v\\f\\r\\x85\\u2028\\u2029';
  const member = (part: string): string => CLASSES[part] ?? (part.startsWith('\\') ? escaped(part) : unsupported(part));
  const folded = foldsInFull(pattern, collation, session.isMariaDb) ? withFullFolding(pattern) : pattern;
  const source = folded.replace(ELEMENT, (part) => {
    if (part.startsWith('[')) return `[${part.slice(1, -1).replace(/\[:\w+:\]|\\[^]|\[|&&|--/gu, member)}]`;
    if (/^\\[DSW]$/.test(part)) return `[^${member(part.toLowerCase())}]`;
    if (part.startsWith('\\')) return `[${member(part)}]`;
    if (part === '.') return `[^${lineEnds}]`;
    if (part === '$') return `(?=(?:${session.isMariaDb ? '' : '\\r\\n|'}[${lineEnds}])?$)`;
    return /^(\(\?|.\+)$/.test(part) ? unsupported(part) : part;
  });
  try {
    return new Regex(source, collation.endsWith('_ci') ? 'i' : '');
  } catch (error) {
    if (error instanceof DataError) throw error;
    return unsupported(`'${pattern}'`);
  }
}

export const patterns: readonly MySqlFunction[] = [
  prepared('LIKE(text, pattern [, escape])', ['text', 'text', 'any'], BOOLEAN, like, { traits: { share: 0.1 } }),
  prepared('REGEXP_LIKE(text, pattern)', ['text', 'text'], BOOLEAN, (site) => {
    const regex = regexOf(site);
    return (text: string) => regex.first(text) !== undefined;
  }),
  prepared('REGEXP_REPLACE(text, pattern, replacement)', ['text', 'text', 'text'], 'text', (site) => {
    const regex = regexOf(site);
    const replacement = site.constants[2];
    if (typeof replacement !== 'string' || /[$\\]/.test(replacement) || regex.first(''))
      throw new DataError(
        'REGEXP_REPLACE takes a constant without $ and \\ here, and a pattern that matches no empty text',
      );
    return (text: string) => regex.replaceAll(text, replacement);
  }),
  prepared('REGEXP_INSTR(text, pattern)', ['text', 'text'], INT, (site) => {
    const regex = regexOf(site);
    return (text: string) => {
      const found = regex.first(text);
      return found ? Array.from(text.slice(0, found.index)).length + 1 : 0;
    };
  }),
  prepared('REGEXP_SUBSTR(text, pattern)', ['text', 'text'], 'text', (site) => {
    const regex = regexOf(site);
    return (text: string) => regex.first(text)?.[0] ?? (site.session.isMariaDb ? '' : null);
  }),
];
