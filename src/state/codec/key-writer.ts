import { asBuffer, ByteWriter } from '../../support/bytes.ts';
import { unitAt } from '../../support/short-texts.ts';
import { entriesInOrder } from '../../types/compare.ts';
import { Decimal } from '../../types/decimal.ts';
import { type Exact, exactOf } from '../../types/exact.ts';
import { Reversed } from '../../types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import { isList, isMap, type Value } from '../../types/value.ts';
import { END, ESCAPE, Kind, NULL_FIRST, NULL_LAST, PRESENT, Rest, SURROGATE, Whole } from './key-format.ts';

/** Up to here a loop beats the call into Buffer. */
const SHORT_TEXT = 40;
// eslint-disable-next-line no-control-regex -- These are the characters that are escaped.
const UNLIKE_UTF8 = /[\x00-\x02\ud800-\udfff]/;
const WORD = 2 ** 32;
const MOST_SMALL = 2 ** 31 - 1;

/** Writes the format of `key-format.ts`. There is one method for each kind of datum, and each takes NULL too. */
export abstract class KeyWriter extends ByteWriter {
  /** `anyValue` sets this where the value will not come back the same: it loses a decimal's zeros and a map's order. */
  isLossy = false;

  exact(value: Exact | null): this {
    // Most numbers take this short way, which is quick to compile wherever it is inlined.
    if (typeof value !== 'number' || (value & MOST_SMALL) !== value) return this.#anyExact(value);
    const size = value <= Whole.mostInline - Whole.zero ? 0 : 4 - (Math.clz32(value) >> 3);
    const at = this.skip(1 + size);
    this.buffer[at] = size === 0 ? Whole.zero + value : Whole.mostInline + size;
    this.view.setInt32(at + 1, value << (32 - 8 * size));
    return this;
  }

  #anyExact(value: Exact | null): this {
    if (typeof value !== 'number') return value === null ? this.byte(NULL_FIRST) : this.#huge(value);
    if (!Number.isSafeInteger(value)) throw notExact(value);
    const magnitude = Math.abs(value);
    const high = (magnitude / WORD) | 0;
    const low = magnitude >>> 0;
    const size = high > 0 ? 8 - (Math.clz32(high) >> 3) : 4 - (Math.clz32(low) >> 3);
    const mask = value < 0 ? -1 : 0;
    const at = this.skip(1 + size);
    this.buffer[at] = value < 0 ? Whole.zero - size : Whole.mostInline + size;
    // A shift counts modulo 32, so this drops the zeros before the first word, be it the high or the low one.
    this.view.setInt32(at + 1, ((size > 4 ? high : low) << (-8 * size)) ^ mask);
    if (size > 4) this.view.setInt32(at + size - 3, low ^ mask);
    return this;
  }

  /** -0 sorts before 0, and NaN last. */
  float(value: number | null): this {
    if (value === null) return this.byte(NULL_FIRST);
    const start = this.byte(PRESENT).length;
    this.length = this.room(8).writeDoubleBE(Number.isNaN(value) ? NaN : Math.abs(value), start);
    this.buffer[start] = (this.buffer[start] ?? 0) | 0x80;
    return value < 0 || Object.is(value, -0) ? this.#invert(start) : this;
  }

  boolean(value: boolean | null): this {
    return this.byte(value === null ? NULL_FIRST : PRESENT + Number(value));
  }

  string(text: string | null): this {
    if (text === null) return this.byte(NULL_FIRST);
    const { length } = text;
    if (length > SHORT_TEXT && !UNLIKE_UTF8.test(text)) return this.text(text).byte(END);
    const buffer = this.room(3 * length + 1);
    let at = this.length;
    for (let i = 0; i < length; i++) {
      const unit = unitAt(text, i);
      if (unit < 0x80) {
        if (unit <= ESCAPE) buffer[at++] = ESCAPE;
        buffer[at++] = unit;
        continue;
      }
      if (unit >= 0x800) buffer[at++] = unit >> 11 === 0x1b ? SURROGATE : 0xe0 | (unit >> 12);
      buffer[at++] = (unit >= 0x800 ? 0x80 : 0xc0) | ((unit >> 6) & 0x3f);
      buffer[at++] = 0x80 | (unit & 0x3f);
    }
    buffer[at++] = END;
    this.length = at;
    return this;
  }

  binary(value: Uint8Array | null): this {
    if (value === null) return this.byte(NULL_FIRST);
    const bytes = asBuffer(value);
    let start = 0;
    this.byte(PRESENT);
    for (let at = 0; at < bytes.length; at++) {
      if ((bytes[at] ?? 0) > ESCAPE) continue;
      this.bytes(bytes, start, at).byte(ESCAPE);
      start = at;
    }
    return this.bytes(bytes, start).byte(END);
  }

  collection(value: Value): this {
    return value === null ? this.byte(NULL_FIRST) : this.anyValue(value);
  }

  /** Gives the datum that was written from `start` on the order of an ORDER BY. */
  order(start: number, descending: boolean, nullsFirst: boolean): this {
    if (this.buffer[start] !== NULL_FIRST) return descending ? this.#invert(start) : this;
    this.buffer[start] = nullsFirst ? NULL_FIRST : NULL_LAST;
    return this;
  }

  /** Writes a value together with its kind, in the order of `compareValues`. */
  anyValue(value: Value): this {
    if (typeof value === 'number') return this.#number(value);
    if (typeof value === 'string') return this.byte(Kind.text).string(value);
    if (typeof value === 'bigint') return this.byte(Kind.number).exact(exactOf(value)).byte(Rest.bigint);
    if (value === null) return this.byte(Kind.null);
    if (typeof value === 'boolean') return this.byte(value ? Kind.true : Kind.false);
    if (isList(value)) return this.byte(Kind.list).#members(value);
    if (value instanceof LocalDateTime) return this.byte(Kind.datetime).#date(value.date).#time(value.time);
    if (value instanceof LocalDate) return this.byte(Kind.date).#date(value);
    if (value instanceof LocalTime) return this.byte(Kind.time).#time(value);
    if (value instanceof Instant) return this.byte(Kind.instant).#number(value.epochSecond).#number(value.nano);
    if (value instanceof Reversed) {
      const start = this.byte(Kind.reversed).length;
      return this.anyValue(value.value).#invert(start);
    }
    if (!(value instanceof Decimal) && !isMap(value)) return this.byte(Kind.bytes).binary(value);
    this.isLossy = true;
    return isMap(value) ? this.byte(Kind.map).#members(entriesInOrder(value)) : this.byte(Kind.decimal).#decimal(value);
  }

  #members(values: readonly Value[]): this {
    for (const value of values) this.anyValue(value);
    return this.byte(END);
  }

  #number(value: number): this {
    if (!Number.isFinite(value)) return this.byte(value < 0 ? Kind.leastDouble : Kind.greatestDouble).float(value);
    const floor = Object.is(value, -0) ? -1 : Math.floor(value);
    this.byte(Kind.number).exact(Number.isSafeInteger(floor) ? floor : BigInt(floor));
    return floor === value ? this.byte(Rest.none) : this.byte(Rest.fraction).float(value);
  }

  #huge(value: bigint): this {
    if (typeof value !== 'bigint' || Number.isSafeInteger(Number(value))) throw notExact(value);
    const digits = (value < 0n ? -value : value).toString(16);
    const bytes = Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex');
    const start = this.length;
    this.byte(Whole.hugePositive).exact(bytes.length).bytes(bytes);
    return value < 0n ? this.#invert(start) : this;
  }

  /** The sign, where the point is, and the digits without the zeros at their end. */
  #decimal({ unscaled, scale }: Decimal): this {
    const start = this.exact(Math.sign(Number(unscaled))).length;
    if (unscaled === 0n) return this;
    const digits = (unscaled < 0n ? -unscaled : unscaled).toString();
    this.exact(digits.length - scale).string(digits.replace(/0+$/, ''));
    return unscaled < 0n ? this.#invert(start) : this;
  }

  #date({ year, month, day }: LocalDate): this {
    return this.#number(year).#number(month).#number(day);
  }

  #time({ secondOfDay, nano }: LocalTime): this {
    return this.#number(secondOfDay).#number(nano);
  }

  #invert(start: number): this {
    const { buffer, length } = this;
    for (let at = start; at < length; at++) buffer[at] = ~(buffer[at] ?? 0);
    return this;
  }
}

/** A number in another form would get other bytes, and its rows would never meet their equals. */
function notExact(value: unknown): Error {
  return new TypeError(`A key got the ${typeof value} ${String(value)}, which is not in the form of an exact number.`);
}
