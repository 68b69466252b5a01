// The event that says how the cells of the next row events are laid out.
import { ByteReader } from '../../../support/bytes.ts';
import type { TableName } from '../server.ts';
import { packedDecimalSize } from '../values/numbers.ts';
import { HEADER_SIZE, type LogEvent, packedInteger } from './events.ts';
import { BinlogType } from './types.ts';

export interface CellLayout {
  readonly type: number;
  /** This is the cell's size in bytes. With `hasLength`, it is the size of the length that precedes the cell. */
  readonly size: number;
  readonly hasLength: boolean;
  /** Some types need their digits to be read. They are spelt as in the column's definition: `12,2` or `6`. */
  readonly digits?: string;
}

const FIXED_SIZES: Readonly<Record<number, number>> = {
  [BinlogType.tinyint]: 1,
  [BinlogType.smallint]: 2,
  [BinlogType.mediumint]: 3,
  [BinlogType.int]: 4,
  [BinlogType.bigint]: 8,
  [BinlogType.year]: 1,
  [BinlogType.date]: 3,
  [BinlogType.oldTime]: 3,
  [BinlogType.oldTimestamp]: 4,
  [BinlogType.oldDatetime]: 8,
};

const WHOLE_SECOND_SIZES: Readonly<Record<number, number>> = {
  [BinlogType.time]: 3,
  [BinlogType.timestamp]: 4,
  [BinlogType.datetime]: 5,
};

/** Gives the table id of a table map or a row event. */
export function tableIdOf(event: LogEvent): number {
  return event.uint32(HEADER_SIZE) + event.uint16(HEADER_SIZE + 4) * 2 ** 32;
}

/** From this offset on, a table map describes its table. Equal bytes there mean an equal layout. */
export const DESCRIPTION_START = HEADER_SIZE + 8;

export interface TableMap extends TableName {
  readonly hasGeneratedKey: boolean;
  readonly layout: () => CellLayout[];
}

const GENERATED_KEY_FLAG = 4;

export function readTableMap(event: LogEvent): TableMap {
  const reader = event.reader();
  reader.skip(6);
  const hasGeneratedKey = (reader.unsigned(2) & GENERATED_KEY_FLAG) !== 0;
  const [database, name] = [readName(reader), readName(reader)];
  const layout = (): CellLayout[] => {
    const rest = new ByteReader(reader.buffer, reader.offset, reader.end);
    const types = rest.bytes(packedInteger(rest));
    const metadata = new ByteReader(rest.bytes(packedInteger(rest)));
    return Array.from(types, (type) => readLayout(type, metadata));
  };
  return { database, name, hasGeneratedKey, layout };
}

function readName(reader: ByteReader): string {
  const name = reader.text(reader.byte());
  reader.skip(1);
  return name;
}

function readLayout(type: number, metadata: ByteReader): CellLayout {
  const fixed = (size: number, digits?: string): CellLayout => ({ type, size, hasLength: false, digits });
  const counted = (size: number): CellLayout => ({ type, size, hasLength: true });
  const [size, wholeSeconds] = [FIXED_SIZES[type], WHOLE_SECOND_SIZES[type]];
  if (size !== undefined) return fixed(size);
  const first = metadata.byte();
  if (wholeSeconds !== undefined) return fixed(wholeSeconds + Math.ceil(first / 2), String(first));
  switch (type) {
    case BinlogType.float:
    case BinlogType.double:
      return fixed(first);
    case BinlogType.blob:
    case BinlogType.compressedBlob:
    case BinlogType.geometry:
    case BinlogType.json:
    case BinlogType.vector:
      return counted(first);
    case BinlogType.varchar:
    case BinlogType.compressedVarchar:
      return counted(metadata.byte() > 0 ? 2 : 1);
    case BinlogType.bit:
      return fixed(metadata.byte() + Math.sign(first));
    case BinlogType.decimal: {
      const scale = metadata.byte();
      return fixed(packedDecimalSize(first, scale), `${first},${scale}`);
    }
    case BinlogType.char: {
      // The first byte is the real type, with two bits borrowed for lengths above 255.
      const length = metadata.byte();
      if (first === BinlogType.enum || first === BinlogType.set) return { ...fixed(length), type: first };
      return counted(first === BinlogType.char ? 1 : 2);
    }
    case BinlogType.typedArray:
      // This is the hidden column of a multi-valued index. It is stored as JSON.
      metadata.skip(
        first === BinlogType.varchar ? 3 : first === BinlogType.decimal ? 2 : first in WHOLE_SECOND_SIZES ? 1 : 0,
      );
      return counted(4);
    default:
      throw new RangeError(`a column has the unknown type ${type}`);
  }
}
