// Turns a table's records into rows, for every connector that has a 'format'.
import type { SourceTraits, Table, TableColumn } from '../../planner/plan.ts';
import type { State } from '../../state/state.ts';
import { DataError, present, WorldError } from '../../support/errors.ts';
import { castBetween } from '../../types/cast.ts';
import { type Change, rowUnboxer } from '../../types/datum.ts';
import type { Json } from '../../types/json.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';
import type { ConnectorContext } from '../connector.ts';
import type { OptionRule, TableOptions } from '../table-options.ts';
import { canalJson } from './canal.ts';
import { csv } from './csv.ts';
import { debeziumJson } from './debezium.ts';
import {
  type Codec,
  type Decoded,
  type Decoder,
  type Format,
  type FormatOptions,
  type MetadataColumn,
  FatalRecord,
} from './format.ts';
import { json } from './json.ts';

const FORMATS: Readonly<Record<string, Format>> = { json, csv, 'debezium-json': debeziumJson, 'canal-json': canalJson };

const SKIPPED_RECORDS_LOGGED = 10;
const BEGUN = 'begun';

export function formatRules(prefix = ''): OptionRule[] {
  return [
    {
      keys: [`${prefix}format`],
      help: `${Object.keys(FORMATS)
        .map((name) => `\`${name}\``)
        .join(', ')}. The last two carry updates and deletes.`,
    },
    {
      keys: Object.keys(FORMATS).map((name) => `${prefix}${name}.ignore-parse-errors`),
      help: 'Whether a record that cannot be read is skipped and counted. By default it stops the job.',
    },
    ...Object.entries(FORMATS).flatMap(([name, { options }]) =>
      options.map((rule) => ({ ...rule, keys: rule.keys.map((key) => `${prefix}${name}.${key}`) })),
    ),
  ];
}

export function formatOf(
  options: TableOptions,
  fallback?: string,
): Format & { readonly name: string; readonly prefix: string } {
  const prefix = options.get('value.format') === undefined ? '' : 'value.';
  if (fallback === undefined) options.require(`${prefix}format`);
  const name = options.choice(`${prefix}format`, Object.keys(FORMATS)) ?? present(fallback);
  return { ...present(FORMATS[name]), name, prefix: `${prefix}${name}.` };
}

/** Metadata columns are no part of a record. */
export function codecOf(
  columns: readonly TableColumn[],
  options: TableOptions,
  zone: TimeZone,
  fallback?: string,
): Codec {
  const { codec, prefix } = formatOf(options, fallback);
  const own: FormatOptions = {
    get: (key) => options.get(prefix + key),
    flag: (key) => options.flag(prefix + key),
    error: (key, message) => options.error(prefix + key, message),
  };
  const fields = columns.filter(({ metadata }) => metadata === undefined);
  return codec(fields, own, zone);
}

/** What a connector offers beside a record's text. The format's own metadata keys get `prefix`. */
export interface RecordSource<R> {
  readonly metadata: Readonly<Record<string, MetadataColumn<R>>>;
  readonly prefix: string;
  /** For a message. */
  readonly nameOf: (record: R) => string;
}

export interface RecordReader<R> extends Pick<Decoder, 'extentOf'> {
  /** `text` may throw DataError. */
  read(record: R, text: () => string): Change[];
  readTombstone(record: R, key: string): Change[];
}

export function formatTraits<R>(options: TableOptions, source: RecordSource<R>, fallback?: string): SourceTraits {
  const { insertOnly, metadata: own = {} } = formatOf(options, fallback);
  const metadata = Object.fromEntries([
    ...Object.entries(source.metadata).map(([key, [type]]) => [key, type] as const),
    ...Object.entries(own).map(([key, [type]]) => [source.prefix + key, type] as const),
  ]);
  // A retraction comes in another record than its row did, and so has other metadata.
  return { insertOnly, metadata, ...(!insertOnly && { isAtLeastOnce: true, varyingMetadata: Object.keys(metadata) }) };
}

export class RecordFormat {
  readonly #codec: Codec;
  readonly #metadata: Readonly<Record<string, MetadataColumn<Json>>>;
  /** What decides how records are read, for a job's fingerprint. */
  readonly identity: unknown;
  readonly #skipsBadRecords: boolean;
  readonly #ignoreOption: string;
  #skipped = 0;

  constructor(
    private readonly table: Table,
    options: TableOptions,
    private readonly context: ConnectorContext,
    fallback?: string,
  ) {
    const { prefix, metadata = {} } = formatOf(options, fallback);
    this.#metadata = metadata;
    this.#codec = codecOf(table.columns, options, context.zone, fallback);
    this.identity = [
      prefix,
      options
        .keysAfter(prefix)
        .filter((key) => key !== 'ignore-parse-errors')
        .sort()
        .map((key) => [key, options.get(prefix + key)]),
    ];
    this.#ignoreOption = `${prefix}ignore-parse-errors`;
    this.#skipsBadRecords = options.flag(this.#ignoreOption);
  }

  /** Marks a new state. One without the mark is of format 1, whose plan takes each retraction as it comes. */
  begin(state: State): void {
    state.table<true>('notes').set(BEGUN, true);
  }

  reader<R>(source: RecordSource<R>, state: State, firstLines: readonly string[] = []): RecordReader<R> {
    const { columns, primaryKey } = this.table;
    const notes = state.table<true>('notes');
    const hasAllNotes = notes.get(BEGUN) === true;
    const key = hasAllNotes ? primaryKey?.map((index) => present(columns[index]).name) : undefined;
    const decoder = this.#codec.decoder({ firstLines, key, notes, hasAllNotes });
    const fill = this.#metadataFiller(source);
    const unbox = rowUnboxer(columns);
    const read = (record: R, decode: () => Decoded): Change[] =>
      this.#attempt(
        () => fill(decode(), record),
        () => source.nameOf(record),
      ).map(({ row, weight }) => ({ row: unbox(row), weight }));
    return {
      extentOf: decoder.extentOf,
      read: (record, text) => read(record, () => decoder.decode(text())),
      readTombstone: (record, text) => read(record, () => decoder.decodeTombstone?.(text) ?? { changes: [] }),
    };
  }

  #attempt(read: () => Change<Row>[], where: () => string): Change<Row>[] {
    try {
      return read();
    } catch (error) {
      if (error instanceof FatalRecord) throw new WorldError(`${where()} ${error.message}`);
      if (!(error instanceof DataError)) throw error;
      const message = `${where()} cannot be read: ${error.message}`;
      if (!this.#skipsBadRecords)
        throw new WorldError(`${message}. Correct it, or skip such records with '${this.#ignoreOption}' = 'true'.`);
      this.context.onSkippedRecord();
      if (++this.#skipped <= SKIPPED_RECORDS_LOGGED || Number.isInteger(Math.log10(this.#skipped)))
        this.context.logger.warn(`${message}. It is skipped`, { skipped: this.#skipped });
      return [];
    }
  }

  /** Gives the function that puts a record's metadata into its rows, at the columns' places. */
  #metadataFiller<R>({ metadata: own, prefix }: RecordSource<R>): (decoded: Decoded, record: R) => Change<Row>[] {
    const fillers = this.table.columns.flatMap(({ metadata, type }, index) => {
      if (metadata === undefined) return [];
      const [ofRecord, ofMessage] = [own[metadata], this.#metadata[metadata.slice(prefix.length)]];
      const cast = present(castBetween(present(ofRecord ?? ofMessage)[0], type, this.context.zone));
      const read = (record: R, message: Json): Value =>
        ofRecord ? ofRecord[1](record) : present(ofMessage)[1](message);
      return [{ index, read, cast }];
    });
    if (fillers.length === 0) return ({ changes }) => changes;
    return ({ changes, message = null }, record) =>
      changes.map(({ row, weight }) => ({
        row: fillers.reduce((filled, { index, read, cast }) => {
          const value = read(record, message);
          return filled.toSpliced(index, 0, value === null ? null : cast(value));
        }, row),
        weight,
      }));
  }
}
