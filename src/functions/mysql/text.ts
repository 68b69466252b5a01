// The functions of text. Places count characters, from 1.
import { DataError, present } from '../../support/errors.ts';
import { memoized } from '../../support/memo.ts';
import { compareValues } from '../../types/compare.ts';
import { BIGINT, INT } from '../../types/sql-type.ts';
import { concatenation } from '../common/inlines.ts';
import { FALLIBLE, type Traits, type TypedCall } from '../declaration.ts';
import { encoderOf } from './charsets.ts';
import { Collation } from './collation.ts';
import { collationOf, internal, plain, prepared, type Compute, type MySqlFunction, type Site } from './function.ts';

export const LOCATES = /^(LOCATE|POSITION|INSTR)$/;

const BY_FIRST = { leading: 0 };

function charactersOf(text: string): string | string[] {
  return /[\ud800-\udfff]/.test(text) ? Array.from(text) : text;
}

function slice(text: string, from: number, to?: number): string {
  const part = charactersOf(text).slice(from, to);
  return typeof part === 'string' ? part : part.join('');
}

function lengthOf(text: string): number {
  return charactersOf(text).length;
}

function substring(text: string, start: number, length = Infinity): string {
  const from = start < 0 ? lengthOf(text) + start : start - 1;
  return from < 0 || length <= 0 ? '' : slice(text, from, from + length);
}

function substringIndex(text: string, delimiter: string, count: number): string {
  if (delimiter === '' || count === 0) return '';
  const parts = text.split(delimiter);
  // Whether the server counts from the left or from the right depends on its release and the character set.
  if (count < 0 && parts.slice(1).some((part) => (delimiter + part).includes(delimiter, 1)))
    throw new DataError('the delimiter overlaps itself');
  return (count > 0 ? parts.slice(0, count) : parts.slice(count)).join(delimiter);
}

/** A delimiter of one character cannot overlap itself. */
function traitsOfSubstringIndex({ constants: [, delimiter, count] }: TypedCall): Traits {
  return { isTotal: (typeof delimiter === 'string' && delimiter.length === 1) || Number(count) >= 0 };
}

function trim(side: string, text: string, padding = ' '): string {
  let [from, to] = [0, text.length];
  if (padding === '') return text;
  while (side !== 'TRAILING' && text.startsWith(padding, from)) from += padding.length;
  while (side !== 'LEADING' && to - padding.length >= from && text.endsWith(padding, to)) to -= padding.length;
  return text.slice(from, to);
}

/** A result longer than the server could send is NULL there. */
function withinPacket({ session }: Site, characters: number): void {
  if (characters * 4 > session.maxAllowedPacket)
    throw new DataError("the result may be longer than the server's max_allowed_packet");
}

function padding(side: 'left' | 'right'): (site: Site) => Compute {
  return (site) =>
    (text: string, length: number, filler = ' ') => {
      const missing = length - lengthOf(text);
      if (length < 0) return null;
      if (missing <= 0) return slice(text, 0, length);
      if (filler === '') return site.session.isMariaDb ? null : '';
      withinPacket(site, length);
      const fill = slice(filler.repeat(Math.ceil(missing / lengthOf(filler))), 0, missing);
      return side === 'left' ? fill + text : text + fill;
    };
}

/** Where spaces at the end count under any collation. */
function unpaddedKey(collation: Collation, text: string): string {
  return collation.keyOf(`${text},`);
}

function replacing({ session }: Site): Compute {
  return (text: string | null, from: string | null, to: string | null) => {
    if (text === null || from === null) return null;
    if (to !== null) return from === '' ? text : text.split(from).join(to);
    if (session.isMariaDb && !(from && text.includes(from)))
      throw new DataError('with nothing to replace, MariaDB may pass over a NULL. Put IFNULL around the replacement');
    return null;
  };
}

function inserting(site: Site): Compute {
  const encode = encoderOf(present(site.returns.detail?.collation));
  return (text: string, start: number, length: number, added: string) => {
    if (start < 1 || start > encode(text).length) return text;
    if (start > lengthOf(text))
      throw new DataError('servers differ in whether this start, past the last character, counts');
    return slice(text, 0, start - 1) + added + (length < 0 ? '' : slice(text, start - 1 + length));
  };
}

type Search = (needle: string, text: string, start: number) => number;

function locating(site: Site): (needle: string, text: string, start?: number) => number {
  const { session } = site;
  const collation = collationOf(site);
  const search = session.locatesByWeight
    ? searchByWeight(collation)
    : searchByBytes(collation, dropsCutCharacter(collation.name, session.isMariaDb));
  return (needle, text, start = 1) => {
    if (needle === '' && start > 1) throw new DataError('servers differ in where they find an empty text');
    return search(needle, text, start);
  };
}

/** The server looks for the needle's collation elements from each character on, so it finds `s` in `ß`. */
function searchByWeight(collation: Collation): Search {
  const elementsOf = memoized((character: string) => collation.elementsOf(character));
  return (needle, text, start) => {
    const characters = Array.from(text);
    if (start < 1 || (start > characters.length && needle !== '')) return 0;
    const wanted = Array.from(needle).flatMap(elementsOf);
    if (wanted.length === 0) return start;
    const ofCharacters = characters.slice(start - 1).map(elementsOf);
    const elements = ofCharacters.flat();
    const matchesAt = (from: number): boolean => wanted.every((element, i) => elements[from + i] === element);
    let offset = 0;
    let place = start;
    for (const [i, own] of ofCharacters.entries()) {
      if (matchesAt(offset)) return place;
      offset += own.length;
      // Ignored characters count as part of the next one.
      if (own.length > 0) place = start + i + 1;
    }
    return 0;
  };
}

/** In these collations, MySQL takes a character that a stretch of bytes cuts in two for the stretch's end. */
export function dropsCutCharacter(collation: string, isMariaDb: boolean): boolean {
  return !isMariaDb && /_(0900_a|unicode_)/.test(collation);
}

/** The server compares the needle with each stretch of as many bytes. */
function searchByBytes(collation: Collation, dropsCut: boolean): Search {
  const encode = encoderOf(collation.name);
  return (needle, text, start) => {
    const [characters, wanted, size] = [Array.from(text), unpaddedKey(collation, needle), encode(needle).length];
    if (dropsCut && needle !== '' && wanted === unpaddedKey(collation, ''))
      throw new DataError('the collation ignores all of the text to look for. Put BINARY before it');
    const sizes = characters.map((character) => encode(character).length);
    for (let from = start - 1; from >= 0 && from <= characters.length; from++) {
      let [to, bytes] = [from, 0];
      while (bytes < size && to < characters.length) bytes += sizes[to++] ?? 0;
      if (bytes < size) return 0;
      if (bytes > size && !dropsCut) continue;
      const stretch = characters.slice(from, bytes > size ? to - 1 : to).join('');
      if (unpaddedKey(collation, stretch) === wanted) return from + 1;
    }
    return 0;
  };
}

function inCase(which: 'upper' | 'lower'): (site: Site) => Compute {
  return (site) => {
    const collation = collationOf(site);
    return (text: string) => collation.inCase(text, which);
  };
}

/** Takes each text after its weight. The first of equal ones stays, except in MySQL's GREATEST. */
function extreme(name: string, sign: 1 | -1): MySqlFunction {
  return internal(
    name,
    ({ session }) =>
      (...args: string[]) => {
        let best = 0;
        for (let at = 2; at < args.length; at += 2) {
          const order = compareValues(args[at] ?? null, args[best] ?? null);
          if (order * sign > 0 || (order === 0 && sign > 0 && !session.isMariaDb)) best = at;
        }
        return args[best + 1] ?? null;
      },
    { hasOwnNumber: true },
  );
}

/** Under any collation, the server looks for a SET's label without regard to the case of ASCII letters alone. */
export function indexOfLabel(labels: readonly string[], text: string): number {
  const inUpperCase = (own: string): string => own.replace(/[a-z]+/g, (letters) => letters.toUpperCase());
  return labels.map(inUpperCase).indexOf(inUpperCase(text));
}

function hasBit(bits: bigint, index: number): boolean {
  return ((bits >> BigInt(index)) & 1n) === 1n;
}

function exportSet(bits: bigint, on: string, off: string, separator = ',', count = 64): string {
  const length = count < 0 ? 64 : Math.min(count, 64);
  return Array.from({ length }, (_, index) => (hasBit(bits, index) ? on : off)).join(separator);
}

export const text: readonly MySqlFunction[] = [
  plain('CONCAT(text, …)', ['text'], 'text', (...parts: string[]) => parts.join(''), { inline: concatenation }),
  plain(
    'CONCAT_WS(separator, text, …)',
    ['text', 'text'],
    'text',
    (separator: string | null, ...parts: (string | null)[]) =>
      separator === null ? null : parts.filter((part) => part !== null).join(separator),
    { seesNull: true },
  ),
  plain('LENGTH(text)', ['bytes'], INT, (bytes: string) => bytes.length, { aliases: ['OCTET_LENGTH'] }),
  plain('BIT_LENGTH(text)', ['bytes'], BIGINT, (bytes: string) => BigInt(8 * bytes.length)),
  plain('CHAR_LENGTH(text)', ['text'], INT, lengthOf, { aliases: ['CHARACTER_LENGTH'] }),
  prepared('UPPER(text)', ['text'], 'text', inCase('upper'), { aliases: ['UCASE'] }),
  prepared('LOWER(text)', ['text'], 'text', inCase('lower'), { aliases: ['LCASE'] }),
  plain('LEFT(text, length)', ['text', 'count'], 'text', (whole: string, length: number) =>
    substring(whole, 1, length),
  ),
  plain('RIGHT(text, length)', ['text', 'count'], 'text', (whole: string, length: number) =>
    length > 0 ? slice(whole, -length) : '',
  ),
  plain('SUBSTRING(text, start [, length])', ['text', 'count', 'count'], 'text', substring, {
    aliases: ['SUBSTR', 'MID'],
  }),
  plain('SUBSTRING_INDEX(text, delimiter, count)', ['text', 'text', 'count'], 'text', substringIndex, {
    ...BY_FIRST,
    traits: traitsOfSubstringIndex,
  }),
  plain('TRIM(side, text [, padding])', ['any', 'text', 'text'], 'text', trim, { leading: 1 }),
  plain('LTRIM(text)', ['text'], 'text', (whole: string) => trim('LEADING', whole)),
  plain('RTRIM(text)', ['text'], 'text', (whole: string) => trim('TRAILING', whole)),
  prepared('LPAD(text, length, filler)', ['text', 'count', 'text'], 'text', padding('left'), {
    traits: FALLIBLE,
    leading: 0,
  }),
  prepared('RPAD(text, length, filler)', ['text', 'count', 'text'], 'text', padding('right'), {
    traits: FALLIBLE,
    leading: 0,
  }),
  prepared(
    'REPEAT(text, count)',
    ['text', 'count'],
    'text',
    (site) => (part: string, count: number) => {
      withinPacket(site, part.length * count);
      return part === '' ? '' : part.repeat(Math.max(count, 0));
    },
    { traits: FALLIBLE },
  ),
  prepared(
    'SPACE(count)',
    ['count'],
    'plainText',
    (site) => (count: number) => {
      withinPacket(site, count);
      return ' '.repeat(Math.max(count, 0));
    },
    { traits: FALLIBLE },
  ),
  prepared('REPLACE(text, from, to)', ['text', 'text', 'text'], 'text', replacing, {
    ...BY_FIRST,
    seesNull: true,
    traits: FALLIBLE,
  }),
  plain('REVERSE(text)', ['text'], 'text', (whole: string) => Array.from(whole).reverse().join('')),
  prepared('INSERT(text, start, length, new)', ['text', 'count', 'count', 'text'], 'text', inserting, {
    ...BY_FIRST,
    traits: FALLIBLE,
  }),
  prepared('LOCATE(needle, text [, start])', ['text', 'text', 'count'], INT, locating, {
    aliases: ['POSITION'],
    traits: ({ types }) => ({ isTotal: types.length === 2 }),
    leading: 1,
  }),
  prepared(
    'INSTR(text, needle)',
    ['text', 'text'],
    INT,
    (site) => {
      const locate = locating(site);
      return (whole: string, needle: string) => locate(needle, whole);
    },
    BY_FIRST,
  ),
  prepared('STRCMP(a, b)', ['text', 'text'], INT, (site) => {
    const collation = collationOf(site);
    return (a: string, b: string) => Math.sign(compareValues(collation.keyOf(a), collation.keyOf(b)));
  }),
  prepared('FIND_IN_SET(text, list)', ['text', 'text'], INT, (site) => {
    const collation = collationOf(site);
    const keyOf = (member: string): string => unpaddedKey(collation, member);
    const encode = encoderOf(collation.name);
    // The server does not search a list of fewer bytes.
    return (member: string, list: string) =>
      list === '' || encode(list).length < encode(member).length
        ? 0
        : list.split(',').map(keyOf).indexOf(keyOf(member)) + 1;
  }),
  internal('place_in_set', ({ types: [, set] }) => {
    const labels = present(set?.detail?.labels);
    const indexOf = memoized((member: string) => indexOfLabel(labels, member));
    return (member: string, members: string) => {
      const index = indexOf(member);
      return members !== '' && members.split(',').some((label) => label === labels[index]) ? index + 1 : 0;
    };
  }),
  plain(
    'ELT(n, text, …)',
    ['count', 'text'],
    'text',
    (n: number | null, ...choices: (string | null)[]) => choices[(n ?? 0) - 1] ?? null,
    {
      seesNull: true,
    },
  ),
  extreme('greatest', 1),
  extreme('least', -1),
  plain(
    'MAKE_SET(bits, text, …)',
    ['bits', 'text'],
    'text',
    (bits: bigint | null, ...members: (string | null)[]) =>
      bits === null ? null : members.filter((member, index) => member !== null && hasBit(bits, index)).join(),
    { seesNull: true },
  ),
  plain('EXPORT_SET(bits, on, off [, separator, count])', ['bits', 'text', 'text', 'text', 'count'], 'text', exportSet),
];
