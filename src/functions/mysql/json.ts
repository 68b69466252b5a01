// The functions of JSON. A document is kept as the text that the server prints for it.
import { DataError, present } from '../../support/errors.ts';
import { Decimal } from '../../types/decimal.ts';
import { JsonNumber, parseJson, type Json } from '../../types/json.ts';
import { compareJsonKeys, formatJsonDouble, printMySqlJson } from '../../types/mysql-json.ts';
import { BOOLEAN, INT, isText } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { FALLIBLE } from '../declaration.ts';
import { datetimeFrom, textFrom } from './conversions.ts';
import { internal, plain, prepared, type Compute, type MySqlFunction, type Site } from './function.ts';
import { parseMySqlPath } from './json-path.ts';
import { Coercibility, familyOf, JSON_TYPE, textType } from './types.ts';

const JSON_TEXT = textType('utf8mb4_bin', Coercibility.literal);
/** JSON_VALUE gives NULL for more characters. */
const LONGEST_VALUE = 512;
/** The order of values of different types. */
const Rank = { null: 0, number: 1, string: 2, object: 3, array: 4, boolean: 5 };

export function objectOfMembers(members: Iterable<readonly [string, Json]>): Json {
  return new Map([...new Map(members)].sort(([a], [b]) => compareJsonKeys(a, b)));
}

function mapNumbers(json: Json, change: (text: string) => string): Json {
  if (json instanceof JsonNumber) return new JsonNumber(change(json.text));
  if (Array.isArray(json)) return json.map((item) => mapNumbers(item, change));
  return json instanceof Map ? objectOfMembers([...json].map(([key, item]) => [key, mapNumbers(item, change)])) : json;
}

/** The server reads any number that is not whole as a double. */
function normalized(text: string): string {
  return printMySqlJson(
    mapNumbers(parseJson(text), (number) => (/^(0|-?[1-9]\d{0,17})$/.test(number) ? number : hardNumber(number))),
  );
}

function hardNumber(text: string): string {
  if (text.replace(/\D/g, '').length > 15 || text === '-0')
    throw new DataError(`the server's parser may read ${text} in another way`);
  return formatJsonDouble(Number(text));
}

/** Equal numbers are spelled alike. */
function canonical(json: Json): string {
  const shortest = (number: string): string =>
    Decimal.from(number)
      .toString()
      .replace(/(\.\d*?)0+$/, '$1')
      .replace(/\.$/, '');
  return printMySqlJson(mapNumbers(json, shortest));
}

function sortKeyOf(text: string): Value {
  const json = parseJson(text);
  if (json instanceof JsonNumber) return [Rank.number, Decimal.from(canonical(json)), ''];
  if (typeof json === 'string') return [Rank.string, null, json];
  if (json === null || typeof json === 'boolean') return [json === null ? Rank.null : Rank.boolean, null, text];
  throw new DataError('arrays and objects of JSON have no order here');
}

/** Dates and bytes would keep a type inside the document, which its text cannot. */
function asJson({ types: [given], session }: Site): Compute {
  const type = present(given);
  const family = familyOf(type);
  if (type.kind === 'BOOLEAN') return String;
  if (family === 'double') return formatJsonDouble;
  if (type.detail?.collation === 'binary' || type.kind === 'VARBINARY' || family === 'time')
    throw new DataError('bytes and times cannot go into JSON here. CAST them to CHAR');
  if (family === 'datetime') {
    const datetime = datetimeFrom(type, session);
    return (value: Value) => JSON.stringify(datetime(value)?.toString(6));
  }
  if (family === 'decimal') return (value: Decimal) => value.toString();
  const text = textFrom(type, session);
  return family === 'integer' ? text : (value: Value) => JSON.stringify(text(value));
}

function extract(document: string, ...paths: string[]): string | null {
  const [json, parsed] = [parseJson(document), paths.map(parseMySqlPath)];
  const found = parsed.flatMap((path) => path.find(json));
  if (found.length === 0) return null;
  return printMySqlJson(parsed.length > 1 || parsed[0]?.isPlural ? found : (found[0] ?? null));
}

/** NULL where the path finds nothing. */
function at(document: string, path: string, compute: (json: Json) => Value): Value {
  const parsed = parseMySqlPath(path);
  if (parsed.isPlural) throw new DataError('this path may find several values');
  const [found] = parsed.find(parseJson(document));
  return found === undefined ? null : compute(found);
}

function contains(whole: Json, part: Json): boolean {
  if (whole instanceof Map)
    return (
      part instanceof Map && [...part].every(([key, item]) => whole.has(key) && contains(whole.get(key) ?? null, item))
    );
  if (!Array.isArray(whole)) return canonical(whole) === canonical(part);
  return (Array.isArray(part) ? part : [part]).every((item) =>
    whole.some((member) => Array.isArray(member) === Array.isArray(item) && contains(member, item)),
  );
}

function depthOf(json: Json): number {
  const items = json instanceof Map ? [...json.values()] : Array.isArray(json) ? json : [];
  return 1 + items.reduce<number>((deepest, item) => Math.max(deepest, depthOf(item)), 0);
}

function object(...args: (string | null)[]): string {
  const members = Array.from({ length: args.length / 2 }, (_, i) => {
    const key = args[2 * i] ?? null;
    if (key === null) throw new DataError('a key of JSON cannot be NULL');
    return [key, parseJson(args[2 * i + 1] ?? 'null')] as const;
  });
  return printMySqlJson(objectOfMembers(members));
}

function overlap(a: Json, b: Json): boolean {
  const partsOf = (json: Json): string[] =>
    a instanceof Map && b instanceof Map
      ? [...(json as Map<string, Json>)].map(canonical)
      : [json].flat().map(canonical);
  const parts = new Set(partsOf(a));
  return partsOf(b).some((part) => parts.has(part));
}

/** A document's text does not show whether a number was put there as a decimal, or as one without a sign. */
function typeOf(json: Json): string {
  if (json instanceof JsonNumber) {
    if (/^-?\d{1,9}$/.test(json.text)) return 'INTEGER';
    throw new DataError(`the server may keep ${json.text} in one of several types`);
  }
  if (json === null) return 'NULL';
  return json instanceof Map ? 'OBJECT' : Array.isArray(json) ? 'ARRAY' : (typeof json).toUpperCase();
}

function isValid(text: string): boolean {
  try {
    parseJson(text);
    return true;
  } catch (error) {
    if (error instanceof DataError) return false;
    throw error;
  }
}

function pretty(json: Json, indent = '\n'): string {
  const inner = `${indent}  `;
  const items =
    json instanceof Map
      ? [...json].map(([key, item]) => `${JSON.stringify(key)}: ${pretty(item, inner)}`)
      : (Array.isArray(json) ? json : []).map((item) => pretty(item, inner));
  const listed = inner + items.join(`,${inner}`) + indent;
  return items.length === 0 ? printMySqlJson(json) : json instanceof Map ? `{${listed}}` : `[${listed}]`;
}

function valueAt(document: string, path: string): Value {
  return at(document, path, (json) => {
    const text = typeof json === 'string' ? json : printMySqlJson(json);
    return json === null || Array.from(text).length > LONGEST_VALUE ? null : text;
  });
}

export const json: readonly MySqlFunction[] = [
  internal('as_json', asJson),
  internal('parse_json', () => normalized, { traits: FALLIBLE }),
  internal('json_key', () => (text: string) => canonical(parseJson(text))),
  internal('json_order', () => sortKeyOf, { traits: FALLIBLE }),
  plain('JSON_EXTRACT(json, path, …)', ['document', 'ownText'], JSON_TYPE, extract),
  plain('JSON_UNQUOTE(json)', ['ownText'], JSON_TEXT, (text: string) =>
    /^"[^]*"$/.test(text) ? (parseJson(text) as string) : text,
  ),
  plain('JSON_QUOTE(text)', ['ownText'], JSON_TEXT, (text: string) => JSON.stringify(text)),
  plain('JSON_LENGTH(json [, path])', ['document', 'ownText'], INT, (document: string, path?: string) =>
    at(document, path ?? '$', (json) => (json instanceof Map ? json.size : Array.isArray(json) ? json.length : 1)),
  ),
  plain('JSON_VALUE(json, path)', ['document', 'ownText'], textType('utf8mb4_0900_bin', Coercibility.literal), valueAt),
  plain('JSON_TYPE(json)', ['document'], JSON_TEXT, (document: string) => typeOf(parseJson(document)), {
    traits: FALLIBLE,
  }),
  prepared('JSON_VALID(text)', ['any'], BOOLEAN, ({ types: [type] }) => {
    const { subtype = 'json', collation } = type?.detail ?? {};
    if (type && isText(type) && subtype === 'json' && collation !== 'binary') return isValid;
    throw new DataError('JSON_VALID takes text or JSON here. CAST this to CHAR');
  }),
  plain('JSON_PRETTY(json)', ['document'], JSON_TEXT, (document: string) => pretty(parseJson(document))),
  plain('JSON_OVERLAPS(json, other)', ['document', 'document'], BOOLEAN, (a: string, b: string) =>
    overlap(parseJson(a), parseJson(b)),
  ),
  plain('JSON_DEPTH(json)', ['document'], INT, (document: string) => depthOf(parseJson(document))),
  plain('JSON_KEYS(json [, path])', ['document', 'ownText'], JSON_TYPE, (document: string, path?: string) =>
    at(document, path ?? '$', (json) => (json instanceof Map ? printMySqlJson([...json.keys()]) : null)),
  ),
  plain(
    'JSON_CONTAINS(json, candidate [, path])',
    ['document', 'document', 'ownText'],
    BOOLEAN,
    (document: string, part: string, path?: string) =>
      at(document, path ?? '$', (json) => contains(json, parseJson(part))),
  ),
  plain(
    'JSON_CONTAINS_PATH(json, oneOrAll, path, …)',
    ['document', 'ownText', 'ownText'],
    BOOLEAN,
    (document: string, mode: string, ...paths: string[]) => {
      if (!/^(one|all)$/i.test(mode)) throw new DataError("the second argument is 'one' or 'all'");
      return paths[/^one$/i.test(mode) ? 'some' : 'every']((path) => extract(document, path) !== null);
    },
  ),
  plain('MEMBER OF(value, json)', ['value', 'document'], BOOLEAN, (value: string, document: string) =>
    [parseJson(document)]
      .flat()
      .map(canonical)
      .includes(canonical(parseJson(value))),
  ),
  plain(
    'JSON_ARRAY([value, …])',
    ['value'],
    JSON_TYPE,
    (...items: (string | null)[]) => `[${items.map((item) => item ?? 'null').join(', ')}]`,
    {
      seesNull: true,
    },
  ),
  plain('JSON_OBJECT([key, value, …])', ['ownText', 'value'], JSON_TYPE, object, {
    seesNull: true,
    repeats: 2,
    traits: ({ types }) => ({ isTotal: types.every(({ nullable }, i) => i % 2 === 1 || !nullable) }),
  }),
];
