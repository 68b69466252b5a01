import { resolve } from 'node:path';
import type { Connector } from '../connector.ts';
import { formatRules, formatTraits } from '../formats/index.ts';
import { RecordFormat, type RecordTable } from '../formats/record-format.ts';
import { TableOptions } from '../table-options.ts';
import { FILE_RECORDS, FileFeed } from './feed.ts';
import { fileLookup } from './lookup.ts';
import { fileDestination } from './sink.ts';

export const filesystemConnector: Connector = {
  names: ['filesystem'],
  uses: ['sources', 'sinks', 'lookups'],
  partitionsSinks: true,
  options: [
    {
      keys: ['path'],
      help: 'Relative to the job. A source or a lookup reads this file, or all files in this folder, once. A sink writes one file into this folder, or with PARTITIONED BY into a folder `column=value` for each partition.',
    },
    {
      keys: ['sink.partition-commit.*', 'partition.time-extractor.*', 'sink.rolling-policy.*'],
      noEffect: true,
      help: 'Each partition has one file, which is current after every commit. No marker is written.',
    },
    ...formatRules(),
  ],
  traits: (options) => formatTraits(options, FILE_RECORDS),

  connect({ sources, sinks, lookups }, context) {
    const pathOf = (options: TableOptions): string =>
      resolve(context.jobFolder, options.require('path').replace(/^file:(\/\/)?/, ''));
    const feedOf = (source: RecordTable): FileFeed =>
      new FileFeed(
        source.table,
        pathOf(source.options),
        source.options.placeOf('path'),
        new RecordFormat(source, context),
      );
    return {
      feeds: sources.map(feedOf),
      lookups: lookups.map((lookup) =>
        fileLookup(lookup, feedOf({ table: lookup.plan.table, options: lookup.options })),
      ),
      destinations: sinks.map((sink) => fileDestination(sink, pathOf(sink.options), context)),
    };
  },
};
