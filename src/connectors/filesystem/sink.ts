import { appendFileSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, WorldError } from '../../support/errors.ts';
import type { Change } from '../../types/value.ts';
import type { ConnectorContext, SinkTable } from '../connector.ts';
import { formatOf, RecordFormat } from '../formats/index.ts';
import { LocalDestination } from '../local/destination.ts';
import type { Destination } from '../sink.ts';

/** One file, begun afresh by each run. It holds the changes where the format has them, and else the current answer. */
export function fileDestination({ table, options }: SinkTable, folder: string, context: ConnectorContext): Destination {
  const { name, insertOnly } = formatOf(options);
  const { codec } = new RecordFormat(table, options, context);
  const file = `part-${encodeURIComponent(table.name.text)}.${name === 'csv' ? 'csv' : 'jsonl'}`;
  const textOf = (changes: readonly Change[]): string => changes.map((change) => `${codec.encode(change)}\n`).join('');
  let isBegun = false;
  return new LocalDestination(table, context.logger, {
    held: new Map(),
    publish(changes, current) {
      try {
        if (isBegun && (!insertOnly || changes.every(({ weight }) => weight > 0)))
          return appendFileSync(join(folder, file), textOf(changes));
        mkdirSync(folder, { recursive: true });
        writeFileSync(join(folder, `.${file}`), textOf(current()));
        renameSync(join(folder, `.${file}`), join(folder, file));
        isBegun = true;
      } catch (error) {
        throw new WorldError(`${join(folder, file)} cannot be written: ${messageOf(error)}.`);
      }
    },
  });
}
