// A job's tables, declared for Flink's own connectors.
import { resolve } from 'node:path';
import type { Registry } from '../connectors/registry.ts';
import type { TableOptions } from '../connectors/table-options.ts';
import type { Table } from '../planner/plan.ts';
import { quoteIdentifier, quoteString } from '../sql/quote.ts';
import { JobError, present } from '../support/errors.ts';
import { describeShape } from '../types/sql-type.ts';
import { carrierOf, isOwnCarrier, isWideDecimal } from './carrier.ts';

export interface FlinkTable {
  readonly table: Table;
  /** By the job's columns. One without a name is not declared. */
  readonly names: readonly (string | undefined)[];
  readonly options: Readonly<Record<string, string>>;
}

/** As Job.java reads it. */
export interface DeclaredTable {
  readonly head: string;
  readonly options: Readonly<Record<string, string>>;
  /** The variable that holds each secret option. */
  readonly secrets: Readonly<Record<string, string>>;
}

const SECRET = /password|secret|jaas/i;

/** For the connectors whose options are Flink's own already. */
export function passedOn(table: Table, isSink: boolean, connectors: Registry, folder: string): FlinkTable {
  const given = connectors.optionsOf(table);
  const connector = present(connectors.connectorOf(table).names[0]);
  const options: Record<string, string> = { ...optionsLike(/^(?!type$|connector$|logger$)/, given), connector };
  const refuse = (message: string): JobError => given.error('connector', message);
  if (connector === 'sls') throw refuse("Apache Flink has no 'sls' connector. Read the log store with 'kafka'.");
  if (connector === 'filesystem' && isSink)
    throw refuse("Flink's file sink only appends. Write to MySQL, or use 'print' for a trial.");
  if (connector === 'filesystem')
    options.path = `file://${resolve(folder, given.require('path').replace(/^file:(\/\/)?/, ''))}`;
  if (connector === 'print') options['print-identifier'] ??= table.name.text;
  if (connector === 'datagen') throw refuse("Flink would generate other values. Give the table a 'number-of-rows'.");
  if (connector === 'kafka') {
    options['scan.startup.mode'] ??= options['properties.group.id'] ? 'group-offsets' : 'earliest-offset';
    options['properties.isolation.level'] = 'read_committed';
    // The daemon never moves a group's offsets, and a rebuild starts from them.
    options['properties.commit.offsets.on.checkpoint'] = 'false';
  }
  return { table, names: table.columns.map(({ name }) => name), options };
}

/** By their keys in lower case. */
export function optionsLike(pattern: RegExp, given: TableOptions | undefined): Record<string, string> {
  if (!given) return {};
  const keys = given.keysAfter('').map((key) => key.toLowerCase());
  return Object.fromEntries(keys.filter((key) => pattern.test(key)).map((key) => [key, given.require(key)]));
}

/** Adds each secret's value to `variables`, under the job's own name for it where it has one. */
export function declare(
  { table, names, options }: FlinkTable,
  hasKey: boolean,
  variables: Map<string, string>,
): DeclaredTable {
  const lines = table.columns.flatMap(({ type, metadata, at }, i) => {
    const name = names[i];
    if (name === undefined) return [];
    // MySQL reads the text of a decimal exactly.
    if (!isOwnCarrier(type) && !(isWideDecimal(type) && options.connector === 'jdbc'))
      throw new JobError(`Flink's connectors do not keep all of a ${describeShape(type)}. Declare it as STRING.`, at);
    return `${quoteIdentifier(name)} ${carrierOf(type)}${metadata === undefined ? '' : ` METADATA FROM ${quoteString(metadata)} VIRTUAL`}`;
  });
  const key = hasKey ? table.primaryKey?.map((index) => quoteIdentifier(present(names[index]))) : undefined;
  if (key) lines.push(`PRIMARY KEY (${key.join(', ')}) NOT ENFORCED`);
  const variableFor = (option: string, value: string): string => {
    const written = table.options.find((own) => own.key.text.toLowerCase() === option)?.value.text ?? '';
    const name =
      /^\$\{(?:secret_values\.)?(\w+)\}$/.exec(written)?.[1]?.toUpperCase() ?? `BINFOLD_SECRET_${variables.size + 1}`;
    variables.set(name, value);
    return name;
  };
  const entries = Object.entries(options);
  return {
    head: `CREATE TABLE ${quoteIdentifier(table.name.text)} (\n  ${lines.join(',\n  ')}\n)`,
    options: Object.fromEntries(entries.filter(([option]) => !SECRET.test(option))),
    secrets: Object.fromEntries(
      entries.filter(([option]) => SECRET.test(option)).map(([option, value]) => [option, variableFor(option, value)]),
    ),
  };
}
