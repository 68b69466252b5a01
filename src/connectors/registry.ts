import type { JobPlan, SourceTraits, Table } from '../planner/plan.ts';
import { present } from '../support/errors.ts';
import type { Connections, Connector, ConnectorContext } from './connector.ts';
import { mysqlConnector } from './mysql/connector.ts';
import { type Environment, TableOptions } from './table-options.ts';

export const CONNECTORS: readonly Connector[] = [mysqlConnector];

export function connectorOf(options: TableOptions): Connector {
  options.require('connector');
  const name = options.choice(
    'connector',
    CONNECTORS.flatMap(({ names }) => names),
  );
  return present(CONNECTORS.find(({ names }) => names.includes(present(name))));
}

export function sourceTraits(table: Table, environment: Environment): SourceTraits {
  const options = new TableOptions(table, environment);
  const traits = connectorOf(options).traits?.(options);
  if (traits) return traits;
  throw options.error('connector', `A '${options.require('connector')}' table can be written to, but not read.`);
}

/** The plan's feeds and destinations, in an order that is the same for the same job. */
export function connect(plan: JobPlan, environment: Environment, context: ConnectorContext): Connections {
  const sources = plan.sources.map((source) => ({ ...source, options: new TableOptions(source.table, environment) }));
  const sinks = plan.sinks.map(({ table }) => ({ table, options: new TableOptions(table, environment) }));
  const all = CONNECTORS.map((connector) => {
    const isOwn = ({ options }: { options: TableOptions }): boolean => connectorOf(options) === connector;
    return connector.connect(sources.filter(isOwn), sinks.filter(isOwn), context);
  });
  return { feeds: all.flatMap(({ feeds }) => feeds), destinations: all.flatMap(({ destinations }) => destinations) };
}
