// Turns a table's records into rows, for every connector that has a 'format'.
import type { Table } from '../../planner/plan.ts';
import { DataError, present, WorldError } from '../../support/errors.ts';
import { castBetween } from '../../types/cast.ts';
import type { SqlType } from '../../types/sql-type.ts';
import type { Change, Value } from '../../types/value.ts';
import type { ConnectorContext } from '../connector.ts';
import type { OptionRule, TableOptions } from '../table-options.ts';
import { csv } from './csv.ts';
import type { Codec, Format } from './format.ts';
import { canalJson, debeziumJson, json } from './json.ts';

const FORMATS: Readonly<Record<string, Format>> = { json, csv, 'debezium-json': debeziumJson, 'canal-json': canalJson };

const SKIPPED_RECORDS_LOGGED = 10;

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

export class RecordFormat {
  readonly codec: Codec;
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
    const { codec, prefix } = formatOf(options, fallback);
    const own = {
      get: (key: string) => options.get(prefix + key),
      flag: (key: string) => options.flag(prefix + key),
      error: (key: string, message: string) => options.error(prefix + key, message),
    };
    this.codec = codec(
      table.columns.filter(({ metadata }) => metadata === undefined),
      own,
      context.zone,
    );
    this.identity = [
      prefix,
      options
        .keysAfter(prefix)
        .filter((key) => key !== 'ignore-parse-errors')
        .sort()
        .map((key) => [key, own.get(key)]),
    ];
    this.#ignoreOption = `${prefix}ignore-parse-errors`;
    this.#skipsBadRecords = options.flag(this.#ignoreOption);
  }

  /** `where` names the record in a message. `text` may throw DataError too. */
  read(text: () => string, where: () => string): Change[] {
    try {
      return this.codec.decode(text());
    } catch (error) {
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
  metadataFiller<R>(
    available: Readonly<Record<string, readonly [SqlType, (record: R) => Value]>>,
  ): (changes: Change[], record: R) => Change[] {
    const fillers = this.table.columns.flatMap(({ metadata, type }, index) => {
      const [own, read] = available[metadata ?? ''] ?? [];
      return own && read ? [{ index, read, cast: present(castBetween(own, type, this.context.zone)) }] : [];
    });
    if (fillers.length === 0) return (changes) => changes;
    return (changes, record) =>
      changes.map(({ row, weight }) => ({
        row: fillers.reduce((filled, { index, read, cast }) => filled.toSpliced(index, 0, cast(read(record))), row),
        weight,
      }));
  }
}

export function metadataTypes(
  available: Readonly<Record<string, readonly [SqlType, unknown]>>,
): Record<string, SqlType> {
  return Object.fromEntries(Object.entries(available).map(([key, [type]]) => [key, type]));
}
