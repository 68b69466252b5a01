import type { Statement } from '../binlog/events.ts';
import type { TableName } from '../server.ts';

export interface Token {
  /**
   * The shape is a word in upper case, a sign, `N` in backticks for a quoted name, `'S'` for text, or `()` for a whole
   * group.
   */
  readonly shape: string;
  /** The text has no quotes around it. */
  readonly text: string;
}

/** Matches spaces and comments. A comment that starts with `!` is code to the server, so only its markers match. */
const SPACE = /\s+|#[^\n]*|--(?=\s)[^\n]*|\/\*M?!\d*|\*\/|\/\*.*?\*\//sy;
const WORD = /[\w$\u0080-\uffff]+/y;

/** Tokenizes just enough of MySQL's SQL to see what a logged statement does. Stops after `limit` tokens. */
export function tokenizeStatement(
  { text, hasBackslashEscapes }: Pick<Statement, 'text' | 'hasBackslashEscapes'>,
  limit = Infinity,
): Token[] {
  const tokens: Token[] = [];
  let [depth, groupStart] = [0, 0];
  for (let at = 0; at < text.length && tokens.length < limit;) {
    const start = at;
    const sign = text.charAt(at);
    const space = matchAt(SPACE, text, at);
    const word = space ? undefined : matchAt(WORD, text, at);
    const isQuote = '\'"`'.includes(sign);
    at = isQuote ? endOfQuoted(text, at, hasBackslashEscapes && sign !== '`') : at + (space ?? word ?? sign).length;
    if (sign === '(' && depth++ === 0) groupStart = start;
    if (sign === ')' && --depth === 0) tokens.push({ shape: '()', text: text.slice(groupStart, at) });
    if (space || depth > 0 || sign === ')') continue;
    if (isQuote)
      tokens.push({
        shape: sign === '`' ? '`N`' : "'S'",
        text: text.slice(start + 1, at - 1).replaceAll(sign + sign, sign),
      });
    else tokens.push({ shape: (word ?? sign).toUpperCase(), text: word ?? sign });
  }
  return tokens;
}

/** Gives the tokens between a group's parentheses. */
export function insideOf({ text }: Token, { hasBackslashEscapes }: Pick<Statement, 'hasBackslashEscapes'>): Token[] {
  return tokenizeStatement({ text: text.slice(1, -1), hasBackslashEscapes });
}

export function shapeOf(tokens: readonly Token[]): string {
  return tokens.map(({ shape }) => shape).join(' ');
}

/** Matches `pattern` against the shapes of the first tokens, and gives the rest, or undefined if it does not match. */
export function after(pattern: string, tokens: readonly Token[]): Token[] | undefined {
  const match = new RegExp(`^(?:${pattern})(?= |$)`).exec(shapeOf(tokens));
  return match ? tokens.slice(match[0].split(' ').length) : undefined;
}

export function splitAt(separators: readonly string[], tokens: readonly Token[]): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of tokens) {
    if (separators.includes(token.shape)) parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts;
}

/** Gives the table's name that the tokens start with, and the tokens that follow it. */
export function takeTable(tokens: readonly Token[], database: string): [TableName, Token[]] {
  const [first, dot, second] = tokens;
  if (first?.shape === '.') return takeTable(tokens.slice(1), database); // It stands for the default database.
  if (first && second && dot?.shape === '.') return [{ database: first.text, name: second.text }, tokens.slice(3)];
  return [{ database, name: first?.text ?? '' }, tokens.slice(1)];
}

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function endOfQuoted(text: string, start: number, hasEscapes: boolean): number {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === '\\' && hasEscapes) at++;
    else if (text[at] === text[start] && text[++at] !== text[start]) return at;
  }
  return text.length;
}
