import { once } from 'node:events';
import { printable } from '../../support/names.ts';
import type { Change } from '../../types/datum.ts';
import { formatValue } from '../../types/format.ts';
import type { Row } from '../../types/value.ts';
import type { Connector } from '../connector.ts';
import { LocalDestination } from './destination.ts';

export const printConnector: Connector = {
  names: ['print'],
  uses: ['sinks'],
  options: [
    { keys: ['print-identifier'], help: 'A text to put before each line.' },
    { keys: ['standard-error'], help: 'Whether to print there, in place of standard output.' },
    { keys: ['sink.parallelism', 'logger'], noEffect: true, help: 'There is one process.' },
  ],
  connect: ({ sinks }, { zone, logger }) => ({
    destinations: sinks.map(({ table, options }) => {
      const identifier = options.get('print-identifier');
      const stream = options.flag('standard-error') ? process.stderr : process.stdout;
      const lineOf = ({ row, weight }: Change<Row>): string => {
        const cells = table.columns.map(({ type }, i) =>
          row[i] === null ? 'null' : printable(formatValue(row[i] ?? null, type, zone)),
        );
        return `${identifier === undefined ? '' : `${identifier}> `}${weight > 0 ? '+I' : '-D'}[${cells.join(', ')}]\n`;
      };
      const publish = async (changes: readonly Change<Row>[]): Promise<void> => {
        if (!stream.write(changes.map(lineOf).join(''))) await once(stream, 'drain');
      };
      return new LocalDestination(table, logger, { publish });
    }),
  }),
};

export const blackholeConnector: Connector = {
  names: ['blackhole'],
  uses: ['sinks'],
  options: [],
  connect: ({ sinks }, { logger }) => ({
    destinations: sinks.map(({ table }) => new LocalDestination(table, logger, {})),
  }),
};
