import { once } from 'node:events';
import { printable } from '../../support/names.ts';
import { formatValue } from '../../types/format.ts';
import type { Row } from '../../types/value.ts';
import type { Connector } from '../connector.ts';
import { ChangeOutlet, type Publish } from './change-outlet.ts';
import { LocalDestination, type Outlet } from './destination.ts';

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
      const lineOf = (kind: string, row: Row): string => {
        const cells = table.columns.map(({ type }, i) =>
          row[i] === null ? 'null' : printable(formatValue(row[i] ?? null, type, zone)),
        );
        return `${identifier === undefined ? '' : `${identifier}> `}${kind}[${cells.join(', ')}]\n`;
      };
      const publish: Publish = async (retracted, inserted) => {
        const lines = [...retracted.map((row) => lineOf('-D', row)), ...inserted.map((row) => lineOf('+I', row))];
        if (!stream.write(lines.join(''))) await once(stream, 'drain');
      };
      return new LocalDestination(table, logger, () => new ChangeOutlet(publish));
    }),
  }),
};

const DROPS_ALL: Outlet = { take: () => 0, commit: () => undefined, rollback: () => undefined };

export const blackholeConnector: Connector = {
  names: ['blackhole'],
  uses: ['sinks'],
  options: [],
  connect: ({ sinks }, { logger }) => ({
    destinations: sinks.map(({ table }) => new LocalDestination(table, logger, () => DROPS_ALL)),
  }),
};
