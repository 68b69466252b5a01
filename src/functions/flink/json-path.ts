// JSON paths as Flink reads them: keys, indexes, slices, wildcards, `..`, simple filters and length().
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { abbreviate } from '../../support/names.ts';
import { type Json, JsonNumber, parseJson } from '../../types/json.ts';

interface PathSegment {
  readonly select: (json: Json) => Json[];
  /** It selects one value at most. */
  readonly isDefinite: boolean;
}

export interface JsonPath {
  readonly isLax: boolean;
  /** Undefined where a definite path leads nowhere. Any other path gives the array of what it finds. */
  find(json: Json): Json | undefined;
}

const QUOTED = String.raw`'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"`;
const STEP = new RegExp(String.raw`(\.{0,2})(?:\[\s*((?:${QUOTED}|[^\]'"])*?)\s*\]|([^.[\s]+))`, 'gy');
const FILTER = new RegExp(String.raw`^\?\(\s*@(\S*?)\s*(?:(==|!=|<=|>=|<|>)\s*(${QUOTED}|[\w.+-]+))?\s*\)$`);

/** Throws DataError. */
export const parseJsonPath = memoized((text: string): JsonPath => {
  const [, mode, path = ''] = /^\s*(?:(lax|strict)\s+)?(.*?)\s*$/is.exec(text) ?? [];
  const steps = parseSteps(path.startsWith('$') ? path.slice(1) : `.${path}`, text);
  return {
    isLax: mode?.toLowerCase() === 'lax',
    find(json) {
      const found = follow(steps, json);
      return steps.every(({ isDefinite }) => isDefinite) ? found[0] : found;
    },
  };
});

function follow(steps: readonly PathSegment[], json: Json): Json[] {
  return steps.reduce((found, { select }) => found.flatMap((value) => select(value)), [json]);
}

function parseSteps(path: string, whole: string): PathSegment[] {
  const matches = [...path.matchAll(STEP)];
  const steps = matches.flatMap(([, dots, inside, name]) => [
    ...(dots === '..' ? [{ select: descendants, isDefinite: false }] : []),
    name === undefined ? bracketStep(inside ?? '', whole) : nameStep(name),
  ]);
  if (matches.map(([token]) => token).join('') === path && steps.every((step) => step !== undefined)) return steps;
  throw new DataError(
    `the JSON path '${abbreviate(whole)}' is not valid, or uses more than keys, indexes, slices, *, .., length() and filters with one comparison`,
  );
}

function children(json: Json): Json[] {
  return Array.isArray(json) ? json : json instanceof Map ? [...json.values()] : [];
}

function descendants(json: Json): Json[] {
  return [json, ...children(json).flatMap(descendants)];
}

function member(key: string): PathSegment {
  return { select: (json) => (json instanceof Map && json.has(key) ? [json.get(key) ?? null] : []), isDefinite: true };
}

function nameStep(name: string): PathSegment | undefined {
  if (name === '*') return { select: children, isDefinite: false };
  if (name === 'length()' || name === 'size()')
    return { select: (json) => [new JsonNumber(String(children(json).length))], isDefinite: true };
  return name.endsWith(')') ? undefined : member(name);
}

function bracketStep(inside: string, whole: string): PathSegment | undefined {
  const ofArray = (select: (items: Json[]) => Json[], isDefinite = false): PathSegment => ({
    select: (json) => (Array.isArray(json) ? select(json) : []),
    isDefinite,
  });
  const slice = /^(-?\d*)\s*:\s*(-?\d*)$/.exec(inside);
  const filter = FILTER.exec(inside);
  if (inside === '*') return nameStep(inside);
  if (new RegExp(`^(?:${QUOTED})$`).test(inside)) return member(unquote(inside));
  if (slice) return ofArray((items) => items.slice(Number(slice[1]), slice[2] === '' ? undefined : Number(slice[2])));
  if (filter) return filterStep(parseSteps(filter[1] ?? '', whole), filter[2], filter[3] ?? 'null');
  if (!/^-?\d+(\s*,\s*-?\d+)*$/.test(inside)) return undefined;
  const indexes = inside.split(',').map(Number);
  return ofArray(
    (items) => indexes.map((index) => items.at(index)).filter((item) => item !== undefined),
    indexes.length === 1,
  );
}

function unquote(quoted: string): string {
  return quoted.slice(1, -1).replace(/\\(.)/g, '$1');
}

function filterStep(path: readonly PathSegment[], operator: string | undefined, operandText: string): PathSegment {
  const plain = (json: Json | undefined): unknown => (json instanceof JsonNumber ? Number(json.text) : json);
  const operand = /^['"]/.test(operandText) ? unquote(operandText) : plain(parseJson(operandText));
  const holds = (item: Json): boolean => {
    const value = plain(follow(path, item)[0]);
    if (operator === undefined) return value !== undefined;
    if (operator.startsWith('!')) return value !== operand;
    if (value === operand) return operator.endsWith('=');
    return typeof value === typeof operand && operator.startsWith((value as number) < (operand as number) ? '<' : '>');
  };
  return { select: (json) => (Array.isArray(json) ? json : [json]).filter(holds), isDefinite: false };
}
