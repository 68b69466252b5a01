import { growingCall } from '../planner/growing.ts';
import type { JobPlan, SourceTraits, Table, Warning } from '../planner/plan.ts';
import { JobError, present } from '../support/errors.ts';
import type { Connections, Connector, ConnectorContext, Tables } from './connector.ts';
import { datagenConnector } from './datagen/connector.ts';
import { filesystemConnector } from './filesystem/connector.ts';
import { functionConnector } from './function/connector.ts';
import { kafkaConnector } from './kafka/connector.ts';
import { slsConnector } from './kafka/sls.ts';
import { blackholeConnector, printConnector } from './local/connectors.ts';
import { mysqlConnector } from './mysql/connector.ts';
import { TableOptions, type Environment } from './table-options.ts';

export const CONNECTORS: readonly Connector[] = [
  mysqlConnector,
  kafkaConnector,
  slsConnector,
  filesystemConnector,
  datagenConnector,
  printConnector,
  blackholeConnector,
  functionConnector,
];

const VERBS: Readonly<Record<keyof Tables, string>> = { sources: 'read', sinks: 'written to', lookups: 'looked up' };

/** The connectors that a job can name, and the variables for their options. */
export class Registry {
  constructor(
    private readonly environment: Environment,
    private readonly connectors = CONNECTORS,
  ) {}

  optionsOf(table: Table): TableOptions {
    return new TableOptions(table, this.environment);
  }

  /** Older job files say `type` for 'connector'. */
  connectorOf(table: Table, ...uses: (keyof Tables)[]): Connector {
    const options = this.optionsOf(table);
    const key = options.get('connector') === undefined && options.get('type') !== undefined ? 'type' : 'connector';
    options.require(key);
    const name = present(
      options.choice(
        key,
        this.connectors.flatMap(({ names }) => names),
      ),
    );
    const connector = present(this.connectors.find(({ names }) => names.includes(name)));
    const [use] = uses;
    if (use && table.partitionedBy && !(use === 'sinks' && connector.partitionsSinks))
      throw new JobError("Only a 'filesystem' table that is written to takes PARTITIONED BY.", table.name.at);
    if (!use || uses.some((candidate) => connector.uses.includes(candidate))) return connector;
    throw options.error(
      key,
      `A '${name}' table can be ${connector.uses.map((own) => VERBS[own]).join(' or ')}, but not ${VERBS[use]}.`,
    );
  }

  traitsOf(table: Table): SourceTraits {
    return present(this.connectorOf(table, 'sources', 'lookups').traits?.(this.optionsOf(table)));
  }

  /** The plan's connections, in an order that is the same for the same job. */
  connect(plan: JobPlan, context: ConnectorContext): Connections & { readonly warnings: readonly Warning[] } {
    const all = this.connectors.map((connector) => {
      const own = <T extends { readonly table: Table }>(
        use: keyof Tables,
        items: readonly T[],
      ): (T & { options: TableOptions })[] =>
        items
          .filter(({ table }) => this.connectorOf(table, use) === connector)
          .map((item) => ({ ...item, options: this.optionsOf(item.table) }));
      const tables = {
        sources: own('sources', plan.sources),
        sinks: own(
          'sinks',
          plan.sinks.map(({ table, input, appends }) => ({
            table,
            insertOnly: input.insertOnly,
            onlyGrows: appends || (input.insertOnly && !table.primaryKey),
            hasOneRow: input.uniqueKey?.length === 0,
            growsBy: table.columns.map((_, i) => growingCall(input, i)?.name),
          })),
        ),
        lookups: own(
          'lookups',
          plan.lookups.map((lookup) => ({ table: lookup.table, plan: lookup })),
        ),
      };
      const warnings = [...tables.sources, ...tables.sinks, ...tables.lookups].flatMap(({ options }) =>
        options.check(connector.options, present(connector.names[0])),
      );
      return { ...connector.connect(tables, context), warnings };
    });
    return {
      feeds: all.flatMap(({ feeds }) => feeds ?? []),
      destinations: all.flatMap(({ destinations }) => destinations ?? []),
      lookups: all.flatMap(({ lookups }) => lookups ?? []),
      warnings: all.flatMap(({ warnings }) => warnings),
    };
  }
}
