import { ByteReader, decodeUtf8 } from '../../support/bytes.ts';
import { Decimal } from '../../types/decimal.ts';
import type { Exact } from '../../types/exact.ts';
import { Reversed } from '../../types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';
import { END, ESCAPE, Kind, NULL_FIRST, NULL_LAST, PRESENT, Rest, SURROGATE, Whole } from './key-format.ts';

const NO_BYTES = Buffer.alloc(0);
const DOUBLE_BYTES = 8;
const doubleBytes = Buffer.alloc(DOUBLE_BYTES);

/** The inverse of `KeyWriter`. The backend has checked the bytes. */
export abstract class KeyReader extends ByteReader {
  /** This is 0xff while a descending value is read, and otherwise 0. */
  mask = 0;

  constructor(buffer: Buffer = NO_BYTES, offset = 0) {
    super(buffer, offset);
  }

  /** Call once a whole row is read, so that a huge one's bytes can be collected. */
  release(): void {
    this.buffer = NO_BYTES;
  }

  reset(buffer: Buffer, offset: number, end: number): this {
    this.buffer = buffer;
    this.offset = offset;
    this.end = end;
    return this;
  }

  exact(): Exact | null {
    const { buffer } = this;
    const first = (buffer[this.offset++] ?? 0) ^ this.mask;
    if (first >= Whole.zero && first <= Whole.mostInline) return first - Whole.zero;
    if (first === NULL_FIRST || first === NULL_LAST) return null;
    const isNegative = first < Whole.zero;
    const mask = isNegative ? this.mask ^ 0xff : this.mask;
    if (first === Whole.hugeNegative || first === Whole.hugePositive) return this.#huge(isNegative, mask);
    let at = this.offset;
    const end = (this.offset += isNegative ? Whole.zero - first : first - Whole.mostInline);
    let high = 0;
    let low = 0;
    // Two words spare a double's slow steps.
    for (; at < end - 4; at++) high = (high << 8) | ((buffer[at] ?? 0) ^ mask);
    for (; at < end; at++) low = (low << 8) | ((buffer[at] ?? 0) ^ mask);
    const magnitude = high === 0 && low >= 0 ? low : high * 2 ** 32 + (low >>> 0);
    return isNegative ? -magnitude : magnitude;
  }

  /** Reads a safe integer that is known to be there. */
  integer(): number {
    return this.exact() as number;
  }

  float(): number | null {
    if (this.#next() !== PRESENT) return null;
    const isNegative = ((this.buffer[this.offset] ?? 0) ^ this.mask) < 0x80;
    for (let i = 0; i < DOUBLE_BYTES; i++) doubleBytes[i] = isNegative ? ~this.#next() : this.#next();
    const magnitude = Math.abs(doubleBytes.readDoubleBE());
    return isNegative ? -magnitude : magnitude;
  }

  boolean(): boolean | null {
    const first = this.#next();
    return first === NULL_FIRST || first === NULL_LAST ? null : first !== PRESENT;
  }

  string(): string | null {
    if (this.#takeNull()) return null;
    const { buffer, offset: start } = this;
    let end = start;
    for (let byte; this.mask === 0 && (byte = buffer[end] ?? END) > ESCAPE && byte < SURROGATE;) end++;
    if (this.mask !== 0 || buffer[end] !== END) return decodeWithSurrogates(this.#unescaped());
    this.offset = end + 1;
    return decodeUtf8(buffer, start, end);
  }

  skipString(): void {
    if (this.#takeNull()) return;
    for (let byte; (byte = this.#next()) !== END;) if (byte === ESCAPE) this.offset++;
  }

  binary(): Uint8Array | null {
    return this.#next() === PRESENT ? this.#unescaped() : null;
  }

  collection(): Value {
    return this.#takeNull() ? null : this.anyValue();
  }

  anyValue(): Value {
    const kind = this.#next();
    switch (kind) {
      case Kind.false:
      case Kind.true:
        return kind === Kind.true;
      case Kind.leastDouble:
      case Kind.greatestDouble:
        return this.float();
      case Kind.number: {
        const whole = this.exact() ?? 0;
        const rest = this.#next();
        return rest === Rest.bigint ? BigInt(whole) : rest === Rest.none ? Number(whole) : this.float();
      }
      case Kind.list:
        return this.#members();
      case Kind.map:
        return new Map(this.#members() as [Value, Value][]);
      case Kind.bytes:
        return this.binary();
      case Kind.decimal:
        return this.#decimal();
      case Kind.date:
        return this.#date();
      case Kind.time:
        return this.#time();
      case Kind.datetime:
        return new LocalDateTime(this.#date(), this.#time());
      case Kind.instant:
        return new Instant(this.#number(), this.#number());
      case Kind.reversed:
        return new Reversed(this.#withMask(this.mask ^ 0xff, () => this.anyValue())) as unknown as Value;
      case Kind.text:
        return this.string();
      default:
        return null;
    }
  }

  #next(): number {
    return (this.buffer[this.offset++] ?? END) ^ this.mask;
  }

  #takeNull(): boolean {
    const first = this.buffer[this.offset];
    const isNull = first === NULL_FIRST || first === NULL_LAST;
    if (isNull) this.offset++;
    return isNull;
  }

  #withMask<T>(mask: number, read: () => T): T {
    const outer = this.mask;
    this.mask = mask;
    const value = read();
    this.mask = outer;
    return value;
  }

  #unescaped(): Buffer {
    const start = this.offset;
    let length = 0;
    for (let byte; (byte = this.#next()) !== END; length++) if (byte === ESCAPE) this.offset++;
    const bytes = Buffer.allocUnsafe(length);
    this.offset = start;
    for (let at = 0, byte; (byte = this.#next()) !== END; at++) bytes[at] = byte === ESCAPE ? this.#next() : byte;
    return bytes;
  }

  #huge(isNegative: boolean, mask: number): bigint {
    const digits = this.#withMask(mask, () => Buffer.from(Array.from({ length: this.integer() }, () => this.#next())));
    const magnitude = BigInt(`0x${digits.toString('hex')}`);
    return isNegative ? -magnitude : magnitude;
  }

  #members(): Value[] {
    const members: Value[] = [];
    for (; this.#next() !== END; members.push(this.anyValue())) this.offset--;
    return members;
  }

  #decimal(): Decimal {
    const sign = this.integer();
    if (sign === 0) return new Decimal(0n, 0);
    return this.#withMask(sign < 0 ? this.mask ^ 0xff : this.mask, () => {
      const point = this.integer();
      const digits = (this.string() ?? '').padEnd(point, '0');
      return new Decimal(BigInt(sign) * BigInt(digits), digits.length - point);
    });
  }

  #number(): number {
    return this.anyValue() as number;
  }

  #date(): LocalDate {
    return new LocalDate(this.#number(), this.#number(), this.#number());
  }

  #time(): LocalTime {
    return new LocalTime(this.#number(), this.#number());
  }
}

function decodeWithSurrogates(bytes: Buffer): string {
  let text = '';
  let start = 0;
  for (let at; (at = bytes.indexOf(SURROGATE, start)) >= 0; start = at + 3) {
    const unit = 0xd000 | (((bytes[at + 1] ?? 0) & 0x3f) << 6) | ((bytes[at + 2] ?? 0) & 0x3f);
    text += decodeUtf8(bytes, start, at) + String.fromCharCode(unit);
  }
  return text + decodeUtf8(bytes, start, bytes.length);
}
