import { appendFileSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import type { Table } from '../../planner/plan.ts';
import { JobError, messageOf, present, WorldError } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { formatValue } from '../../types/format.ts';
import { TimeZone } from '../../types/time-zone.ts';
import { pick, type Row } from '../../types/value.ts';
import type { ConnectorContext, SinkTable } from '../connector.ts';
import { formatOf, RecordFormat } from '../formats/index.ts';
import { LocalDestination } from '../local/destination.ts';
import type { Destination } from '../sink.ts';

/** These two are as Flink has them. */
const EMPTY_PARTITION = '__DEFAULT_PARTITION__';
// eslint-disable-next-line no-control-regex -- A folder's name must not hold them.
const ESCAPED = /[\x00-\x1f"#%'*/:=?\\\x7f{}[\]^]/g;

/**
 * One file for each partition, begun afresh by each run. It holds the changes where the format has them, and else the
 * current answer.
 */
export function fileDestination({ table, options }: SinkTable, root: string, context: ConnectorContext): Destination {
  const { name, insertOnly } = formatOf(options);
  const { columns, partitionedBy = [] } = table;
  const inFile = [...columns.keys()].filter((index) => !partitionedBy.includes(index));
  if (inFile.length === 0) throw new JobError('PARTITIONED BY must leave a column for the files.', table.name.at);
  const { codec } = new RecordFormat({ ...table, columns: inFile.map((i) => present(columns[i])) }, options, context);
  const file = `part-${encodeURIComponent(table.name.text)}.${name === 'csv' ? 'csv' : 'jsonl'}`;
  /** By folder. */
  const textsOf = (changes: readonly Change<Row>[]): Map<string, string> => {
    const texts = new Map<string, string>();
    for (const { row, weight } of changes) {
      const partition = partitionOf(row, table, context.zone);
      texts.set(partition, `${texts.get(partition) ?? ''}${codec.encode({ row: pick(row, inFile), weight })}\n`);
    }
    return texts;
  };
  const append = (changes: readonly Change<Row>[]): void => {
    for (const [partition, text] of textsOf(changes)) {
      mkdirSync(join(root, partition), { recursive: true });
      appendFileSync(join(root, partition, file), text);
    }
  };
  const replace = (rows: readonly Change<Row>[]): void => {
    const texts = textsOf(rows);
    if (partitionedBy.length > 0) removeFiles(root, file, texts);
    else if (rows.length === 0) texts.set('', '');
    for (const [partition, text] of texts) {
      mkdirSync(join(root, partition), { recursive: true });
      writeFileSync(join(root, partition, `.${file}`), text);
      renameSync(join(root, partition, `.${file}`), join(root, partition, file));
    }
  };
  let isBegun = false;
  return new LocalDestination(table, context.logger, {
    held: new Map(),
    publish(changes, current) {
      try {
        if (isBegun && (!insertOnly || changes.every(({ weight }) => weight > 0))) append(changes);
        else replace(current());
        isBegun = true;
      } catch (error) {
        throw new WorldError(`${join(root, file)} cannot be written: ${messageOf(error)}.`);
      }
    },
  });
}

/** The row's folder, below the table's. */
function partitionOf(row: Row, { columns, partitionedBy = [] }: Table, zone: TimeZone): string {
  const escaped = (text: string): string =>
    text.replace(ESCAPED, (found) => `%${found.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
  const folders = partitionedBy.map((index) => {
    const [{ name, type }, value = null] = [present(columns[index]), row[index]];
    return `${escaped(name)}=${(value !== null && escaped(formatValue(value, type, zone))) || EMPTY_PARTITION}`;
  });
  return folders.join(sep);
}

/** Those of this sink in partitions that have no rows any more. */
function removeFiles(root: string, file: string, kept: ReadonlyMap<string, unknown>): void {
  if (!existsSync(root)) return;
  for (const path of readdirSync(root, { recursive: true, encoding: 'utf8' }))
    if (basename(path) === file && dirname(path).includes('=') && !kept.has(dirname(path))) rmSync(join(root, path));
}
