import type { SourcePlan, Table } from '../../planner/plan.ts';
import type { State } from '../../state/state.ts';
import { DataError, present, WorldError } from '../../support/errors.ts';
import { castBetween } from '../../types/cast.ts';
import { type Change, type Datum, type Unbox, unboxer } from '../../types/datum.ts';
import type { Json } from '../../types/json.ts';
import type { SqlType } from '../../types/sql-type.ts';
import { isList } from '../../types/value.ts';
import type { ConnectorContext } from '../connector.ts';
import type { TableOptions } from '../table-options.ts';
import {
  type Codec,
  type Decoded,
  type Decoder,
  FatalRecord,
  type MetadataColumn,
  type RecordSource,
  type Use,
} from './format.ts';
import { codecOf, formatOf } from './index.ts';

/** By default, all columns are used. */
export interface RecordTable extends Partial<SourcePlan> {
  readonly table: Table;
  readonly options: TableOptions;
}

export interface RecordReader<R> extends Pick<Decoder, 'extentOf'> {
  /** As `PlainDecoder`. Where it gives undefined, `read` has to follow. */
  readPlain(record: R, bytes: Buffer, start: number, end: number): Change[] | undefined;
  /** `text` may throw DataError. */
  read(record: R, text: () => string): Change[];
  readTombstone(record: R, key: string): Change[];
}

/** Gives the datum of the metadata column at `index`. */
interface Filler<R> {
  readonly index: number;
  readonly needsMessage: boolean;
  readonly read: (record: R, message: Json) => Datum;
}

const SKIPPED_RECORDS_LOGGED = 10;
const BEGUN = 'begun';

/** Turns a table's records into rows. */
export class RecordFormat {
  readonly #table: Table;
  readonly #uses: readonly Use[];
  readonly #codec: Codec;
  readonly #metadata: Readonly<Record<string, MetadataColumn<Json>>>;
  /** What decides how records are read, for a job's fingerprint. */
  readonly identity: unknown;
  readonly #skipsBadRecords: boolean;
  readonly #ignoreOption: string;
  #skipped = 0;

  constructor(
    { table, options, usedColumns, usedMembers }: RecordTable,
    private readonly context: ConnectorContext,
    fallback?: string,
  ) {
    const { prefix, insertOnly, metadata = {} } = formatOf(options, fallback);
    this.#table = table;
    // A retraction has to equal its row, which the state may have from a release that read every column.
    this.#uses = table.columns.map(
      (_, i) => !insertOnly || ((usedColumns?.has(i) ?? true) && (usedMembers?.get(i) ?? true)),
    );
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
    const { columns, primaryKey } = this.#table;
    const notes = state.table<true>('notes');
    const hasAllNotes = notes.get(BEGUN) === true;
    const key = hasAllNotes ? primaryKey?.map((index) => present(columns[index]).name) : undefined;
    const fields = columns.flatMap(({ metadata, type }, i) =>
      metadata === undefined ? { type, use: present(this.#uses[i]) } : [],
    );
    const unboxes = fields.map(({ type, use }) => usedPartUnboxer(type, use));
    const decoder = this.#codec.decoder({ firstLines, key, uses: fields.map(({ use }) => use), notes, hasAllNotes });
    const fillers = this.#fillersFor(source);
    const needsMessage = fillers.some((filler) => filler.needsMessage);
    const attempt = (record: R, read: () => Change[]): Change[] => this.#attempt(read, () => source.nameOf(record));
    const read = (record: R, decode: () => Decoded): Change[] =>
      attempt(record, () => {
        const { changes, message = null } = decode();
        const unboxed = changes.map(({ row, weight }) => ({
          row: unboxes.map((unbox, i) => unbox(row[i] ?? null)),
          weight,
        }));
        return withMetadata(unboxed, fillers, record, message);
      });
    return {
      extentOf: decoder.extentOf,
      readPlain(record, bytes, start, end) {
        const changes = needsMessage ? undefined : decoder.decodePlain(bytes, start, end);
        if (!changes || fillers.length === 0) return changes;
        return attempt(record, () => withMetadata(changes, fillers, record, null));
      },
      read: (record, text) => read(record, () => decoder.decode(text())),
      readTombstone: (record, text) => read(record, () => decoder.decodeTombstone?.(text) ?? { changes: [] }),
    };
  }

  #attempt(read: () => Change[], where: () => string): Change[] {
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

  #fillersFor<R>({ metadata: own, prefix }: RecordSource<R>): Filler<R>[] {
    return this.#table.columns.flatMap(({ metadata, type }, index) => {
      if (metadata === undefined) return [];
      const ofRecord = own[metadata];
      const ofMessage = this.#metadata[metadata.slice(prefix.length)];
      const cast = present(castBetween(present(ofRecord ?? ofMessage)[0], type, this.context.zone));
      const unbox = unboxer(type);
      const read = (record: R, message: Json): Datum => {
        const value = ofRecord ? ofRecord[1](record) : present(ofMessage)[1](message);
        return value === null ? null : unbox(cast(value));
      };
      return { index, needsMessage: !ofRecord, read };
    });
  }
}

/** Gives NULL for what the job does not use, so that a record's row is the same whichever way it was read. */
export function usedPartUnboxer(type: SqlType, use: Use): Unbox {
  if (typeof use === 'boolean') return use ? unboxer(type) : () => null;
  return (value) => (isList(value) ? value.map((member, i) => (use.has(i) ? member : null)) : null);
}

function withMetadata<R>(changes: Change[], fillers: readonly Filler<R>[], record: R, message: Json): Change[] {
  return changes.map(({ row, weight }) => ({
    row: fillers.reduce((filled, { index, read }) => filled.toSpliced(index, 0, read(record, message)), row),
    weight,
  }));
}
