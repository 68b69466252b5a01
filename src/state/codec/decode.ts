import { asBuffer, decodeUtf8 } from '../../support/bytes.ts';
import { Decimal } from '../../types/decimal.ts';
import { Reversed } from '../../types/sort-key.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import type { Value } from '../../types/value.ts';
import type { Entries } from '../views/entries.ts';
import { MemoryEntries } from '../views/memory-entries.ts';
import { ENTRIES, ListView, MapView } from '../views/views.ts';
import type { FieldNames } from './field-names.ts';
import { KeyReader } from './key-reader.ts';
import { Tag } from './tags.ts';

/** The inverse of `inlineView`. */
export function restoreInlineView([keys, values]: unknown[]): Entries {
  return new MemoryEntries(keys as Value[], values as unknown[]);
}

/** The inverse of `Encoder`. The backend has checked the bytes. */
export class Decoder extends KeyReader {
  /** The parts of a row's entry end at these offsets. */
  keyEnd = 0;
  orderEnd = 0;
  rowEnd = 0;

  /** `restoreView` undoes the encoder's `storeView`, and `names` are those that the encoder had. */
  constructor(
    bytes?: Uint8Array,
    offset = 0,
    private readonly restoreView = restoreInlineView,
    private readonly names?: FieldNames,
  ) {
    super(bytes && asBuffer(bytes), offset);
  }

  value(): unknown {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- The encoder writes only tags here.
    const tag: Tag = this.byte();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Count:
        return this.varint();

      case Tag.FieldName:
        return this.names?.list[this.byte()];
      case Tag.Double:
        return this.double();
      case Tag.BigCount:
        return BigInt(this.varint());
      case Tag.Int64:
        return this.signed64();
      case Tag.LargeInteger:
        return BigInt(this.value() as string);
      case Tag.Utf8:
        return decodeUtf8(this.buffer, this.skip(this.varint()), this.offset);
      case Tag.Utf16:
        return this.text(this.varint(), 'utf16le');
      case Tag.Bytes:
        return Buffer.from(this.bytes(this.varint()));
      case Tag.Array:
        return this.#list();
      case Tag.Object:
        return this.#object();
      case Tag.Map:
        return this.#map();
      case Tag.Set:
        return new Set(this.#list());
      case Tag.Date:
        return new Date(this.#number());
      case Tag.Decimal:
        return new Decimal(this.value() as bigint, this.#number());
      case Tag.LocalDate:
        return this.#date();
      case Tag.LocalTime:
        return this.#time();
      case Tag.LocalDateTime:
        return new LocalDateTime(this.#date(), this.#time());
      case Tag.Instant:
        return new Instant(this.#number(), this.#number());
      case Tag.Reversed:
        return new Reversed(...(this.#list() as [Value]));
      case Tag.MapView:
        return Object.assign(new MapView(), { [ENTRIES]: this.restoreView(this.#list()) });
      case Tag.ListView: {
        const [bySerial, serials] = this.#list();
        return Object.assign(new ListView(), { bySerial, serials });
      }
    }
  }

  #number(): number {
    return this.value() as number;
  }

  #date(): LocalDate {
    return new LocalDate(this.#number(), this.#number(), this.#number());
  }

  #time(): LocalTime {
    return new LocalTime(this.#number(), this.#number());
  }

  #list(): unknown[] {
    const items = new Array<unknown>(this.varint());
    for (let i = 0; i < items.length; i++) items[i] = this.value();
    return items;
  }

  #map(): Map<unknown, unknown> {
    const map = new Map<unknown, unknown>();
    for (let count = this.varint(); count > 0; count--) map.set(this.value(), this.value());
    return map;
  }

  #object(): object {
    const object: Record<string, unknown> = {};
    for (let count = this.varint(); count > 0; count--) {
      const name = this.value() as string;
      const value = this.value();
      if (name !== '__proto__') object[name] = value;
      else Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
    }
    return object;
  }
}
