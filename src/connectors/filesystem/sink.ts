import { join } from 'node:path';
import { JobError, messageOf, present, WorldError } from '../../support/errors.ts';
import { rowBoxer } from '../../types/datum.ts';
import { pick } from '../../types/value.ts';
import type { ConnectorContext, SinkTable } from '../connector.ts';
import { codecOf, formatOf } from '../formats/index.ts';
import { LocalDestination, type Outlet } from '../local/destination.ts';
import type { Destination } from '../sink.ts';
import { Ledger } from './ledger.ts';
import { AppendingOutlet, type Layout, UpdatingOutlet } from './outlets.ts';
import { PartitionFiles } from './partition-files.ts';
import { folderNamer } from './partitions.ts';

/**
 * One file for each partition, begun afresh by each run. It holds the changes where the format has them, and else the
 * current answer.
 */
export function fileDestination(sink: SinkTable, root: string, context: ConnectorContext): Destination {
  const { table, options, onlyGrows } = sink;
  const layout = layoutOf(sink, context);
  const name = `part-${encodeURIComponent(table.name.text)}.${formatOf(options).name === 'csv' ? 'csv' : 'jsonl'}`;
  return new LocalDestination(table, context.logger, (signal) => {
    const files = new PartitionFiles(root, name, Boolean(table.partitionedBy?.length));
    const ledger = onlyGrows ? undefined : new Ledger();
    const outlet = ledger
      ? new UpdatingOutlet(files, layout, ledger)
      : new AppendingOutlet(files, layout, rowBoxer(table.columns));
    signal.addEventListener('abort', () => close(files, ledger), { once: true });
    return guarded(outlet, join(root, name), signal);
  });
}

function layoutOf({ table, options }: SinkTable, { zone }: ConnectorContext): Layout {
  const { columns, partitionedBy = [] } = table;
  const inFile = [...columns.keys()].filter((index) => !partitionedBy.includes(index));
  if (inFile.length === 0) throw new JobError('PARTITIONED BY must leave a column for the files.', table.name.at);
  const { encode, encodeRetraction } = codecOf(
    inFile.map((index) => present(columns[index])),
    options,
    zone,
  );
  return {
    folderOf: folderNamer(table, zone),
    encode: (row) => encode(pick(row, inFile)),
    encodeRetraction: encodeRetraction && ((row) => encodeRetraction(pick(row, inFile))),
  };
}

function close(files: PartitionFiles, ledger: Ledger | undefined): void {
  try {
    ledger?.close();
    files.discard();
  } catch {
    // The next load removes the hidden files that are left.
  }
}

/** Names the file in a failure. Once the session has ended, what was staged is gone, so nothing may be committed. */
function guarded(outlet: Outlet, path: string, session: AbortSignal): Outlet {
  const attempt = <T>(action: () => T): T => {
    session.throwIfAborted();
    try {
      return action();
    } catch (error) {
      throw new WorldError(`${path} cannot be written: ${messageOf(error)}.`);
    }
  };
  const { take } = outlet;
  return {
    take: take && ((changes) => attempt(() => take(changes))),
    write: (writes) => attempt(() => outlet.write?.(writes)),
    commit: (isLoad) => attempt(() => outlet.commit(isLoad)),
    rollback: () => attempt(() => outlet.rollback()),
  };
}
