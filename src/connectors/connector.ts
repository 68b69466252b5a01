import type { SourcePlan, SourceTraits, Table } from '../planner/plan.ts';
import type { Logger } from '../support/logger.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Destination } from './sink.ts';
import type { Feed } from './source.ts';
import type { OptionRule, TableOptions } from './table-options.ts';

export interface SourceTable extends SourcePlan {
  readonly options: TableOptions;
}

export interface SinkTable {
  readonly table: Table;
  readonly options: TableOptions;
}

export interface ConnectorContext {
  readonly jobName: string;
  /** Relative paths start here. */
  readonly jobFolder: string;
  readonly zone: TimeZone;
  readonly logger: Logger;
}

/** One kind of system. It gets all of a job's tables of its kind at once, and groups them as it sees fit. */
export interface Connector {
  /** The values of the option 'connector' that choose it. */
  readonly names: readonly string[];
  readonly options: readonly OptionRule[];
  /** Absent where its tables cannot be read. */
  traits?(options: TableOptions): SourceTraits;
  /** Checks the options. Does no I/O. */
  connect(sources: readonly SourceTable[], sinks: readonly SinkTable[], context: ConnectorContext): Connections;
}

export interface Connections {
  readonly feeds: readonly Feed[];
  readonly destinations: readonly Destination[];
}
