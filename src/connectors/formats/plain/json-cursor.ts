import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  digitAt,
  FIRST_NON_ASCII,
  LINE_FEED,
  MINUS,
  OPEN_BRACE,
  OPEN_BRACKET,
  PLUS,
  POINT,
  QUOTE,
  RETURN,
  SMALL_LETTER_BIT,
  SPACE,
  TAB,
  ZERO,
} from './ascii.ts';

const END = -1;
const EXPONENT = 'e'.charCodeAt(0);
const SHORT_ESCAPES = new Set(Buffer.from('"\\/bfnrt'));
const MOST_SMALL_DIGITS = 9;
/** A deeper value is left to `parseJson`, which has the limit. */
const MOST_DEPTH = 100;

/** Bytes that are expected, in the form in which they are compared four at a time. */
export class Phrase {
  static readonly SHORTEST = 4;
  readonly length: number;
  /** The last one ends with the phrase, and so may overlap the one before. */
  readonly words: Int32Array;

  constructor(bytes: Buffer) {
    this.length = bytes.length;
    this.words = Int32Array.from({ length: Math.ceil(bytes.length / 4) }, (_, i) =>
      bytes.readInt32LE(Math.min(4 * i, bytes.length - 4)),
    );
  }
}

export const NULL = new Phrase(Buffer.from('null'));
export const TRUE = new Phrase(Buffer.from('true'));
export const FALSE = new Phrase(Buffer.from('false'));

/**
 * Moves over the JSON of one record, in bytes that are known to be UTF-8. After a method has given false for a value,
 * the cursor is anywhere, and the record has to be left to `parseJson`.
 */
export class JsonCursor {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  /** What the last string that was passed holds. */
  content: 'ascii' | 'unicode' | 'escapes' = 'ascii';
  #words = new DataView(this.bytes.buffer);
  #end = 0;

  open(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) this.#words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = bytes;
    this.at = start;
    this.#end = end;
  }

  get isAtEnd(): boolean {
    return this.peek() === END;
  }

  get isAtNumber(): boolean {
    return this.peek() === MINUS || digitAt(this.bytes, this.at) >= 0;
  }

  /** Passes white space, and gives the next byte. */
  peek(): number {
    for (; this.at < this.#end; this.at++) {
      const byte = this.bytes[this.at] ?? END;
      if (byte > SPACE || (byte !== SPACE && byte !== TAB && byte !== LINE_FEED && byte !== RETURN)) return byte;
    }
    return END;
  }

  accept(byte: number): boolean {
    if (this.peek() !== byte) return false;
    this.at++;
    return true;
  }

  /** Passes exactly these bytes, if they come next. */
  acceptAll({ length, words }: Phrase): boolean {
    const own = this.#words;
    const last = this.at + length - 4;
    if (last + 4 > this.#end) return false;
    let i = 0;
    for (let at = this.at; at < last; at += 4) if (own.getInt32(at, true) !== words[i++]) return false;
    if (own.getInt32(last, true) !== words[i]) return false;
    this.at = last + 4;
    return true;
  }

  /** Passes a number of up to nine bare digits, which is the most common value, and gives it. Otherwise it gives -1. */
  acceptSmallNumber(): number {
    const { bytes, at: start } = this;
    const last = Math.min(start + MOST_SMALL_DIGITS, this.#end - 1);
    let number = 0;
    let at = start;
    for (let digit; at < last && (digit = digitAt(bytes, at)) >= 0; at++) number = number * 10 + digit;
    const isWhole = at > start && (bytes[at] === COMMA || bytes[at] === CLOSE_BRACE);
    if (!isWhole || (bytes[start] === ZERO && at > start + 1)) return -1;
    this.at = at;
    return number;
  }

  /** Gives the string from its opening quote at `start` up to the cursor. */
  stringFrom(start: number): string {
    if (this.content === 'escapes') return JSON.parse(this.sourceFrom(start)) as string;
    return this.bytes.toString(this.content === 'ascii' ? 'latin1' : 'utf8', start + 1, this.at - 1);
  }

  sourceFrom(start: number): string {
    return this.bytes.toString('utf8', start, this.at);
  }

  skipValue(depth = 0): boolean {
    switch (this.peek()) {
      case QUOTE:
        return this.skipString();
      case OPEN_BRACE:
        return this.#skipItems(CLOSE_BRACE, depth + 1);
      case OPEN_BRACKET:
        return this.#skipItems(CLOSE_BRACKET, depth + 1);
      default:
        return this.acceptAll(NULL) || this.acceptAll(TRUE) || this.acceptAll(FALSE) || this.skipNumber();
    }
  }

  skipString(): boolean {
    if (!this.accept(QUOTE)) return false;
    const { bytes } = this;
    const words = this.#words;
    const end = this.#end;
    this.content = 'ascii';
    for (let at = this.at; at < end; at++) {
      let marks = 0;
      while (at + 4 < end && (marks = specialBytesIn(words.getInt32(at, true))) === 0) at += 4;
      if (marks !== 0) at += (31 - Math.clz32(marks & -marks)) >> 3;
      const byte = bytes[at] ?? END;
      if (byte === QUOTE) {
        this.at = at + 1;
        return true;
      }
      if (byte < SPACE || (byte === BACKSLASH && !isEscape(bytes, ++at))) return false;
      if (byte === BACKSLASH) this.content = 'escapes';
      else if (byte >= FIRST_NON_ASCII && this.content === 'ascii') this.content = 'unicode';
    }
    return false;
  }

  skipNumber(): boolean {
    this.#acceptAdjacent(MINUS);
    if (!this.#acceptAdjacent(ZERO) && !this.#skipDigits()) return false;
    if (this.#acceptAdjacent(POINT) && !this.#skipDigits()) return false;
    if (this.at === this.#end || ((this.bytes[this.at] ?? 0) | SMALL_LETTER_BIT) !== EXPONENT) return true;
    this.at++;
    if (!this.#acceptAdjacent(MINUS)) this.#acceptAdjacent(PLUS);
    return this.#skipDigits();
  }

  #skipItems(close: number, depth: number): boolean {
    this.at++;
    if (this.accept(close)) return true;
    do {
      if (close === CLOSE_BRACE && !(this.skipString() && this.accept(COLON))) return false;
      if (depth > MOST_DEPTH || !this.skipValue(depth)) return false;
    } while (this.accept(COMMA));
    return this.accept(close);
  }

  #skipDigits(): boolean {
    const { bytes, at: start } = this;
    let at = start;
    while (at < this.#end && digitAt(bytes, at) >= 0) at++;
    this.at = at;
    return at > start;
  }

  #acceptAdjacent(byte: number): boolean {
    if (this.at === this.#end || this.bytes[this.at] !== byte) return false;
    this.at++;
    return true;
  }
}

/** `at` is just after a backslash. */
function isEscape(bytes: Buffer, at: number): boolean {
  return SHORT_ESCAPES.has(bytes[at] ?? 0) || /^u[\da-fA-F]{4}$/.test(bytes.toString('latin1', at, at + 5));
}

/**
 * Gives 0 unless one of four bytes is a control character, a quote, a backslash or no ASCII. The lowest bit that is set
 * lies in the first such byte. A subtraction borrows into the top bit of a byte that is too small, and XOR makes a byte
 * that is looked for zero.
 */
function specialBytesIn(word: number): number {
  const controls = word - 0x20202020;
  const quotes = (word ^ 0x22222222) - 0x01010101;
  const backslashes = (word ^ 0x5c5c5c5c) - 0x01010101;
  return (word | controls | quotes | backslashes) & 0x80808080;
}
