// The functions that make one document of JSON from another.
import { DataError } from '../../support/errors.ts';
import { parseJson, type Json } from '../../types/json.ts';
import { printMySqlJson } from '../../types/mysql-json.ts';
import { FALLIBLE } from '../declaration.ts';
import { plain, type MySqlFunction } from './function.ts';
import { parseMySqlPath } from './json-path.ts';
import { objectOfMembers } from './json.ts';
import { JSON_TYPE } from './types.ts';

type Place = string | number;
/** Gives the value that stands where the last place is looked up, as it is afterwards. */
type Change = (parent: Json, place: Place) => Json;

function asArray(json: Json): Json[] {
  return Array.isArray(json) ? json : [json];
}

/** Any other value counts as an array of itself. */
function childOf(parent: Json, place: Place): Json | undefined {
  if (typeof place === 'number') return asArray(parent)[place];
  return parent instanceof Map ? parent.get(place) : undefined;
}

function withChild(parent: Json, place: Place, child: Json): Json {
  if (typeof place === 'string') return parent instanceof Map ? objectOfMembers([...parent, [place, child]]) : parent;
  return Array.isArray(parent) || place > 0 ? asArray(parent).toSpliced(place, 1, child) : child;
}

function changed(json: Json, [place = 0, ...rest]: readonly Place[], change: Change): Json {
  if (rest.length === 0) return change(json, place);
  const child = childOf(json, place);
  return child === undefined ? json : withChild(json, place, changed(child, rest, change));
}

/** In a list of its own, so that the whole document has a place too. */
function changedAt(json: Json, path: string, change: Change): Json {
  const { places } = parseMySqlPath(path);
  if (!places) throw new DataError(`'${path}' must name one place, without *, a range or last`);
  return asArray(changed([json], [0, ...places], change))[0] ?? null;
}

function withValues(name: string, changeBy: (value: Json, path: string) => Change): MySqlFunction {
  const compute = (document: string | null, ...args: (string | null)[]): string | null => {
    if (document === null) return null;
    let json = parseJson(document);
    for (let at = 0; at < args.length; at += 2) {
      const [path = null, value] = args.slice(at);
      if (path === null) return null;
      json = changedAt(json, path, changeBy(parseJson(value ?? 'null'), path));
    }
    return printMySqlJson(json);
  };
  const options = { seesNull: true, repeats: 2, traits: FALLIBLE } as const;
  return plain(`${name}(json, path, value, …)`, ['document', 'ownText', 'value'], JSON_TYPE, compute, options);
}

function setting(name: string, isWanted: (exists: boolean) => boolean): MySqlFunction {
  return withValues(
    name,
    (value) => (parent, place) =>
      isWanted(childOf(parent, place) !== undefined) ? withChild(parent, place, value) : parent,
  );
}

const without: Change = (parent, place) => {
  if (parent instanceof Map) return new Map([...parent].filter(([key]) => key !== place));
  return Array.isArray(parent) ? parent.filter((_, index) => index !== place) : parent;
};

function remove(document: string, ...paths: string[]): string {
  if (paths.some((path) => path.trim() === '$')) throw new DataError('the whole document cannot be removed');
  return printMySqlJson(paths.reduce((json, path) => changedAt(json, path, without), parseJson(document)));
}

function patched(target: Json | undefined, patch: Json): Json {
  if (!(patch instanceof Map)) return patch;
  const members = new Map(target instanceof Map ? target : []);
  for (const [key, value] of patch) {
    if (value === null) members.delete(key);
    else members.set(key, patched(members.get(key), value));
  }
  return objectOfMembers(members);
}

function merged(a: Json, b: Json): Json {
  if (!(a instanceof Map && b instanceof Map)) return [...asArray(a), ...asArray(b)];
  const members = new Map(a);
  for (const [key, value] of b) members.set(key, a.has(key) ? merged(a.get(key) ?? null, value) : value);
  return objectOfMembers(members);
}

/** A patch that is no object replaces even NULL. */
function mergePatch(first: string | null, ...patches: (string | null)[]): string | null {
  return patches.reduce((target, text) => {
    const patch = text === null ? undefined : parseJson(text);
    if (patch === undefined || (target === null && patch instanceof Map)) return null;
    return printMySqlJson(patched(parseJson(target ?? 'null'), patch));
  }, first);
}

export const jsonChanges: readonly MySqlFunction[] = [
  setting('JSON_SET', () => true),
  setting('JSON_INSERT', (exists) => !exists),
  setting('JSON_REPLACE', (exists) => exists),
  withValues('JSON_ARRAY_APPEND', (value) => (parent, place) => {
    const child = childOf(parent, place);
    return child === undefined ? parent : withChild(parent, place, [...asArray(child), value]);
  }),
  withValues('JSON_ARRAY_INSERT', (value, path) => (parent, place) => {
    if (!path.trim().endsWith(']')) throw new DataError(`'${path}' names no place in an array`);
    return Array.isArray(parent) ? parent.toSpliced(Number(place), 0, value) : parent;
  }),
  plain('JSON_REMOVE(json, path, …)', ['document', 'ownText'], JSON_TYPE, remove, { traits: FALLIBLE }),
  plain('JSON_MERGE_PATCH(json, patch, …)', ['document'], JSON_TYPE, mergePatch, { seesNull: true }),
  plain('JSON_MERGE_PRESERVE(json, other, …)', ['document'], JSON_TYPE, (...documents: string[]) =>
    printMySqlJson(documents.map(parseJson).reduce(merged)),
  ),
];
