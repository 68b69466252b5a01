import type { LookupPlan, SourcePlan, SourceTraits, Table, Warning } from '../planner/plan.ts';
import { JobError, present } from '../support/errors.ts';
import type { Connections, Connector, ConnectorContext, SinkTable, Use } from './connector.ts';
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

const VERBS: Readonly<Record<Use, string>> = { sources: 'read', sinks: 'written to', lookups: 'looked up' };

export interface UsedTables {
  readonly sources: readonly SourcePlan[];
  readonly sinks: readonly Omit<SinkTable, 'options'>[];
  readonly lookups: readonly LookupPlan[];
  readonly neighbours?: readonly SourcePlan[];
}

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
  connectorOf(table: Table, ...uses: Use[]): Connector {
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

  /** Gives the tables' connections, in an order that is the same for the same job. */
  connect(used: UsedTables, context: ConnectorContext): Connections & { readonly warnings: readonly Warning[] } {
    const all = this.connectors.map((connector) => {
      const own = <T extends { readonly table: Table }>(
        use: Use,
        items: readonly T[],
      ): (T & { options: TableOptions })[] =>
        items
          .filter(({ table }) => this.connectorOf(table, use) === connector)
          .map((item) => ({ ...item, options: this.optionsOf(item.table) }));
      const tables = {
        sources: own('sources', used.sources),
        neighbours: own('sources', used.neighbours ?? []),
        sinks: own('sinks', used.sinks),
        lookups: own(
          'lookups',
          used.lookups.map((lookup) => ({ table: lookup.table, plan: lookup })),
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
