import { DataError } from '../../support/errors.ts';
import { arrayOf, BOOLEAN, INT, isText, mapOf, notNull, sized, STRING, withNullable } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { asBuffer } from '../../support/bytes.ts';
import {
  bigint,
  type Builtin,
  builtin,
  bytes,
  type Form,
  int,
  lenientCall,
  operator,
  orNull,
  strict,
  text,
  withDefaults,
} from '../builtin.ts';
import * as inlines from '../common/inlines.ts';
import { FALLIBLE, TOTAL, withTraits } from '../declaration.ts';
import { computation } from '../implementation.ts';
import { javaRegex } from './java-regex.ts';
import { printf } from './printf.ts';

/** A longer result is more likely a mistake than a wish. */
const MAX_BUILT_LENGTH = 1 << 26;
const SURROGATE = /[\ud800-\udfff]/;

/** SQL counts characters, where JavaScript counts UTF-16 units. */
function lengthOf(value: string): number {
  return SURROGATE.test(value) ? Array.from(value).length : value.length;
}

function slice(value: string, start: number, end?: number): string {
  return SURROGATE.test(value) ? Array.from(value).slice(start, end).join('') : value.slice(start, end);
}

function checkLength(length: number): void {
  if (length > MAX_BUILT_LENGTH)
    throw new DataError(`the text would have more than the limit of ${MAX_BUILT_LENGTH} characters`);
}

const concatenation: Form = (call) => {
  const parameters = call.types.map(text);
  if (parameters.length === 0 || !parameters.every((type) => type !== undefined)) return undefined;
  const length = parameters.reduce((sum, type) => sum + (isText(type) ? type.length : 0), 0);
  const kind = parameters.every((type) => type.kind === 'CHAR') ? 'CHAR' : 'VARCHAR';
  return {
    type: withNullable(
      sized(kind, length),
      call.types.some(({ nullable }) => nullable),
    ),
    parameters,
    implementation: computation((...parts: string[]) => parts.join(''), 'stop', inlines.concatenation),
  };
};

/** A first argument of type `first`, then texts that may be NULL. */
function variadic(first: typeof text | typeof int, compute: (head: never, rest: (string | null)[]) => Value): Form {
  return ({ types }) => {
    const parameters = types.map((type, i) => (i === 0 ? first : text)(type));
    if (parameters.length < 2 || !parameters.every((type) => type !== undefined)) return undefined;
    return lenientCall(STRING, parameters, (head: Value, ...rest: (string | null)[]) =>
      head === null ? null : compute(head as never, rest),
    );
  };
}

function substring(value: string, start: number, length = Infinity): string | null {
  if (length < 0) return null;
  const from = start > 0 ? start - 1 : start < 0 ? lengthOf(value) + start : 0;
  return from < 0 ? '' : slice(value, from, from + length);
}

function locate(needle: string, haystack: string, from: number): number {
  if (needle === '') return 1;
  const at = haystack.indexOf(needle, slice(haystack, 0, Math.max(from - 1, 0)).length);
  return at < 0 ? 0 : lengthOf(haystack.slice(0, at)) + 1;
}

function instr(haystack: string, needle: string, start: number, occurrence: number): number {
  if (occurrence <= 0) throw new DataError('the occurrence must be positive');
  if (start < 0) {
    const fromEnd = instr(reverse(haystack), reverse(needle), -start, occurrence);
    return fromEnd && lengthOf(haystack) + 2 - fromEnd - lengthOf(needle);
  }
  let at = start - 1;
  for (let found = 0; found < occurrence && start > 0; found++)
    if ((at = locate(needle, haystack, at + 1)) === 0 || needle === '') break;
  return Math.max(at, 0);
}

function reverse(value: string): string {
  return Array.from(value).reverse().join('');
}

function trim(side: string, characters: string, value: string): string {
  const [all, unwanted] = [Array.from(value), new Set(characters)];
  const isKept = (character: string): boolean => !unwanted.has(character);
  if (!all.some(isKept)) return '';
  return all
    .slice(
      side === 'TRAILING' ? 0 : all.findIndex(isKept),
      side === 'LEADING' ? undefined : all.findLastIndex(isKept) + 1,
    )
    .join('');
}

function trimming(name: string, side: string, where: string): Builtin {
  return builtin(
    `${name}(text [, characters])`,
    `Without spaces, or the given characters, at ${where}.`,
    withDefaults([text, text], [' '], STRING, (value, characters) => trim(side, characters, value)),
  );
}

function padding(join: (value: string, fill: string) => string): Form {
  return orNull(
    strict([text, int, text], STRING, (value, length, fill) => {
      if (length < 0 || fill === '') return null;
      checkLength(length);
      const missing = length - lengthOf(value);
      return missing <= 0
        ? slice(value, 0, length)
        : join(value, slice(fill.repeat(Math.ceil(missing / lengthOf(fill))), 0, missing));
    }),
  );
}

function overlay(value: string, replacement: string, start: number, length = lengthOf(replacement)): string {
  if (start <= 0 || start > lengthOf(value)) return value;
  return slice(value, 0, start - 1) + replacement + (length > 0 ? slice(value, start - 1 + length) : '');
}

function split(value: string, delimiter: string): string[] {
  return value === '' ? [] : delimiter === '' ? Array.from(value) : value.split(delimiter);
}

function partAt(value: string, delimiter: string, index: number): string | null {
  if (value === '' || delimiter === '' || index < 0) return split(value, delimiter)[index] ?? null;
  let start = 0;
  for (let passed = 0; passed < index; passed++) {
    const at = value.indexOf(delimiter, start);
    if (at < 0) return null;
    start = at + delimiter.length;
  }
  const end = value.indexOf(delimiter, start);
  return value.slice(start, end < 0 ? undefined : end);
}

function toMap(value: string, between: string, within: string): Value {
  const pairs = javaRegex(between).split(value);
  while (pairs.length > 1 && pairs.at(-1) === '') pairs.pop();
  return new Map(
    pairs.map((pair) => {
      const match = javaRegex(within).first(pair);
      return match ? [pair.slice(0, match.index), pair.slice(match.index + match[0].length)] : [pair, null];
    }),
  );
}

function translate(value: string, from: string, to: string): string {
  const [old, replacements] = [Array.from(from), Array.from(to)];
  return Array.from(value, (character) =>
    old.includes(character) ? (replacements[old.indexOf(character)] ?? '') : character,
  ).join('');
}

function affix(name: string, help: string, method: 'startsWith' | 'endsWith'): Builtin {
  const ofBytes = (value: Uint8Array, part: Uint8Array): boolean =>
    asBuffer(value).toString('latin1')[method](asBuffer(part).toString('latin1'));
  return builtin(
    `${name}(value, part)`,
    help,
    strict([text, text], BOOLEAN, (value, part) => value[method](part)),
    strict([bytes, bytes], BOOLEAN, ofBytes),
  );
}

function classifier(name: string, help: string, pattern: RegExp): Builtin {
  return builtin(`${name}(text)`, `${help} Never NULL.`, ({ types }) => {
    const parameter = types.length === 1 && types[0] ? text(types[0]) : undefined;
    return (
      parameter &&
      lenientCall(notNull(BOOLEAN), [parameter], (value: string | null) => value !== null && pattern.test(value))
    );
  });
}

export const string: readonly Builtin[] = [
  ...withTraits(
    TOTAL,
    operator(['||'], 'a || b', 'a followed by b.', concatenation),
    builtin('CONCAT(text, …)', 'The texts one after another. NULL if any is NULL.', concatenation),
    builtin(
      'CONCAT_WS(separator, text, …)',
      'The texts that are not NULL, joined by the separator.',
      variadic(text, (separator: string, parts) => parts.filter((part) => part !== null).join(separator)),
    ),
    operator(
      ['CHAR_LENGTH', 'CHARACTER_LENGTH'],
      'CHAR_LENGTH(text)',
      'The number of characters. Also written CHARACTER_LENGTH.',
      strict([text], INT, lengthOf),
    ),
    builtin(
      'UPPER(text)',
      'In upper case.',
      strict([text], STRING, (value) => value.toUpperCase()),
    ),
    builtin(
      'LOWER(text)',
      'In lower case.',
      strict([text], STRING, (value) => value.toLowerCase()),
    ),
    builtin(
      'INITCAP(text)',
      'Each run of ASCII letters and digits in lower case, with a capital first.',
      strict([text], STRING, (value) =>
        value.replace(/[A-Za-z\d]+/g, (word) => word.charAt(0).toUpperCase() + word.slice(1).toLowerCase()),
      ),
    ),
    operator(
      ['SUBSTRING', 'SUBSTR'],
      'SUBSTRING(text FROM start [FOR length]), SUBSTR(text, start [, length])',
      'A part of the text. The first character is 1, and a negative start counts from the end.',
      orNull(strict([text, int], STRING, substring)),
      orNull(strict([text, int, int], STRING, substring)),
    ),
    builtin(
      'LEFT(text, n)',
      'The first n characters.',
      strict([text, int], STRING, (value, n) => slice(value, 0, Math.max(n, 0))),
    ),
    builtin(
      'RIGHT(text, n)',
      'The last n characters.',
      strict([text, int], STRING, (value, n) => (n > 0 ? slice(value, -n) : '')),
    ),
    operator(
      ['POSITION', 'LOCATE'],
      'POSITION(part IN text [FROM start]), LOCATE(part, text [, start])',
      'Where the part first occurs, from 1. 0 if it does not.',
      withDefaults([text, text, int], [1], INT, locate),
    ),
    ...withTraits(
      FALLIBLE,
      builtin(
        'INSTR(text, part [, start [, occurrence]])',
        'Where the part occurs. A negative start searches backwards.',
        withDefaults([text, text, int, int], [1, 1], INT, instr),
      ),
    ),
    affix('STARTSWITH', 'Whether a text or bytes start with the part.', 'startsWith'),
    affix('ENDSWITH', 'Whether a text or bytes end with the part.', 'endsWith'),
    builtin(
      'TRIM([BOTH | LEADING | TRAILING] [characters] FROM text)',
      'Without spaces, or the given characters, at the ends.',
      strict([text, text, text], STRING, trim),
    ),
    trimming('LTRIM', 'LEADING', 'the start'),
    trimming('RTRIM', 'TRAILING', 'the end'),
    trimming('BTRIM', 'BOTH', 'both ends'),
  ),
  builtin(
    'LPAD(text, length, fill)',
    'Filled on the left, or cut, to that length.',
    padding((value, fill) => fill + value),
  ),
  builtin(
    'RPAD(text, length, fill)',
    'Filled on the right, or cut, to that length.',
    padding((value, fill) => value + fill),
  ),
  builtin(
    'REPEAT(text, n)',
    'The text n times.',
    strict([text, int], STRING, (value, n) => (checkLength(value.length * n), value.repeat(Math.max(n, 0)))),
  ),
  builtin('REVERSE(text)', 'The characters in reverse order.', strict([text], STRING, reverse)),
  builtin(
    'REPLACE(text, old, new)',
    'With every old replaced by new.',
    strict([text, text, text], STRING, (value, old, next) => value.replaceAll(old, () => next)),
  ),
  builtin(
    'TRANSLATE(text, from, to)',
    'With each character of from replaced by the one at its place in to, or dropped.',
    strict([text, text, text], STRING, translate),
  ),
  builtin(
    'OVERLAY(text PLACING new FROM start [FOR length])',
    'With a part replaced.',
    strict([text, text, int], STRING, overlay),
    strict([text, text, int, int], STRING, overlay),
  ),
  builtin(
    'SPLIT(text, delimiter)',
    'The ARRAY of the parts. An empty delimiter gives the characters.',
    strict([text, text], arrayOf(STRING), split),
  ),
  builtin(
    'SPLIT_INDEX(text, delimiter, index)',
    'One of the parts, counted from 0. NULL if there is none.',
    orNull(strict([text, text, int], STRING, partAt)),
  ),
  builtin(
    'STR_TO_MAP(text [, between, within])',
    "A MAP from text such as 'a=1,b=2'. Both delimiters are regular expressions.",
    withDefaults([text, text, text], [',', '='], mapOf(STRING, STRING), toMap),
  ),
  builtin(
    'ELT(n, text, …)',
    'The nth text, from 1.',
    variadic(int, (n: number, choices) => choices[n - 1] ?? null),
  ),
  builtin(
    'PRINTF(format, value, …)',
    "Formats as Java's String.format does, with %s, %d, %f, %e, %x, %o, %b and %n. NULL for a bad format.",
    printf,
  ),
  builtin(
    'ASCII(text)',
    'The first UTF-8 byte, as a signed number. 0 for an empty text.',
    strict([text], INT, (value) => (value === '' ? 0 : Buffer.from(value.slice(0, 2)).readInt8())),
  ),
  builtin(
    'CHR(n)',
    'The character with the code n modulo 256.',
    strict([bigint], STRING, (n) => (n < 0n ? '' : String.fromCharCode(Number(n & 255n)))),
  ),
  classifier('IS_ALPHA', 'Whether it has only letters, and at least one.', /^\p{L}+$/u),
  classifier('IS_DIGIT', 'Whether it has only digits, and at least one.', /^\p{Nd}+$/u),
  classifier(
    'IS_DECIMAL',
    'Whether it reads as a number.',
    /^\s*[+-]?(NaN|Infinity|(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?[fFdD]?)\s*$/,
  ),
];
