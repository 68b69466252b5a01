import { JobError } from '../support/errors.ts';
import { checkLength } from './limits.ts';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'bytes' | 'number' | 'symbol' | 'end';
  /** Without quotes and escapes. */
  readonly text: string;
  readonly at: number;
}

const SPACE = /\s+|(?:--|\/\/)[^\n]*/y;
const PLAIN_TOKENS: readonly [Token['kind'], RegExp][] = [
  ['number', /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[\p{L}_$][\p{L}\p{N}_$]*/uy],
  ['symbol', /<>|<=|>=|!=|\|\||=>|[-+*/%=<>(),.;:[\]]/y],
];

const [HINT_START, HINT_END] = ['/*+', '*/'];
/** Flink's SQL client takes a value without quotes, up to the end of the statement. */
const BARE_SETTING = /(SET\s+'?)([\w.-]+)('?\s*=[ \t]*)([^\s'";](?:(?!\s--)[^;\n])*)/iy;

export function tokenize(text: string): Token[] {
  checkLength(text);
  const tokens: Token[] = [];
  for (let at = skipSpace(text, 0), isInHint = false; at < text.length;) {
    const last = tokens.at(-1);
    const bare = !last || (last.kind === 'symbol' && last.text === ';') ? readBareSetting(text, at) : undefined;
    const edge: string = isInHint ? HINT_END : HINT_START;
    if (bare) {
      tokens.push(...bare.tokens);
      at = skipSpace(text, bare.end);
    } else if (text.startsWith(edge, at)) {
      tokens.push({ kind: 'symbol', text: edge, at });
      [at, isInHint] = [skipSpace(text, at + edge.length), !isInHint];
    } else {
      const [token, end] = readToken(text, at);
      tokens.push(token);
      at = skipSpace(text, end);
    }
  }
  tokens.push({ kind: 'end', text: '', at: text.trimEnd().length });
  return tokens;
}

/** Gives the tokens that it would have with quotes. */
function readBareSetting(text: string, at: number): { tokens: Token[]; end: number } | undefined {
  BARE_SETTING.lastIndex = at;
  const [whole, set = '', key = '', equals = '', value = ''] = BARE_SETTING.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const keyEnd = at + set.length + key.length;
  const tokens: Token[] = [
    { kind: 'word', text: 'SET', at },
    { kind: 'string', text: key, at: at + set.length },
    { kind: 'symbol', text: '=', at: keyEnd + equals.indexOf('=') },
    { kind: 'string', text: value.trimEnd(), at: keyEnd + equals.length },
  ];
  return { tokens, end: at + whole.length };
}

export function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function skipSpace(text: string, from: number): number {
  for (let at = from; ;) {
    if (text.startsWith(HINT_START, at)) return at;
    if (text.startsWith('/*', at)) {
      const end = text.indexOf('*/', at + 2);
      if (end < 0) throw new JobError('This comment is never closed. End it with */.', at);
      at = end + 2;
      continue;
    }
    const space = matchAt(SPACE, text, at);
    if (!space) return at;
    at += space.length;
  }
}

function readToken(text: string, at: number): [Token, end: number] {
  const prefix = matchAt(/(?:x|u&)?'|`/iy, text, at)?.toLowerCase();
  if (prefix) {
    const [content, end] = readQuoted(text, at + prefix.length - 1);
    const kind = prefix === '`' ? 'quoted' : prefix === "x'" ? 'bytes' : 'string';
    return [{ kind, text: prefix === "u&'" ? unescapeUnicode(content) : content, at }, end];
  }
  for (const [kind, pattern] of PLAIN_TOKENS) {
    const match = matchAt(pattern, text, at);
    if (match) return [{ kind, text: match, at }, at + match.length];
  }
  const character = String.fromCodePoint(text.codePointAt(at) ?? 0);
  const hint = /["“”‘’]/.test(character) ? " Write text in 'single quotes' and names in `backticks`." : '';
  throw new JobError(`Unexpected character ${JSON.stringify(character)}.${hint}`, at);
}

/** A doubled quote stands for itself. Backslashes mean nothing, as in Flink. */
function readQuoted(text: string, at: number): [content: string, end: number] {
  const quote = text.charAt(at);
  let close = text.indexOf(quote, at + 1);
  while (close >= 0 && text[close + 1] === quote) close = text.indexOf(quote, close + 2);
  if (close < 0) throw new JobError(`This ${quote} is never closed. To put one inside, double it.`, at);
  return [text.slice(at + 1, close).replaceAll(quote + quote, quote), close + 1];
}

function unescapeUnicode(content: string): string {
  return content.replace(/\\(\\|[\da-f]{4})/gi, (_, code: string) =>
    code === '\\' ? code : String.fromCharCode(parseInt(code, 16)),
  );
}
