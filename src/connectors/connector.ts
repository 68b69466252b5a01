import type { LookupPlan, SourcePlan, SourceTraits, Table } from '../planner/plan.ts';
import type { Logger } from '../support/logger.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { LookupSource } from './lookup.ts';
import type { UpgradeCatalog } from './mysql/source/catalog.ts';
import type { Destination } from './sink.ts';
import type { Feed } from './source.ts';
import type { OptionRule, TableOptions } from './table-options.ts';

export interface SourceTable extends SourcePlan {
  readonly options: TableOptions;
}

export interface SinkTable {
  readonly table: Table;
  readonly insertOnly: boolean;
  /** No row is ever taken back, or hidden by another with its key. */
  readonly onlyGrows: boolean;
  readonly hasOneRow: boolean;
  /** For each column, the aggregate by which its text grows with the group, if any. */
  readonly growsBy: readonly (string | undefined)[];
  readonly options: TableOptions;
}

export interface LookupTable {
  readonly plan: LookupPlan;
  readonly options: TableOptions;
}

/** A job's tables of one connector, by how the job uses them. */
export interface Tables {
  readonly sources: readonly SourceTable[];
  readonly sinks: readonly SinkTable[];
  readonly lookups: readonly LookupTable[];
  /** Other feeds of the job read these, and may have to take `sources` over. */
  readonly neighbours: readonly SourceTable[];
}

export type Use = 'sources' | 'sinks' | 'lookups';

export interface ConnectorContext {
  readonly jobName: string;
  /** Relative paths start here. */
  readonly jobFolder: string;
  readonly zone: TimeZone;
  readonly logger: Logger;
  readonly onSkippedRecord: () => void;
  /** Others may read the same log for the job at the same time, and must not take the name that its options give. */
  readonly isMainReader: boolean;
  /** For an account whose options have no password. */
  readonly askPassword: AskPassword | undefined;
  /** A source's log shows that someone has put a request to a job. */
  readonly onRequest: () => void;
  readonly upgradeCatalog: UpgradeCatalog;
}

/** Is asked at each connection. */
export type AskPassword = (login: { host: string; port: number; user: string }) => string | Promise<string>;

/** One kind of system. It gets all of a job's tables of its kind at once, and groups them as it sees fit. */
export interface Connector {
  /** The values of the option 'connector' that choose it. */
  readonly names: readonly string[];
  readonly uses: readonly Use[];
  readonly options: readonly OptionRule[];
  /** Whether its sinks take PARTITIONED BY. */
  readonly partitionsSinks?: true;
  /** For a table that is read or looked up. */
  traits?(options: TableOptions): SourceTraits;
  /** Checks the options. Does no I/O. */
  connect(tables: Tables, context: ConnectorContext): Partial<Connections>;
}

export interface Connections {
  readonly feeds: readonly Feed[];
  readonly destinations: readonly Destination[];
  readonly lookups: readonly LookupSource[];
}
