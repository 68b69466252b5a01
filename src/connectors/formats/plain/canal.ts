import type { Change, Datum } from '../../../types/datum.ts';
import type { Field } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { TableName } from '../../mysql/server.ts';
import type { PlainDecoder } from '../format.ts';
import { CLOSE_BRACKET, COMMA, OPEN_BRACKET } from './ascii.ts';
import { FALSE, JsonCursor } from './json-cursor.ts';
import { type FromCursor, ObjectScanner } from './json-object.ts';
import { datumScanner, memberFor, scanPlace, scanString } from './json-row.ts';

const ENVELOPE: Readonly<Record<string, FromCursor<string | number | null>>> = {
  type: scanString,
  database: scanString,
  table: scanString,
  data: scanPlace,
  old: scanPlace,
  isDdl: (cursor) => (cursor.acceptAll(FALSE) ? null : undefined),
};

/** Reads a message that inserts, updates or deletes rows. `admits` says whether the rows of a table are wanted. */
export function plainCanalDecoder(
  fields: readonly Field[],
  admits: (source: TableName) => boolean,
  zone: TimeZone,
): PlainDecoder {
  const cursor = new JsonCursor();
  const envelope = new ObjectScanner(
    Object.entries(ENVELOPE).map(([name, read]) => ({ name, read, isNullable: true, isRequired: false })),
    'exact',
  );
  const scanner = new ObjectScanner(
    fields.map((field) => memberFor(field, datumScanner(field.type, zone))),
    'any',
  );

  /** With `bases`, each item has only what differs from the row at its place there. */
  const rowsAt = (place: unknown, bases?: readonly Datum[][]): Datum[][] | undefined => {
    if (typeof place !== 'number') return undefined;
    cursor.at = place;
    if (!cursor.accept(OPEN_BRACKET)) return undefined;
    const rows: Datum[][] = [];
    do {
      const row = scanner.read(cursor, bases?.[rows.length]);
      if (!row) return undefined;
      rows.push(row);
    } while (cursor.accept(COMMA));
    return cursor.accept(CLOSE_BRACKET) ? rows : undefined;
  };

  return (bytes, start, end) => {
    cursor.open(bytes, start, end);
    const [type, database, table, data, old] = envelope.read(cursor) ?? [];
    if (!cursor.isAtEnd || !(type === 'INSERT' || type === 'UPDATE' || type === 'DELETE')) return undefined;
    if (typeof data !== 'number' || bytes[data] !== OPEN_BRACKET) return undefined;
    if (!admits({ database: String(database ?? ''), name: String(table ?? '') })) return [];
    const rows = rowsAt(data);
    if (!rows || type !== 'UPDATE') return rows?.map((row) => ({ row, weight: type === 'DELETE' ? -1 : 1 }));
    const before = rowsAt(old, rows);
    if (before?.length !== rows.length) return undefined;
    return rows.flatMap((row, i): Change[] => [
      { row: before[i] ?? row, weight: -1 },
      { row, weight: 1 },
    ]);
  };
}
