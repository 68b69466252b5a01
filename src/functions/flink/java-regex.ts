// Java's regular expressions as JavaScript's. What has no equal is refused, never read another way.
import { DataError, messageOf } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { abbreviate } from '../../support/names.ts';
import { Regex } from '../regex/regex.ts';

const SPACE = ' \\t\\n\\x0B\\f\\r';
const POSIX_CLASSES: Readonly<Record<string, string>> = {
  Lower: 'a-z',
  Upper: 'A-Z',
  ASCII: '\\x00-\\x7F',
  Alpha: 'a-zA-Z',
  Digit: '0-9',
  Alnum: 'a-zA-Z0-9',
  Punct: '!-\\/:-@\\[-`\\{-~',
  Graph: '!-~',
  Print: ' -~',
  Blank: ' \\t',
  Cntrl: '\\x00-\\x1F\\x7F',
  XDigit: '0-9a-fA-F',
  Space: SPACE,
};
const END_OF_INPUT = '(?=(?:\\r\\n|[\\n\\r\\u0085\\u2028\\u2029])?(?![^]))';
const ESCAPES: Readonly<Record<string, string>> = {
  A: '(?<![^])',
  z: '(?![^])',
  Z: END_OF_INPUT,
  a: '\\x07',
  e: '\\x1B',
  R: '(?:\\r\\n|[\\n-\\r\\u0085\\u2028\\u2029])',
};
const TOKEN =
  /\\Q.*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\p[A-Z]|\\0[0-7]{1,3}|\\.?|\{\d+(?:,\d*)?\}\+?|[*+?]\+|\(\?[>a-zA-Z-]|\[\^?\]?|&&|./gsu;

/** Java would refuse it too. */
export class BadPatternError extends DataError {}

export const javaRegex = memoized((pattern: string): Regex => {
  const [prefix = '', flags = ''] = /^\(\?([imsu]+)\)/.exec(pattern) ?? [];
  const unsupported = (what: string): never => {
    throw new DataError(`the pattern '${abbreviate(pattern)}' uses ${what}, which binfold's regular expressions lack`);
  };
  let isInClass = false;
  const source = pattern.slice(prefix.length).replace(TOKEN, (token, at: number, whole: string) => {
    if (token.startsWith('\\')) return translateEscape(token, isInClass) ?? unsupported(token);
    if (!isInClass) {
      if (token.startsWith('[')) isInClass = true;
      if (token.length > 1 && (token.endsWith('+') || token.startsWith('(')))
        unsupported(token.startsWith('(') ? `the group ${token}` : 'a possessive quantifier');
      return token === '$' && !flags.includes('m') ? END_OF_INPUT : token.replace(/\]$|^\}$/, '\\$&');
    }
    if (token.startsWith('[') || token === '&&') unsupported('a class inside a class');
    if (token === ']') isInClass = false;
    const besideClass =
      /\\[wWdDsS]$|\}$/.test(whole.slice(Math.max(at - 2, 0), at)) || /^\\[wWdDsSpP]/.test(whole.slice(at + 1));
    return token === '-' && besideClass ? '\\-' : token;
  });
  try {
    return new Regex(source, [...new Set(flags.replaceAll('u', ''))].join(''));
  } catch (error) {
    if (error instanceof DataError) throw error;
    throw new BadPatternError(
      `the pattern '${abbreviate(pattern)}' is not valid: ${messageOf(error).replace(/.*: /s, '').toLowerCase()}`,
    );
  }
});

export function escapeRegex(text: string): string {
  return text.replace(/[^\p{L}\p{N}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

function translateEscape(token: string, isInClass: boolean): string | undefined {
  const letter = token.charAt(1);
  const asClass = (members: string, isNegated: boolean): string | undefined =>
    isInClass ? (isNegated ? undefined : members) : `[${isNegated ? '^' : ''}${members}]`;
  if (letter === 'Q') return escapeRegex(token.slice(2).replace(/\\E$/, ''));
  if (letter === '0') return escapeRegex(String.fromCharCode(parseInt(token.slice(2), 8)));
  if (letter === 'x' && token.length > 2) return `\\u${token.slice(2)}`;
  // Java's \s is ASCII only.
  if (letter === 's' || letter === 'S') return asClass(SPACE, letter === 'S') ?? token;
  if (letter === 'h') return asClass('\\t\\p{Zs}', false);
  if (letter === 'p' || letter === 'P') {
    const name = token.slice(2).replace(/^\{(Is)?|\}$/g, '');
    if (Object.hasOwn(POSIX_CLASSES, name)) return asClass(POSIX_CLASSES[name] ?? '', letter === 'P');
    return [name, `Script=${name}`].map((property) => `\\${letter}{${property}}`).find(isValid);
  }
  if ('GHVXNv'.includes(letter) && letter !== '') return undefined;
  return ESCAPES[letter] ?? (/^[A-Za-z\d]?$/.test(letter) ? token : escapeRegex(token.slice(1)));
}

function isValid(source: string): boolean {
  try {
    return new RegExp(source, 'u').unicode;
  } catch {
    return false;
  }
}
