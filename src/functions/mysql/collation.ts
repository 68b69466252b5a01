// How a server compares and converts text under one collation, from what it says of each character.
import { DataError } from '../../support/errors.ts';
import { textOfUnits, unitAt, unitsFor } from '../../support/short-texts.ts';

/** Few of a collation's 200,000 characters are ever needed, so they stay in pages of text until then. */
export const PAGE_SIZE = 256;

interface CharacterFacts {
  /** What WEIGHT_STRING gives, in hexadecimal. */
  readonly weight: string;
  /** Undefined where it is the character itself. */
  readonly upper: string | undefined;
  readonly lower: string | undefined;
}

export interface CollationFacts {
  readonly name: string;
  /** Spaces at the end do not count. */
  readonly pads: boolean;
  /** By number. Each lists `code point:weight:upper case:lower case` with commas. The cases are UTF-8 in hexadecimal. */
  readonly pages: ReadonlyMap<number, string>;
}

/** In these, a text's weight follows from those of its characters. Others weigh pairs such as `ch`. */
const BY_CHARACTER =
  /^(binary|latin1_\w+|(ascii|utf8(mb[34])?)_(0900_(ai_ci|as_c[is]|bin)|uca1400_(nopad_)?ai_ci|(general|unicode|unicode_520)_(nopad_)?ci|(nopad_)?bin))$/;
/** All that Unicode's default table weighs together, and some more. */
const CONTRACTION =
  // eslint-disable-next-line no-misleading-character-class -- Its marks are meant one by one.
  /l[\u00b7\u0387]|[\u0438\u0627\u0648\u064a\u0b92\u1025\u1b05-\u1b11\p{M}]\p{M}|[\u0e40-\u0e44\u0e4d\u0ec0-\u0ec4\u0ecd\u19b5-\u19ba\uaab5-\uaabc]./iu;
const ANCHORS = ' 0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const ABOVE_ANCHORS = 0x80;
const [SPACE_BEFORE_LESSER, END] = ['\x1e', '\x1f'];
const SURROGATES = 0x800;
const MOST_REMEMBERED = 10_000;
const LONGEST_REMEMBERED = 64;
const ASCII = /^[^\x80-\uffff]*$/;

const scratch = new Uint16Array(4096);
const scratchBytes = Buffer.from(scratch.buffer);

export function isSupportedCollation(name: string): boolean {
  return BY_CHARACTER.test(name);
}

export function charsetOf(collation: string): string {
  return collation.replace(/_.*/, '').replace(/^utf8$/, 'utf8mb3');
}

export class Collation {
  readonly name: string;
  readonly #pages: ReadonlyMap<number, CharacterFacts>[] = [];
  /** Those of accents and of letter case follow that of the letters. */
  readonly #levels: number;
  readonly #isByCodePoint: boolean;
  readonly #hasContractions: boolean;
  readonly #digitsOfUnit: number;
  /** In order of weight. Each stands for its own in a key, which is then short and readable for plain text. */
  readonly #anchors: { readonly unit: number; readonly character: string }[] = [];
  readonly #pads: boolean;
  readonly #weights = new Map<number, readonly string[]>();
  /** By level and ASCII character, this has the UTF-16 units of its weights. */
  readonly #asciiUnits: (readonly number[])[][] = [];
  readonly #keys = new Map<string, string>();
  #hasPlainCases: boolean | undefined;

  constructor(readonly facts: CollationFacts) {
    const { name, pads } = facts;
    [this.name, this.#pads] = [name, pads];
    this.#levels = name.endsWith('_as_cs') ? 3 : name.endsWith('_as_ci') ? 2 : 1;
    this.#isByCodePoint = /^binary$|^utf8.*_bin$/.test(name);
    this.#hasContractions = name.includes('uca1400');
    this.#digitsOfUnit = name.startsWith('utf8') ? 4 : 2;
    for (const character of ANCHORS) {
      const [unit = 0] = this.#unitsOf(character.charCodeAt(0));
      if (unit > (this.#anchors.at(-1)?.unit ?? 0)) this.#anchors.push({ unit, character });
    }
  }

  /** Text whose bytes are in the order of this collation, and equal exactly where it says so. States store it. */
  keyOf(text: string): string {
    // For most texts, it takes no longer to weigh them than to look them up.
    const plain = this.#levels === 1 && !this.#pads ? this.#weighAscii(text, 0) : undefined;
    if (plain !== undefined) return plain;
    if (text.length > LONGEST_REMEMBERED) return this.#keyOf(text);
    let key = this.#keys.get(text);
    if (key !== undefined) return key;
    if (this.#keys.size === MOST_REMEMBERED) this.#keys.clear();
    this.#keys.set(text, (key = this.#keyOf(text)));
    return key;
  }

  /** Equal for characters that LIKE takes for the same. */
  weightOf(character: string): string {
    return this.#weightsOf(character.codePointAt(0) ?? 0).join('\0');
  }

  /** Gives the collation elements of a character, each with its weights of all levels. An ignored one has none. */
  elementsOf(character: string): string[] {
    const [letters = [], accents = [], cases = []] = this.#levelsOf(character.codePointAt(0) ?? 0);
    if (this.#levels === 1) return letters.map(String);
    // An element without a letter's weight is an accent, and all others have the accent's weight of a plain letter.
    const [, [plain] = []] = this.#levelsOf('a'.charCodeAt(0));
    const elements = accents.map((accent, i) => [accent === plain ? letters.shift() : 0, accent, cases[i]].join());
    return [...elements, ...letters.map(String)];
  }

  inCase(text: string, which: 'upper' | 'lower'): string {
    if ((this.#hasPlainCases ??= this.#casesAsciiPlainly()) && ASCII.test(text))
      return which === 'upper' ? text.toUpperCase() : text.toLowerCase();
    let result = '';
    for (const character of text) result += this.#factsOf(character.codePointAt(0) ?? 0)?.[which] ?? character;
    return result;
  }

  #casesAsciiPlainly(): boolean {
    return Array.from({ length: 0x80 }, (_, code) => String.fromCharCode(code)).every((character, code) => {
      const { upper = character, lower = character } = this.#factsOf(code) ?? {};
      return upper === character.toUpperCase() && lower === character.toLowerCase();
    });
  }

  #keyOf(text: string): string {
    if (this.#hasContractions && CONTRACTION.test(text))
      throw new DataError(`${this.name} may weigh some of this text's characters together, which binfold cannot`);
    let key = '';
    for (let level = 0; level < this.#levels; level++) {
      if (level > 0 && !this.#pads) key += '\0';
      key += this.#weighAscii(text, level) ?? this.#weigh(text, level);
    }
    return this.#pads ? padded(key) : key;
  }

  #weigh(text: string, level: number): string {
    return Array.from(text, (character) => this.#weightsOf(character.codePointAt(0) ?? 0)[level]).join('');
  }

  /** For an ASCII text that is not very long, it gives what `#weigh` does, without a string for each character. */
  #weighAscii(text: string, level: number): string | undefined {
    const table = (this.#asciiUnits[level] ??= Array.from({ length: 0x80 }, (_, code) =>
      codeUnitsOf(this.#weightsOf(code)[level] ?? ''),
    ));
    const { length } = text;
    let count = 0;
    for (let at = 0; at < length; at++) {
      const code = unitAt(text, at);
      const units = code < 0x80 ? table[code] : undefined;
      if (!units || count + units.length > scratch.length) return undefined;
      if (units.length === 1) scratch[count++] = units[0] ?? 0;
      else for (const unit of units) scratch[count++] = unit;
    }
    const short = unitsFor(count);
    if (!short) return scratchBytes.toString('utf16le', 0, scratch.BYTES_PER_ELEMENT * count);
    for (let at = 0; at < count; at++) short[at] = scratch[at] ?? 0;
    return textOfUnits(short);
  }

  /** For each level. */
  #weightsOf(codePoint: number): readonly string[] {
    let weights = this.#weights.get(codePoint);
    if (weights) return weights;
    weights = this.#levelsOf(codePoint).map((units) => units.map((unit) => this.#spell(unit)).join(''));
    this.#weights.set(codePoint, weights);
    return weights;
  }

  #levelsOf(codePoint: number): number[][] {
    const levels: number[][] = [[]];
    for (const unit of this.#unitsOf(codePoint)) {
      if (unit === 0 && this.#levels > 1) levels.push([]);
      else levels.at(-1)?.push(unit);
    }
    return levels;
  }

  /** Any other weight follows the anchor below it, as a character above all anchors. */
  #spell(unit: number): string {
    const anchor = this.#anchors.findLast((candidate) => candidate.unit <= unit);
    if (anchor?.unit === unit) return anchor.character;
    return (
      (anchor?.character.replace(' ', '!') ?? '\x01') + String.fromCodePoint(...asCodePoints(ABOVE_ANCHORS + unit))
    );
  }

  #factsOf(codePoint: number): CharacterFacts | undefined {
    const page = Math.floor(codePoint / PAGE_SIZE);
    return (this.#pages[page] ??= parsePage(this.facts.pages.get(page))).get(codePoint);
  }

  #unitsOf(codePoint: number): number[] {
    if (this.#isByCodePoint) return [codePoint];
    const weight = this.#factsOf(codePoint)?.weight;
    if (weight === undefined)
      throw new DataError(
        `binfold does not know where U+${codePoint.toString(16).toUpperCase()} stands in ${this.name}`,
      );
    return Array.from({ length: weight.length / this.#digitsOfUnit }, (_, i) =>
      parseInt(weight.slice(i * this.#digitsOfUnit, (i + 1) * this.#digitsOfUnit), 16),
    );
  }
}

function codeUnitsOf(text: string): number[] {
  return Array.from({ length: text.length }, (_, at) => text.charCodeAt(at));
}

function parsePage(page: string | undefined): Map<number, CharacterFacts> {
  const textOf = (hex = ''): string | undefined => (hex === '' ? undefined : Buffer.from(hex, 'hex').toString());
  return new Map(
    page?.split(',').map((entry) => {
      const [codePoint, weight = '', upper, lower] = entry.split(':');
      return [Number(codePoint), { weight, upper: textOf(upper), lower: textOf(lower) }];
    }),
  );
}

/** As if spaces followed for ever: the end sorts between spaces before a lesser character and before a greater one. */
function padded(key: string): string {
  if (!key.includes(' ')) return key + END;
  return (
    key.replace(/ +/g, (spaces, at: number) => {
      const next = key.charAt(at + spaces.length);
      return next === '' ? '' : next < ' ' ? SPACE_BEFORE_LESSER.repeat(spaces.length) : spaces;
    }) + END
  );
}

/** In the same order, and never a surrogate, which no text may hold alone. */
function asCodePoints(place: number): number[] {
  const [shifted, last] = [place < 0xd800 ? place : place + SURROGATES, 0x10ffff];
  return shifted < last ? [shifted] : [last, shifted - last];
}
