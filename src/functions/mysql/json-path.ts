// MySQL's paths into a JSON document.
import { DataError } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import type { Json } from '../../types/json.ts';

export interface MySqlPath {
  /** It can find several values, so they are given as an array. */
  readonly isPlural: boolean;
  find(document: Json): Json[];
  /** A member's name or an array's index for each step. Undefined where one is `*`, a range or `last`. */
  readonly places: readonly (string | number)[] | undefined;
}

type PathLeg = (json: Json) => Json[];

const INDEX = '(\\d+|last(?:\\s*-\\s*\\d+)?)';
const STEP = new RegExp(
  `\\s*(?:\\.\\s*(\\*|[\\p{L}_$][\\p{L}\\p{N}_$]*|"(?:[^"\\\\]|\\\\.)*")|\\[\\s*(?:(\\*)|${INDEX}(?:\\s+to\\s+${INDEX})?)\\s*\\])\\s*`,
  'guy',
);

function placeOf(index: string, length: number): number {
  return index.startsWith('last') ? length - 1 - Number(/\d+/.exec(index)?.[0] ?? 0) : Number(index);
}

function keyOf(member: string): string {
  return member.startsWith('"') ? (JSON.parse(member) as string) : member;
}

function stepOf([, member, all, from = '0', to]: RegExpMatchArray): PathLeg {
  if (member === '*') return (json) => (json instanceof Map ? [...json.values()] : []);
  if (member !== undefined) {
    const key = keyOf(member);
    return (json) => (json instanceof Map && json.has(key) ? [json.get(key) ?? null] : []);
  }
  if (all) return (json) => (Array.isArray(json) ? json : []);
  return (json) => {
    // Any other value counts as an array of itself.
    const items = Array.isArray(json) ? json : [json];
    return items.slice(Math.max(placeOf(from, items.length), 0), Math.max(placeOf(to ?? from, items.length) + 1, 0));
  };
}

export const parseMySqlPath = memoized((text: string): MySqlPath => {
  const rest = text.trim().slice(1);
  const matches = [...rest.matchAll(STEP)];
  if (!text.trim().startsWith('$') || matches.map(([whole]) => whole).join('') !== rest)
    throw new DataError(`'${text}' is no JSON path such as $.a[0], or has **, which is not supported`);
  const steps = matches.map(stepOf);
  const isPlural = matches.some(([, member, all, , to]) => member === '*' || (all ?? to) !== undefined);
  const places = matches.map(([, member, , index]) => (member === undefined ? Number(index) : keyOf(member)));
  return {
    isPlural,
    places: isPlural || places.some(Number.isNaN) ? undefined : places,
    find: (document) => steps.reduce((found, step) => found.flatMap(step), [document]),
  };
});
