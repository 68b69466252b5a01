import type { Field } from '../../../types/sql-type.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { PlainDecoder, Use } from '../format.ts';
import { JsonCursor } from './json-cursor.ts';
import { ObjectScanner } from './json-object.ts';
import { memberFor, usedPartScanner } from './json-row.ts';

/** Reads a record that is one object. */
export function plainJsonDecoder(
  fields: readonly Field[],
  uses: readonly Use[],
  needsAll: boolean,
  zone: TimeZone,
): PlainDecoder {
  const cursor = new JsonCursor();
  const scanner = new ObjectScanner(
    fields.map((field, i) => memberFor(field, usedPartScanner(field.type, uses[i] ?? true, zone), needsAll)),
    'any',
  );
  return (bytes, start, end) => {
    cursor.open(bytes, start, end);
    const row = scanner.read(cursor);
    return row && cursor.isAtEnd ? [{ row, weight: 1 }] : undefined;
  };
}
