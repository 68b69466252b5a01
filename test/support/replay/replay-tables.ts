// Gives what `record-tables.ts` recorded to binfold's decoder. A new decoder changes this file, and no recording.
import { CHECKSUM_SIZE, isGtid, LogEvent, readGtid } from '../../../src/connectors/mysql/binlog/events.ts';
import { unpackPayload } from '../../../src/connectors/mysql/binlog/payload.ts';
import { isRowEvent } from '../../../src/connectors/mysql/binlog/rows.ts';
import { readTableMap, tableIdOf } from '../../../src/connectors/mysql/binlog/table-map.ts';
import { EventType } from '../../../src/connectors/mysql/binlog/types.ts';
import { toColumn } from '../../../src/connectors/mysql/schema.ts';
import { watching } from '../../../src/connectors/mysql/source/catalog.ts';
import { TableReader } from '../../../src/connectors/mysql/source/table-reader.ts';
import { Charsets, tableDecoder } from '../../../src/connectors/mysql/values/charsets.ts';

export const DATABASE = 'recorded';

class RecordedCharsets extends Charsets {
  readonly #decoders = new Map();

  constructor({ charsets, printedDouble }) {
    super();
    this.printsOldJson = printedDouble === '1';
    for (const [charset, codes] of Object.entries(charsets)) {
      const characters = Object.entries(codes).map(([character, code]) => [parseInt(code, 16), character]);
      this.#decoders.set(charset, tableDecoder(charset, new Map(characters)));
    }
  }

  decoder(charset) {
    return this.#decoders.get(charset) ?? super.decoder(charset);
  }
}

export class RecordedTables {
  readonly schemas;
  readonly #charsets;

  constructor(recorded) {
    this.schemas = Object.entries(recorded.tables).map(([name, rows]) => {
      const key = rows.filter(([, , , , index]) => index === 'PRI').map(([column]) => column);
      const uniqueIndexes = key.length > 0 ? [{ columns: key }] : [];
      const columnNames = rows.map(([column]) => column);
      return { database: DATABASE, name, columns: rows.map(toColumn), columnNames, uniqueIndexes };
    });
    this.#charsets = new RecordedCharsets(recorded);
  }

  /** The reader decodes every column, and has a projection for each of the job's `sources`. */
  readerOf(name: string, { sources = [], labels = new Map() } = {}): TableReader {
    const schema = this.schemas.find((other) => other.name === name);
    const table = { ...watching(schema, schema.columns), labels };
    return new TableReader(table, sources, this.#charsets);
  }
}

/** Gives the events of a recorded binlog without their checksums, and with compressed transactions unpacked. */
function* eventsIn(binlog: string): Generator<LogEvent> {
  let hasChecksums = false;
  const bytes = Buffer.from(binlog, 'base64');
  for (let start = 0, end; start < bytes.length; start = end) {
    const { type, size } = new LogEvent(bytes, start);
    end = start + size;
    if (type === EventType.formatDescription) hasChecksums = bytes[end - CHECKSUM_SIZE - 1] === 1;
    const event = new LogEvent(bytes, start, hasChecksums ? end - CHECKSUM_SIZE : end);
    yield* event.type === EventType.transactionPayload ? unpackPayload(event) : [event];
  }
}

export function eventTypesIn(binlog: string): number[] {
  return Array.from(eventsIn(binlog), ({ type }) => type);
}

export function gtidsIn(binlog: string) {
  return [...eventsIn(binlog)].filter((event) => isGtid(event.type)).map(readGtid);
}

/** Gives each decoded row with its table's name and its weight, in the binlog's order. */
export function* changesIn(binlog: string, readers: readonly TableReader[]) {
  const mapped = new Map();
  for (const event of eventsIn(binlog)) {
    if (event.type === EventType.tableMap) {
      const map = readTableMap(event);
      const reader = readers.find(({ table }) => table.name === map.name);
      mapped.set(tableIdOf(event), { reader, cells: reader.cellsFor(map) });
    } else if (isRowEvent(event.type)) {
      const { reader, cells } = mapped.get(tableIdOf(event));
      for (const { before, after } of reader.readRows(event, cells).changes) {
        if (before) yield { table: reader.table.name, row: before, weight: -1 };
        if (after) yield { table: reader.table.name, row: after, weight: 1 };
      }
    }
  }
}
