import type { StateTable } from '../../state/state.ts';
import { abbreviate } from '../../support/names.ts';
import type { Change } from '../../types/datum.ts';
import type { Json } from '../../types/json.ts';
import type { Field, SqlType } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';
import type { OptionRule } from '../table-options.ts';

/** A format's options, without its name in front. */
export interface FormatOptions {
  get(key: string): string | undefined;
  flag(key: string): boolean;
  error(key: string, message: string): Error;
}

export type MetadataColumn<R> = readonly [SqlType, (record: R) => Value];

/** What a connector offers beside a record's text. The format's own metadata keys get `prefix`. */
export interface RecordSource<R> {
  readonly metadata: Readonly<Record<string, MetadataColumn<R>>>;
  readonly prefix: string;
  /** For a message. */
  readonly nameOf: (record: R) => string;
}

/** Whether the job uses a column, or which members of a ROW it uses. */
export type Use = boolean | ReadonlySet<number>;

/** What a decoder knows of the file or the topic that it reads. */
export interface Input {
  /** A file's first lines, among which a header may be. */
  readonly firstLines: readonly string[];
  /** The names of the declared key, where the plan holds one row for each key. A retraction then needs only these. */
  readonly key: readonly string[] | undefined;
  /** One for each field. `decodePlain` leaves NULL what is not used. A change log uses all. */
  readonly uses: readonly Use[];
  /** Saved with the position. */
  readonly notes: StateTable<true>;
  /** The notes go back to the first record. They do not in a state of format 1. */
  readonly hasAllNotes: boolean;
}

export interface Decoded {
  readonly changes: Change<Row>[];
  /** For the format's metadata columns. */
  readonly message?: Json;
}

/**
 * The short way from a record's bytes, which are UTF-8, to datums. It gives what `decode` would, or undefined for a record
 * that needs a closer look, as every wrong one does. So `decode` alone has the rules and the messages.
 */
export type PlainDecoder = (bytes: Buffer, start: number, end: number) => Change[] | undefined;

export interface Decoder {
  readonly decodePlain: PlainDecoder;
  /** One record. Throws DataError, and FatalRecord. */
  decode(text: string): Decoded;
  /** A record that has only a key. */
  readonly decodeTombstone?: (key: string) => Decoded;
  /** Whether lines make a record, need a further line, or cannot belong together. */
  readonly extentOf?: (lines: string) => 'whole' | 'open' | 'broken';
}

export interface Codec {
  decoder(input: Input): Decoder;
  readonly encode: (row: Row) => string;
  /** Present in a change log. */
  readonly encodeRetraction?: (row: Row) => string;
}

export interface Format {
  readonly insertOnly: boolean;
  readonly options: readonly OptionRule[];
  readonly metadata?: Readonly<Record<string, MetadataColumn<Json>>>;
  readonly codec: (fields: readonly Field[], options: FormatOptions, zone: TimeZone) => Codec;
}

/** No option skips such a record. The message goes on from the record's name. */
export class FatalRecord extends Error {}

export function unlistedDeletes(statement: string): FatalRecord {
  return new FatalRecord(
    `removes or replaces rows without listing them: ${abbreviate(statement)}. Let the input start after it, with a fresh snapshot of the table, and run with --rebuild.`,
  );
}
