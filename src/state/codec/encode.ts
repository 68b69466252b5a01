import { types } from 'node:util';
import { asBuffer } from '../../support/bytes.ts';
import { JobError } from '../../support/errors.ts';
import { Decimal } from '../../types/decimal.ts';
import { Reversed } from '../../types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';
import { MemoryEntries } from '../views/memory-entries.ts';
import { ENTRIES, ListView, MapView } from '../views/views.ts';
import type { FieldNames } from './field-names.ts';
import { KeyWriter } from './key-writer.ts';
import { Tag } from './tags.ts';

const MAX_DEPTH = 500;
const MAX_STEPS_SHOWN = 12;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** A value that is not plain data. `path` leads to it from the stored value. */
export class UnstorableError extends JobError {
  readonly path: (string | number)[] = [];

  constructor(readonly found: string) {
    super(`${found} cannot be stored`);
  }

  /** The full message, where `owner` names the stored value. */
  within(owner: string): JobError {
    const steps = this.path
      .slice(0, MAX_STEPS_SHOWN)
      .map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`));
    return new JobError(
      `${owner}${steps.length > 0 ? ` at ${steps.join('')}` : ''} holds ${this.found}, which cannot be stored. ` +
        'Use plain objects, arrays, Map, Set, bigint, SQL values, ListView and MapView.',
    );
  }
}

/** A view as its keys and its values. */
export function inlineView({ [ENTRIES]: entries }: MapView<Value, unknown>): readonly unknown[] {
  if (entries instanceof MemoryEntries) return entries.whole();
  const all = [...entries.walk(undefined, 1)];
  return [all.map(([key]) => key), all.map(([, value]) => value)];
}

/**
 * Also turns plain data of any shape into bytes, with a tag before each part. It refuses whatever would not come back
 * the same. All writers are of this one class, because V8 compiles a function again for each class that it meets.
 */
export class Encoder extends KeyWriter {
  /** The parts of a row's entry end at these offsets. */
  keyEnd = 0;
  orderEnd = 0;
  rowEnd = 0;

  /** `storeView` gives what is to stand for a view. */
  constructor(
    private readonly storeView = inlineView,
    private readonly names?: FieldNames,
  ) {
    super();
  }

  /** The result is valid until the next call. */
  encode(value: unknown): Buffer {
    return this.reset().value(value).written;
  }

  value(value: unknown): this {
    this.#value(value, 0);
    return this;
  }

  #value(value: unknown, depth: number): void {
    if (typeof value === 'string') this.#text(value);
    else if (typeof value === 'number') this.#number(value);
    else if (typeof value === 'bigint') this.#bigint(value);
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False);
    else if (value === null || value === undefined) this.byte(value === null ? Tag.Null : Tag.Undefined);
    else if (typeof value !== 'object') throw new UnstorableError(`a ${typeof value}`);
    else if (depth > MAX_DEPTH) throw new UnstorableError(`a cycle, or nesting deeper than ${MAX_DEPTH} levels`);
    else this.#object(value, depth + 1);
  }

  #object(value: object, depth: number): void {
    if (Array.isArray(value)) this.#list(Tag.Array, value, depth);
    else if (Object.getPrototypeOf(value) === Object.prototype) this.#fields(value, depth);
    else if (value instanceof LocalDateTime) this.byte(Tag.LocalDateTime).#date(value.date).#time(value.time);
    else if (value instanceof LocalDate) this.byte(Tag.LocalDate).#date(value);
    else if (value instanceof LocalTime) this.byte(Tag.LocalTime).#time(value);
    else if (value instanceof Instant) this.#instant(value);
    else if (value instanceof Decimal) this.#decimal(value);
    else if (isPlain(value)) this.#fields(value, depth);
    else if (value instanceof MapView) this.#list(Tag.MapView, this.storeView(value as MapView<Value, unknown>), depth);
    else if (value instanceof ListView) this.#list(Tag.ListView, [value.bySerial, value.serials], depth);
    else if (value instanceof Reversed) this.#list(Tag.Reversed, [value.value], depth);
    else if (types.isUint8Array(value)) this.byte(Tag.Bytes).varint(value.length).bytes(asBuffer(value));
    else if (types.isMap(value) && value.constructor.name === 'Map') this.#map(value, depth);
    else if (types.isSet(value) && value.constructor.name === 'Set') this.#list(Tag.Set, [...value], depth);
    else if (types.isDate(value)) this.byte(Tag.Date).#number(value.getTime());
    else throw new UnstorableError(`an instance of ${value.constructor.name}`);
  }

  #date({ year, month, day }: LocalDate): this {
    this.#number(year);
    this.#number(month);
    this.#number(day);
    return this;
  }

  #time({ secondOfDay, nano }: LocalTime): void {
    this.#number(secondOfDay);
    this.#number(nano);
  }

  #instant({ epochSecond, nano }: Instant): void {
    this.byte(Tag.Instant).#number(epochSecond);
    this.#number(nano);
  }

  #decimal({ unscaled, scale }: Decimal): void {
    this.byte(Tag.Decimal).#bigint(unscaled);
    this.#number(scale);
  }

  #list(tag: Tag, items: readonly unknown[], depth: number): void {
    this.#header(tag, items.length);
    let index = 0;
    try {
      for (; index < items.length; index++) this.#value(items[index], depth);
    } catch (error) {
      if (error instanceof UnstorableError) error.path.unshift(index);
      throw error;
    }
  }

  #fields(object: object, depth: number): void {
    const names = Object.keys(object);
    this.#header(Tag.Object, names.length);
    for (const name of names) {
      const number = this.names?.numberOf(name);
      if (number === undefined) this.#text(name);
      else this.#header(Tag.FieldName, number);
      this.#member(name, (object as Record<string, unknown>)[name], depth);
    }
  }

  #map(map: ReadonlyMap<unknown, unknown>, depth: number): void {
    this.#header(Tag.Map, map.size);
    for (const [key, value] of map) {
      this.#member(key, key, depth);
      this.#member(key, value, depth);
    }
  }

  #member(key: unknown, value: unknown, depth: number): void {
    try {
      this.#value(value, depth);
    } catch (error) {
      if (error instanceof UnstorableError) error.path.unshift(String(key));
      throw error;
    }
  }

  #number(value: number): void {
    if (Object.is(value >>> 0, value)) return this.#header(Tag.Count, value);

    this.byte(Tag.Double);
    this.length = this.room(8).writeDoubleLE(value, this.length);
  }

  #bigint(value: bigint): void {
    if (value >= 0n && value <= 0xffffffffn) return this.#header(Tag.BigCount, Number(value));
    const fits = BigInt.asIntN(64, value) === value;
    this.byte(fits ? Tag.Int64 : Tag.LargeInteger);
    if (fits) this.length = this.room(8).writeBigInt64LE(value, this.length);
    else this.#text(value.toString());
  }

  #text(text: string): void {
    const start = this.length;
    this.#header(Tag.Utf8, text.length);
    if (this.shortAscii(text)) return;
    this.reset(start);
    const encoding = LONE_SURROGATE.test(text) ? 'utf16le' : 'utf8';
    const size = Buffer.byteLength(text, encoding);
    this.#header(encoding === 'utf8' ? Tag.Utf8 : Tag.Utf16, size);
    this.length += this.room(size).write(text, this.length, encoding);
  }

  #header(tag: Tag, count: number): void {
    const buffer = this.room(2);
    buffer[this.length++] = tag;
    if (count < 0x80) buffer[this.length++] = count;
    else this.varint(count);
  }
}

export function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}
