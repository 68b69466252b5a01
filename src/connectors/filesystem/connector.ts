import { resolve } from 'node:path';
import type { Connector } from '../connector.ts';
import { formatRules, formatTraits, RecordFormat } from '../formats/index.ts';
import { FILE_RECORDS, FileFeed } from './feed.ts';
import { fileDestination } from './sink.ts';

export const filesystemConnector: Connector = {
  names: ['filesystem'],
  uses: ['sources', 'sinks'],
  options: [
    {
      keys: ['path'],
      help: 'Relative to the job. A source reads this file, or all files in this folder, once. A sink writes one file into this folder.',
    },
    ...formatRules(),
  ],
  traits: (options) => formatTraits(options, FILE_RECORDS),

  connect({ sources, sinks }, context) {
    const pathOf = ({ options }: (typeof sources | typeof sinks)[number]): string =>
      resolve(context.jobFolder, options.require('path').replace(/^file:(\/\/)?/, ''));
    return {
      feeds: sources.map(
        (source) =>
          new FileFeed(
            source.table,
            pathOf(source),
            source.options.placeOf('path'),
            new RecordFormat(source.table, source.options, context),
          ),
      ),
      destinations: sinks.map((sink) => fileDestination(sink, pathOf(sink), context)),
    };
  },
};
