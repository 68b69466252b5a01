// Row events: the images of the rows that one statement inserted, updated or deleted.
import { ByteReader } from '../../../support/bytes.ts';
import { present } from '../../../support/errors.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import type { Datum, Tuple } from '../../../types/datum.ts';
import type { Row } from '../../../types/value.ts';
import type { Decode } from '../result-set.ts';
import { HEADER_SIZE, inflateRest, type LogEvent, packedInteger } from './events.ts';
import { applyJsonDiffs } from './json-diff.ts';
import type { CellLayout } from './table-map.ts';
import { BinlogType, EventType } from './types.ts';

export interface RowChange<R extends Row = Tuple> {
  readonly before: R | undefined;
  readonly after: R | undefined;
}

export function mapChange<A extends Row, B extends Row>(
  { before, after }: RowChange<A>,
  convert: (row: A) => B,
): RowChange<B> {
  return { before: before && convert(before), after: after && convert(after) };
}

export interface Cell extends CellLayout {
  /** The value goes to this index of a decoded row. A cell without `decode` is skipped. */
  readonly slot: number;
  readonly decode: Decode | undefined;
}

export interface RowEvent<R extends Row = Tuple> {
  readonly changes: RowChange<R>[];
  /** InnoDB checked foreign keys, and so carried out their actions without logging the child rows. */
  readonly checksForeignKeys: boolean;
  /** The event's statement began at this time, in seconds by the server's clock. */
  readonly startedAt: number;
}

const FLAGS_AT = HEADER_SIZE + 6;
/**
 * MySQL 9.6 and later set the second flag. They log foreign key actions, except for the changes that they replicate
 * from an older server.
 */
const [NO_FOREIGN_KEY_CHECKS, LOGS_FOREIGN_KEY_ACTIONS] = [2, 16];

const IMAGES = new Map<number, { readonly before: boolean; readonly after: boolean }>([
  ...[EventType.writeRows, EventType.writeRowsV1, EventType.mariaCompressedWriteRows].map(
    (type) => [type, { before: false, after: true }] as const,
  ),
  ...[EventType.deleteRows, EventType.deleteRowsV1, EventType.mariaCompressedDeleteRows].map(
    (type) => [type, { before: true, after: false }] as const,
  ),
  ...[
    EventType.updateRows,
    EventType.updateRowsV1,
    EventType.mariaCompressedUpdateRows,
    EventType.partialUpdateRows,
  ].map((type) => [type, { before: true, after: true }] as const),
]);

export function isRowEvent(type: number): boolean {
  return IMAGES.has(type);
}

/** Gives the kind of foreign key action that a row event may have set off without the binlog showing it. */
export function unloggedActionOf(event: LogEvent): 'onDelete' | 'onUpdate' | undefined {
  const { before, after } = present(IMAGES.get(event.type));
  return !before || !checksForeignKeys(event) ? undefined : after ? 'onUpdate' : 'onDelete';
}

function checksForeignKeys(event: LogEvent): boolean {
  // MariaDB's events have older types, and use the second flag for something else.
  const { type } = event;
  const isMySql = type >= EventType.writeRows && type <= EventType.partialUpdateRows;
  return (event.uint16(FLAGS_AT) & (NO_FOREIGN_KEY_CHECKS | (isMySql ? LOGS_FOREIGN_KEY_ACTIONS : 0))) === 0;
}

/** `width` is the number of cells that have a decoder. */
export function readRows(event: LogEvent, cells: readonly Cell[], width: number): RowEvent {
  const { type } = event;
  const images = present(IMAGES.get(type));
  let reader = event.reader();
  reader.skip(8);
  if (type >= EventType.writeRows && type <= EventType.partialUpdateRows) reader.skip(reader.unsigned(2) - 2);
  if (packedInteger(reader) !== cells.length) throw new RangeError('a row event does not fit its table map');
  const beforeCells = images.before ? presentCells(reader, cells) : undefined;
  const afterCells = images.after ? presentCells(reader, cells) : undefined;
  if (type >= EventType.mariaCompressedWriteRows) reader = new ByteReader(inflateRest(reader));

  const changes: RowChange[] = [];
  const mayHaveDiffs = type === EventType.partialUpdateRows;
  while (!reader.atEnd) {
    const before = beforeCells && readImage(reader, beforeCells, width);
    const logged = afterCells && before && mayHaveDiffs ? withDiffs(reader, cells, afterCells, before) : afterCells;
    const after = logged && readImage(reader, logged, width);
    changes.push({ before, after });
  }
  return { changes, checksForeignKeys: checksForeignKeys(event), startedAt: event.timestamp };
}

function isSet(buffer: Buffer, start: number, bit: number): boolean {
  return ((buffer[start + (bit >> 3)] ?? 0) & (1 << (bit & 7))) !== 0;
}

function presentCells(reader: ByteReader, cells: readonly Cell[]): readonly Cell[] {
  const bitmap = reader.skip((cells.length + 7) >> 3);
  let count = 0;
  while (count < cells.length && isSet(reader.buffer, bitmap, count)) count++;
  return count === cells.length ? cells : someCells(cells, reader.buffer, bitmap);
}

function someCells(cells: readonly Cell[], buffer: Buffer, bitmap: number): readonly Cell[] {
  const isPresent = (_: Cell, i: number): boolean => isSet(buffer, bitmap, i);
  if (cells.every((cell, i) => !cell.decode || isPresent(cell, i))) return cells.filter(isPresent);
  throw new RebuildNeeded('partialRow');
}

function readImage(reader: ByteReader, cells: readonly Cell[], width: number): Tuple {
  const { buffer } = reader;
  const nulls = reader.skip((cells.length + 7) >> 3);
  const row = new Array<Datum>(width);
  let bit = 0;
  for (const { size, hasLength, slot, decode } of cells) {
    if (isSet(buffer, nulls, bit++)) {
      if (decode) row[slot] = null;
    } else {
      const start = reader.skip(!hasLength ? size : size === 1 ? reader.byte() : reader.unsigned(size));
      if (decode) row[slot] = decode(buffer, start, reader.offset);
    }
  }
  return row;
}

/** With binlog_row_value_options = PARTIAL_JSON, each JSON cell of a row may hold edits to the old value. */
function withDiffs(reader: ByteReader, all: readonly Cell[], logged: readonly Cell[], before: Tuple): readonly Cell[] {
  if ((packedInteger(reader) & 1) === 0) return logged;
  const jsonCells = all.filter(({ type }) => type === BinlogType.json);
  const bitmap = reader.skip((jsonCells.length + 7) >> 3);
  const edited = jsonCells.filter(({ decode }, i) => decode && isSet(reader.buffer, bitmap, i));
  return logged.map((cell) =>
    edited.includes(cell)
      ? {
          ...cell,
          decode: (buffer, start, end) =>
            applyJsonDiffs(before[cell.slot] as string, new ByteReader(buffer, start, end)),
        }
      : cell,
  );
}
