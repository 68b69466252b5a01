// Users' text enters a statement only through these functions. They rely on every session turning NO_BACKSLASH_ESCAPES
// off and speaking utf8mb4.
import type { TableName } from './server.ts';

/** Tables store hashes of literals, so these spellings are part of their format. */
const ESCAPES: Readonly<Record<string, string>> = {
  '\0': '\\0',
  '\b': '\\b',
  '\t': '\\t',
  '\n': '\\n',
  '\r': '\\r',
  '\x1a': '\\Z',
  '"': '\\"',
  "'": "\\'",
  '\\': '\\\\',
};
// eslint-disable-next-line no-control-regex -- These are the characters that MySQL's own client escapes.
const ESCAPED = /[\0\b\t\n\r\x1a"'\\]/g;
/**
 * Text is escaped in steps, because `replace` holds all its matches at once, which can be many times the text's size.
 */
const ESCAPING_STEP = 1 << 16;
const LONG_PART = 1 << 16;

export function quoteText(text: string | null): string {
  if (text === null) return 'NULL';
  if (text.search(ESCAPED) < 0) return `'${text}'`;
  let escaped = '';
  for (let at = 0; at < text.length; at += ESCAPING_STEP)
    escaped += text.slice(at, at + ESCAPING_STEP).replace(ESCAPED, (character) => ESCAPES[character] ?? character);
  return `'${escaped}'`;
}

/**
 * Joins the parts. `join` would copy them, so long ones are concatenated, and copied once when the statement is sent.
 */
export function listOf(parts: readonly string[], separator = ','): string {
  const hasLongPart = parts.some((part) => part.length > LONG_PART);
  return hasLongPart ? parts.reduce((list, part) => list + separator + part) : parts.join(separator);
}

export function quoteList(texts: readonly string[]): string {
  return `(${texts.map(quoteText).join(', ')})`;
}

/** Says whether a table or a column can have this name. */
export function isValidName(name: string): boolean {
  return /^[^\0\u{10000}-\u{10ffff}]{1,64}$/u.test(name) && !name.endsWith(' ');
}

export function quoteName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteTable({ database, name }: TableName): string {
  return `${quoteName(database)}.${quoteName(name)}`;
}

/** Gives a derived table whose column `n` has the numbers below `count`, which must be a power of 16. */
export function numbersBelow(count: number): string {
  const digits = `(${Array.from({ length: 16 }, (_, digit) => `SELECT ${digit} d`).join(' UNION ALL ')})`;
  const places = Array.from({ length: Math.log2(count) / 4 }, (_, place) => place);
  const sum = places.map((place) => `t${place}.d * ${16 ** place}`).join(' + ');
  return `(SELECT ${sum} n FROM ${places.map((place) => `${digits} t${place}`).join(', ')}) numbers`;
}
