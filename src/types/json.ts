import { DataError } from '../support/errors.ts';

/** A number as it was written. `JSON.parse` would round it to a double. */
export class JsonNumber {
  constructor(readonly text: string) {}
}

export type Json = null | boolean | string | JsonNumber | Json[] | Map<string, Json>;

const MAX_DEPTH = 1000;
const LITERAL = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const WORDS: Readonly<Record<string, Json>> = { true: true, false: false, null: null };

/** A number that a double would not print as it is written, or text that looks like one. */
const HARD_NUMBER = /(?:^|[:,[])\s*(?:-0|-?(?:\d+\.\d*0|0\.0{6}\d*|[\d.]{16,}|[\d.]+[eE][+-]?\d+))\s*(?:[,}\]]|$)/;

/** Parses JSON without losing a digit or the order of keys. Throws DataError. */
export function parseJson(text: string): Json {
  if (HARD_NUMBER.test(text)) return parseExactly(text);
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return parseExactly(text); // Its message does not quote the text, which may hold a secret.
  }
  const json = fromParsed(parsed, 0);
  return json === undefined ? parseExactly(text) : json;
}

/** Undefined where it is too deep, or JavaScript may have moved keys that are numbers to the front. */
function fromParsed(value: unknown, depth: number): Json | undefined {
  if (depth > MAX_DEPTH) return undefined;
  if (typeof value === 'number') return new JsonNumber(String(value));
  if (typeof value !== 'object' || value === null) return value as Json;
  if (Array.isArray(value)) {
    const items = value.map((item) => fromParsed(item, depth + 1));
    return items.includes(undefined) ? undefined : (items as Json[]);
  }
  const object = new Map<string, Json>();
  for (const key in value) {
    const member = fromParsed((value as Record<string, unknown>)[key], depth + 1);
    if (member === undefined || (object.size === 0 && /^\d+$/.test(key))) return undefined;
    object.set(key, member);
  }
  return object;
}

function parseExactly(text: string): Json {
  let at = 0;

  const fail = (expected: string): never => {
    throw new DataError(`not valid JSON: expected ${expected} at character ${at + 1}`);
  };
  const peek = (): string | undefined => {
    while (at < text.length && ' \t\r\n'.includes(text.charAt(at))) at++;
    return text[at];
  };
  const accept = (symbol: string): boolean => peek() === symbol && ++at > 0;

  const string = (): string => {
    if (peek() !== '"') fail('a string');
    let end = at + 1;
    while (end < text.length && text[end] !== '"') end += text[end] === '\\' ? 2 : 1;
    try {
      const parsed = JSON.parse(text.slice(at, end + 1)) as string;
      at = end + 1;
      return parsed;
    } catch {
      return fail('a well-formed string');
    }
  };

  const items = (close: string, item: () => void): void => {
    if (accept(close)) return;
    do item();
    while (accept(','));
    if (!accept(close)) fail(`',' or '${close}'`);
  };

  const value = (depth: number): Json => {
    if (depth > MAX_DEPTH) fail(`at most ${MAX_DEPTH} levels of nesting`);
    if (peek() === '"') return string();
    if (accept('[')) {
      const array: Json[] = [];
      items(']', () => array.push(value(depth + 1)));
      return array;
    }
    if (accept('{')) {
      const object = new Map<string, Json>();
      items('}', () => object.set(string(), accept(':') ? value(depth + 1) : fail("':'")));
      return object;
    }
    LITERAL.lastIndex = at;
    const literal = LITERAL.exec(text)?.[0] ?? fail('a value');
    at += literal.length;
    return literal in WORDS ? (WORDS[literal] ?? null) : new JsonNumber(literal);
  };

  const json = value(0);
  return peek() === undefined ? json : fail('the end');
}

/** `gap` follows each comma and colon. */
export function printJson(json: Json, gap = ''): string {
  if (json instanceof JsonNumber) return json.text;
  if (Array.isArray(json)) return `[${json.map((item) => printJson(item, gap)).join(`,${gap}`)}]`;
  if (!(json instanceof Map)) return JSON.stringify(json);
  const members = [...json].map(([key, value]) => `${JSON.stringify(key)}:${gap}${printJson(value, gap)}`);
  return `{${members.join(`,${gap}`)}}`;
}
