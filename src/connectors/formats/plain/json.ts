import type { Field } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { PlainDecoder } from '../format.ts';
import { JsonCursor } from './json-cursor.ts';
import { ObjectScanner } from './json-object.ts';
import { datumScanner, memberFor, unusedScanner } from './json-row.ts';

/** Reads a record that is one object, whose members are spelled as the columns are. */
export function plainJsonDecoder(
  fields: readonly Field[],
  isUsed: readonly boolean[],
  needsAll: boolean,
  zone: TimeZone,
): PlainDecoder {
  const cursor = new JsonCursor();
  const scanner = new ObjectScanner(
    fields.map((field, i) => memberFor(field, (isUsed[i] ? datumScanner : unusedScanner)(field.type, zone), needsAll)),
  );
  return (bytes, start, end) => {
    cursor.open(bytes, start, end);
    const row = scanner.read(cursor);
    return row && cursor.isAtEnd ? [{ row, weight: 1 }] : undefined;
  };
}
