import { ByteWriter } from '../../support/bytes.ts';
import { Decimal } from '../../types/decimal.ts';
import { encodeValue } from '../../types/key.ts';
import { Reversed } from '../../types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import { isList, isMap, type Value } from '../../types/value.ts';

/**
 * The first byte of each value, in the order of the kinds. Whole numbers take the seven below their tag and the seven
 * above it too, for their sign and length. The numbers are part of the state format.
 */
const Kind = {
  end: 0,
  null: 1,
  bigint: 16,
  false: 32,
  true: 33,
  number: 48,
  list: 64,
  map: 65,
  bytes: 66,
  decimal: 67,
  date: 68,
  time: 69,
  datetime: 70,
  instant: 71,
  reversed: 72,
  text: 80,
} as const;

const MOST_WHOLE_BYTES = 6;
const BEYOND_WHOLE = MOST_WHOLE_BYTES + 1;
const WHOLE_LIMIT = 2 ** (8 * MOST_WHOLE_BYTES - 1);
const SURROGATE_SHIFT = 0x10000;

/**
 * Writes values as bytes that sort as `compareValues` sorts the values, and that are equal where it finds them equal.
 * No value's bytes start another's, so values in a row sort column by column. They are never read back.
 */
export class KeyWriter extends ByteWriter {
  value(value: Value): this {
    if (typeof value === 'number') return this.#number(value);
    if (typeof value === 'string') return this.byte(Kind.text).#text(value);
    if (typeof value === 'bigint') return this.#bigint(value);
    if (value === null) return this.byte(Kind.null);
    if (typeof value === 'boolean') return this.byte(value ? Kind.true : Kind.false);
    if (isList(value)) return this.byte(Kind.list).values(value).byte(Kind.end);
    if (value instanceof Decimal) return this.byte(Kind.decimal).#decimal(value);
    if (value instanceof LocalDateTime) return this.byte(Kind.datetime).#date(value.date).#time(value.time);
    if (value instanceof LocalDate) return this.byte(Kind.date).#date(value);
    if (value instanceof LocalTime) return this.byte(Kind.time).#time(value);
    if (value instanceof Instant) return this.byte(Kind.instant).#number(value.epochSecond).#number(value.nano);
    if (value instanceof Reversed) return this.byte(Kind.reversed).#inverted(() => this.value(value.value));
    if (isMap(value)) return this.byte(Kind.map).#text(encodeValue(value));
    this.byte(Kind.bytes);
    for (const byte of value) this.#unit(byte);
    return this.byte(Kind.end);
  }

  values(values: readonly Value[]): this {
    for (const value of values) this.value(value);
    return this;
  }

  /** Twice the whole part. One more says that there is a fraction, and then the double follows. */
  #number(value: number): this {
    if (!(Math.abs(value) < WHOLE_LIMIT - 1))
      return this.byte(Kind.number + (value < 0 ? -BEYOND_WHOLE : BEYOND_WHOLE)).#double(value);
    const floor = Object.is(value, -0) ? -1 : Math.floor(value);
    return floor === value
      ? this.#whole(Kind.number, floor * 2)
      : this.#whole(Kind.number, floor * 2 + 1).#double(value);
  }

  #double(value: number): this {
    const write = (): void => {
      this.length = this.room(8).writeDoubleBE(Number.isNaN(value) ? NaN : Math.abs(value), this.length);
    };
    if (value < 0 || Object.is(value, -0)) this.#inverted(write);
    else write();
    return this;
  }

  #bigint(value: bigint): this {
    const near = Number(value);
    if (Math.abs(near) < WHOLE_LIMIT) return this.#whole(Kind.bigint, near);
    const digits = (near < 0 ? -value : value).toString(36);
    const write = (): this => this.#number(digits.length).text(digits);
    if (near < 0) return this.byte(Kind.bigint - BEYOND_WHOLE).#inverted(write);
    this.byte(Kind.bigint + BEYOND_WHOLE);
    return write();
  }

  #whole(kind: number, value: number): this {
    let [size, rest] = [0, Math.abs(value)];
    for (let limit = 1; limit <= rest; limit *= 256) size++;
    const buffer = this.room(size + 1);
    buffer[this.length] = value < 0 ? kind - size : kind + size;
    for (let at = this.length + size; at > this.length; at--, rest = Math.floor(rest / 256))
      buffer[at] = value < 0 ? ~rest : rest;
    this.length += size + 1;
    return this;
  }

  /** The sign, where the point is, and the digits without the zeros at their end. */
  #decimal({ unscaled, scale }: Decimal): this {
    if (unscaled === 0n) return this.byte(1);
    const digits = (unscaled < 0n ? -unscaled : unscaled).toString();
    const write = (): this => this.#number(digits.length - scale).#text(digits.replace(/0+$/, ''));
    if (unscaled < 0n) return this.byte(0).#inverted(write);
    this.byte(2);
    return write();
  }

  #date({ year, month, day }: LocalDate): this {
    return this.#number(year).byte(month).byte(day);
  }

  #time({ secondOfDay, nano }: LocalTime): this {
    return this.#number(secondOfDay).#number(nano);
  }

  /** Unit by unit, since UTF-8 has no place for a lone surrogate. */
  #text(text: string): this {
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      this.#unit(unit >= 0xd800 && unit < 0xe000 ? unit + SURROGATE_SHIFT : unit);
    }
    return this.byte(Kind.end);
  }

  /** One byte for ASCII, two for most alphabets, else three. The first is never that of the end. */
  #unit(unit: number): void {
    const buffer = this.room(3);
    if (unit < 0x7f) {
      buffer[this.length++] = unit + 1;
      return;
    }
    if (unit >= 0x4000) buffer[this.length++] = 0xc0 | (unit >> 16);
    buffer[this.length++] = unit >= 0x4000 ? unit >> 8 : 0x80 | (unit >> 8);
    buffer[this.length++] = unit;
  }

  #inverted(write: () => unknown): this {
    const start = this.length;
    write();
    for (let at = start; at < this.length; at++) this.buffer[at] = ~(this.buffer[at] ?? 0);
    return this;
  }
}
