import { DataError, present } from '../../support/errors.ts';
import { abbreviate } from '../../support/names.ts';
import { castBetween } from '../../types/cast.ts';
import { type Json, JsonNumber, parseJson, printJson } from '../../types/json.ts';
import { BOOLEAN, isInteger, isText, notNull, type SqlType, STRING } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import {
  anything,
  type Builtin,
  builtin,
  type CallSite,
  type Form,
  lenientCall,
  operator,
  orNull,
  prepared,
  strict,
  text,
} from '../builtin.ts';
import { fromJsonText, jsonKey, sortedObject, toJson } from '../to-json.ts';
import { parseJsonPath } from './json-path.ts';

/** What a path found: a value, nothing, or an error. */
type Finding = { readonly json: Json } | 'empty' | DataError;

function tryParse(document: string): Json | DataError {
  try {
    return parseJson(document);
  } catch (error) {
    if (error instanceof DataError) return error;
    throw error;
  }
}

/** In lax mode, what would be an error in strict mode is only empty. */
function search(document: string, pathText: string, accepts: (json: Json) => boolean): Finding {
  const path = parseJsonPath(pathText);
  const parsed = tryParse(document);
  if (parsed instanceof DataError) return parsed;
  const json = path.find(parsed) ?? null;
  if (json !== null && accepts(json)) return { json };
  return path.isLax
    ? 'empty'
    : new DataError(`the JSON path '${abbreviate(pathText)}' finds no value of the right kind`);
}

function withSortedKeys(json: Json): Json {
  if (Array.isArray(json)) return json.map(withSortedKeys);
  return json instanceof Map ? sortedObject([...json].map(([key, item]) => [key, withSortedKeys(item)])) : json;
}

function isContainer(json: Json): boolean {
  return Array.isArray(json) || json instanceof Map;
}

/** The parser gives these functions a document, a path, and then `count` clauses. */
function searching(
  count: number,
  bind: (call: CallSite) => [SqlType, (document: string, path: string, ...clauses: never[]) => Value] | undefined,
): Form {
  return (call) => {
    const [document, path, ...clauses] = call.types;
    const bound = document && path && text(document) && text(path) && clauses.length === count ? bind(call) : undefined;
    if (!bound) return undefined;
    if (typeof call.constants[1] === 'string') parseJsonPath(call.constants[1]);
    const [type, compute] = bound;
    const parameters = [STRING, STRING, ...clauses.map((clause, i) => (count === 5 && i % 2 === 0 ? type : clause))];
    return lenientCall(type, parameters, (json: string | null, where: string | null, ...rest: never[]) =>
      json === null || where === null ? null : compute(json, where, ...rest),
    );
  };
}

function emptyError(): DataError {
  return new DataError('the JSON path finds nothing');
}

const exists = searching(1, () => [
  BOOLEAN,
  (document, path, onError: string) => {
    const found = search(document, path, () => true);
    if (!(found instanceof DataError)) return found !== 'empty';
    if (onError === 'ERROR') throw found;
    return onError === 'UNKNOWN' ? null : onError === 'TRUE';
  },
]);

const value = searching(5, ({ types, zone }) => {
  const type = present(types[2]);
  const cast = castBetween(STRING, type, zone);
  if (!cast || ![types[4], types[6]].every((fallback) => fallback && castBetween(fallback, type, zone)))
    return undefined;
  const fits = (json: Json): boolean =>
    isText(type) ||
    (type.kind === 'BOOLEAN'
      ? typeof json === 'boolean'
      : json instanceof JsonNumber && !(isInteger(type) && /[.eE]/.test(json.text)));
  return [
    type,
    (document, path, _: null, onEmpty: string, ifEmpty: Value, onError: string, ifError: Value) => {
      const found = search(document, path, (json) => !isContainer(json));
      if (found === 'empty' && onEmpty !== 'ERROR') return ifEmpty;
      if (typeof found === 'object' && 'json' in found && fits(found.json))
        return cast(typeof found.json === 'string' ? found.json : printJson(found.json));
      if (found === 'empty' || onError === 'ERROR') throw found instanceof DataError ? found : emptyError();
      return ifError;
    },
  ];
});

const FALLBACKS: Readonly<Record<string, Json>> = { NULL: null, 'EMPTY ARRAY': [], 'EMPTY OBJECT': new Map() };

const query = searching(4, ({ types }) => {
  const type = present(types[2]);
  if (!isText(type) && !(type.kind === 'ARRAY' && isText(type.element))) return undefined;
  const result = (json: Json): Value => {
    if (isText(type)) return json === null ? null : printJson(withSortedKeys(json));
    return Array.isArray(json)
      ? json.map((item) => (item === null || typeof item === 'string' ? item : printJson(item)))
      : null;
  };
  return [
    type,
    (document, path, _: null, wrapper: string, onEmpty: string, onError: string) => {
      const found = search(document, path, (json) => wrapper !== 'WITHOUT' || isContainer(json));
      if (found === 'empty' || found instanceof DataError) {
        const fallback = FALLBACKS[found === 'empty' ? onEmpty : onError];
        if (fallback === undefined) throw found === 'empty' ? emptyError() : found;
        return result(fallback);
      }
      const wraps = wrapper === 'WITH CONDITIONAL' ? !Array.isArray(found.json) : wrapper !== 'WITHOUT';
      return result(wraps ? [found.json] : found.json);
    },
  ];
});

const isJson: Form = ({ types }) =>
  types[0] &&
  text(types[0]) &&
  lenientCall(notNull(BOOLEAN), [STRING, STRING], (document: string | null, shape: string) => {
    const json = tryParse(document ?? '');
    if (json instanceof DataError) return false;
    return shape === 'VALUE' || shape === (Array.isArray(json) ? 'ARRAY' : json instanceof Map ? 'OBJECT' : 'SCALAR');
  });

const object: Form = ({ types }) => {
  if (!types.every((type, i) => i % 2 === 0 || isText(type))) return undefined;
  return lenientCall(notNull(STRING), types, (keepsNulls: boolean, ...values: Value[]) => {
    const members = values.flatMap((item, i) =>
      i % 2 === 1 && (keepsNulls || item !== null)
        ? [[jsonKey(values[i - 1] ?? null), fromJsonText(item)] as const]
        : [],
    );
    return printJson(sortedObject(members));
  });
};

const array: Form = ({ types }) =>
  lenientCall(notNull(STRING), types, (keepsNulls: boolean, ...values: Value[]) =>
    printJson(values.map(fromJsonText).filter((item) => keepsNulls || item !== null)),
  );

function quote(value: string): string {
  return JSON.stringify(value).replace(/[/\u0080-\uffff]/g, (unit) =>
    unit === '/' ? '\\/' : `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function unquote(value: string): string {
  const json = tryParse(value);
  return typeof json === 'string' ? json : value;
}

export const json: readonly Builtin[] = [
  operator(
    ['IS JSON'],
    'text IS [NOT] JSON [VALUE | SCALAR | ARRAY | OBJECT]',
    'Whether the text is JSON of that kind. Never NULL.',
    isJson,
  ),
  builtin(
    'JSON_EXISTS(json, path [TRUE | FALSE | UNKNOWN | ERROR ON ERROR])',
    'Whether the path finds a value.',
    exists,
  ),
  builtin(
    'JSON_VALUE(json, path [RETURNING type] [NULL | ERROR | DEFAULT x ON EMPTY] [… ON ERROR])',
    'The scalar at the path, by default as text.',
    value,
  ),
  builtin(
    'JSON_QUERY(json, path [RETURNING ARRAY<STRING>] [WITH [CONDITIONAL] ARRAY WRAPPER] [NULL | EMPTY ARRAY | EMPTY OBJECT | ERROR ON EMPTY] [… ON ERROR])',
    'The object or array at the path.',
    query,
  ),
  builtin(
    'JSON_OBJECT([KEY] key VALUE value, … [NULL | ABSENT ON NULL])',
    'A JSON object, with its keys sorted.',
    object,
  ),
  builtin('JSON_ARRAY(value, … [NULL | ABSENT ON NULL])', 'A JSON array. NULL is left out by default.', array),
  builtin(
    'JSON(text)',
    'Marks text as JSON, so that JSON_OBJECT and JSON_ARRAY nest it.',
    orNull(strict([text], STRING, (document) => (document.trim() === '' ? null : printJson(parseJson(document))))),
  ),
  builtin(
    'JSON_STRING(value)',
    'Any value as JSON.',
    prepared(
      [anything],
      STRING,
      ({ types }) =>
        (item) =>
          printJson(toJson(item, present(types[0]))),
    ),
  ),
  builtin('JSON_QUOTE(text)', 'The text as a JSON string, in ASCII.', strict([text], STRING, quote)),
  builtin(
    'JSON_UNQUOTE(text)',
    'The text in a JSON string. Anything else stays as it is.',
    strict([text], STRING, unquote),
  ),
];
