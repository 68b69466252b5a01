import type { Field } from '../../types/sql-type.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Change } from '../../types/value.ts';
import type { OptionRule } from '../table-options.ts';

/** A format's options, without its name in front. */
export interface FormatOptions {
  get(key: string): string | undefined;
  flag(key: string): boolean;
  error(key: string, message: string): Error;
}

export interface Codec {
  /** One record. Throws DataError. */
  decode(text: string): Change[];
  encode(change: Change): string;
  /** Whether the record goes on in the next line. */
  isUnfinished?(text: string): boolean;
  /** Whether the first record of a file only names the columns. */
  isHeader?(text: string): boolean;
}

export interface Format {
  readonly insertOnly: boolean;
  readonly options: readonly OptionRule[];
  readonly codec: (fields: readonly Field[], options: FormatOptions, zone: TimeZone) => Codec;
}
