import { JobError } from '../../support/errors.ts';
import { matchAt, type Token } from '../lexer.ts';

/** The parts of the server's sql_mode, in upper case. */
export type SqlMode = ReadonlySet<string>;

/** Two dashes start a comment only before a space. Hints are comments too. */
const SPACE = /\s+|(?:--(?=\s|$)|#)[^\n]*|\/\*(?!M?!)[^]*?\*\//y;
const NOT_IN_NAME = '(?![\\w$\\u0080-\\uffff])';
const PLAIN_TOKENS: readonly [Token['kind'], RegExp][] = [
  [
    'number',
    new RegExp(`\\d+(?:\\.\\d*)?e[+-]?\\d+|\\d+\\.\\d*|\\d+${NOT_IN_NAME}|(?<![\\w$\`])\\.\\d+(?:e[+-]?\\d+)?`, 'iy'),
  ],
  ['word', /(?:(?![\s“”‘’])[\w$\u0080-\uffff])+/y],
  ['symbol', /<=>|->>|->|<<|>>|<>|<=|>=|!=|\|\||&&|[-+*/%=<>(),.;|&^~!]/y],
];
const HEXADECIMAL = new RegExp(`[xX]'[\\da-fA-F]*'|0x[\\da-fA-F]+${NOT_IN_NAME}`, 'y');
const BITS = new RegExp(`[bB]'[01]*'|0b[01]+${NOT_IN_NAME}`, 'y');
const ESCAPES: Readonly<Record<string, string>> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

export function* mysqlTokens(text: string, mode: SqlMode): Generator<Token> {
  for (let at = 0; at < text.length;) {
    const space = matchAt(SPACE, text, at);
    const [token, end] = space ? [undefined, at + space.length] : readToken(text, at, mode);
    if (token) yield token;
    at = end;
  }
  yield { kind: 'end', text: '', at: text.trimEnd().length };
}

function readToken(text: string, at: number, mode: SqlMode): [Token, end: number] {
  const first = text.charAt(at);
  if ('\'"`'.includes(first)) return readQuoted(text, at, mode);
  if (text.startsWith('/*', at))
    throw new JobError(
      text.includes('*/', at)
        ? 'The server would run this comment. Write its content out, or remove it.'
        : 'This comment is never closed. End it with */.',
      at,
    );
  const [hexadecimal, bits] = [matchAt(HEXADECIMAL, text, at), matchAt(BITS, text, at)];
  const spelling = hexadecimal ?? bits;
  if (spelling) {
    const digits = spelling.slice(2).replace("'", '');
    const hex = hexadecimal
      ? digits
      : BigInt(`0b0${digits}`)
          .toString(16)
          .padStart(Math.ceil(digits.length / 4), '0');
    return [{ kind: 'bytes', text: hex.padStart(hex.length + (hex.length % 2), '0'), at }, at + spelling.length];
  }
  for (const [kind, pattern] of PLAIN_TOKENS) {
    const match = matchAt(pattern, text, at);
    if (match) return [{ kind, text: match, at }, at + match.length];
  }
  if (first === '@')
    throw new JobError('A variable belongs to a session, so a view cannot use it. Write its value.', at);
  const hint = /[“”‘’]/.test(first) ? " Write text in 'single quotes' and names in `backticks`." : '';
  throw new JobError(`Unexpected character ${JSON.stringify(first)}.${hint}`, at);
}

function readQuoted(text: string, at: number, mode: SqlMode): [Token, end: number] {
  const quote = text.charAt(at);
  const kind = quote === '`' || (quote === '"' && mode.has('ANSI_QUOTES')) ? 'quoted' : 'string';
  const hasEscapes = kind === 'string' && !mode.has('NO_BACKSLASH_ESCAPES');
  let content = '';
  for (let next = at + 1; next < text.length; next++) {
    const character = text.charAt(next);
    if (character === quote && text[next + 1] !== quote) return [{ kind, text: content, at }, next + 1];
    if (character === quote) content += text.charAt(++next);
    else if (character === '\\' && hasEscapes) content += ESCAPES[text.charAt(++next)] ?? text.charAt(next);
    else content += character;
  }
  throw new JobError(`This ${quote} is never closed. To put one inside, double it.`, at);
}
