// The formats by name, for every connector that has a 'format'.
import type { SourceTraits, TableColumn } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { OptionRule, TableOptions } from '../table-options.ts';
import { canalJson } from './canal.ts';
import { csv } from './csv.ts';
import { debeziumJson } from './debezium.ts';
import type { Codec, Format, FormatOptions, RecordSource } from './format.ts';
import { json } from './json.ts';

const FORMATS: Readonly<Record<string, Format>> = { json, csv, 'debezium-json': debeziumJson, 'canal-json': canalJson };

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

export function formatTraits<R>(options: TableOptions, source: RecordSource<R>, fallback?: string): SourceTraits {
  const { insertOnly, metadata: own = {} } = formatOf(options, fallback);
  const metadata = Object.fromEntries([
    ...Object.entries(source.metadata).map(([key, [type]]) => [key, type] as const),
    ...Object.entries(own).map(([key, [type]]) => [source.prefix + key, type] as const),
  ]);
  // A retraction comes in another record than its row did, and so has other metadata.
  return { insertOnly, metadata, ...(!insertOnly && { isAtLeastOnce: true, varyingMetadata: Object.keys(metadata) }) };
}
