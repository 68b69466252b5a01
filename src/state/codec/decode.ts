import { ByteReader } from '../../support/bytes.ts';
import { Decimal } from '../../types/decimal.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../types/temporal.ts';
import { Reversed } from '../../types/sort-key.ts';
import type { Value } from '../../types/value.ts';
import type { PagedTree, StoredTree } from '../paged-tree.ts';
import { ListView, MapView, TREE } from '../views.ts';
import { Tag } from './tags.ts';

/** The inverse of `Encoder`. The backend has checked the bytes. */
export function decode(bytes: Buffer, restoreTree: (stored: StoredTree) => PagedTree): unknown {
  const reader = new ByteReader(bytes);

  const list = (): unknown[] => {
    const items: unknown[] = [];
    for (let count = reader.varint(); count > 0; count--) items.push(value());
    return items;
  };

  const entries = (): [unknown, unknown][] => Array.from({ length: reader.varint() }, () => [value(), value()]);

  const value = (): unknown => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- The encoder writes only tags here.
    const tag: Tag = reader.byte();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Count:
        return reader.varint();
      case Tag.Double:
        return reader.double();
      case Tag.Int64:
        return reader.signed64();
      case Tag.LargeInteger:
        return BigInt(value() as string);
      case Tag.Utf8:
        return reader.text(reader.varint());
      case Tag.Utf16:
        return reader.text(reader.varint(), 'utf16le');
      case Tag.Bytes:
        return Buffer.from(reader.bytes(reader.varint()));
      case Tag.Array:
        return list();
      case Tag.Object:
        return Object.fromEntries(entries());
      case Tag.Map:
        return new Map(entries());
      case Tag.Set:
        return new Set(list());
      case Tag.Date:
        return new Date(...(list() as [number]));
      case Tag.Decimal:
        return new Decimal(...(list() as [bigint, number]));
      case Tag.LocalDate:
        return new LocalDate(...(list() as [number, number, number]));
      case Tag.LocalTime:
        return new LocalTime(...(list() as [number, number]));
      case Tag.LocalDateTime:
        return new LocalDateTime(...(list() as [LocalDate, LocalTime]));
      case Tag.Instant:
        return new Instant(...(list() as [number, number]));
      case Tag.Reversed:
        return new Reversed(...(list() as [Value]));
      case Tag.MapView:
        return Object.assign(new MapView(), { [TREE]: restoreTree(list() as StoredTree) });
      case Tag.ListView: {
        const [bySerial, serials] = list();
        return Object.assign(new ListView(), { bySerial, serials });
      }
    }
  };

  return value();
}
