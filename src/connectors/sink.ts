// What the runtime knows of a sink.

import type { ProblemWrite } from '../operators/problem-list.ts';
import type { RowWrite } from '../operators/result-table.ts';
import type { Table } from '../planner/plan.ts';
import type { Row } from '../types/value.ts';
import type { Findings, Position } from './source.ts';

/** Says which answer a sink holds. It commits with the rows. */
export interface Checkpoint {
  readonly fingerprint: string;
  /** Names one load and all the commits that follow from it. */
  readonly lineage: string;
  /** Counts the commits within the lineage. */
  readonly sequence: number;
  /** One for each feed. */
  readonly positions: readonly Position[];
}

/** A row that a sink really holds. */
export interface StoredRow {
  /** In the job's types, as far as it can be read in them. */
  readonly row: Row;
  /** Whether writing `expected` would store exactly this. */
  matches(expected: Row): boolean;
}

/** The sink tables that commit together, such as those on one MySQL server. */
export interface Destination {
  readonly tables: readonly Table[];
  /** Which tables these are, for the job's fingerprint. */
  readonly identity: string;
  check(signal: AbortSignal): Promise<Findings>;
  /** `onLost` is called if the session is found dead or deposed while it is idle. */
  connect(signal: AbortSignal, onLost: (error: unknown) => void): Promise<SinkSession>;
  /** Absent where what was written cannot be read back. */
  readonly inspect?: (signal: AbortSignal) => Promise<SinkView>;
}

/** The one writer of a destination. All from `begin` to `commit` is one transaction. */
export interface SinkSession {
  /** False while another daemon leads the job. */
  tryLead(): Promise<boolean>;
  /** Fences every earlier leader. Unless `adopt`, it first refuses tables with rows that the job did not write. */
  claim(adopt: boolean): Promise<Checkpoint | undefined>;
  /** Throws TransientError if the stored checkpoint is not the one that this session last read or committed. */
  begin(next: Checkpoint): Promise<void>;
  /** The rows as of the last commit. */
  scan(table: Table): AsyncIterable<readonly StoredRow[]>;
  remove(table: Table, rows: readonly StoredRow[]): Promise<void>;
  /** A row that the sink refuses is listed, and its key is left empty. The others are written. Returns the refused keys. */
  write(table: Table, writes: readonly RowWrite[]): Promise<ReadonlySet<string>>;
  writeProblems(table: Table, writes: readonly ProblemWrite[]): Promise<void>;
  /** Empties the list of problems and refused rows. */
  clearProblems(): Promise<void>;
  refusedKeys(table: Table): AsyncIterable<readonly string[]>;
  /** Whether any row is listed as refused. It may err towards yes. */
  readonly hasRefusals: boolean;
  /** The keys that are listed, as problems or as refused. */
  countProblems(): Promise<number>;
  commit(): Promise<void>;
  rollback(): Promise<void>;
}

/** A destination as it was at one moment, for `verify`. */
export interface SinkView {
  readonly checkpoint: Checkpoint | undefined;
  readonly hasLeader: boolean;

  scan(table: Table): AsyncIterable<readonly StoredRow[]>;
  /** Voids the checkpoint, so that whoever leads the job rebuilds. */
  requestRebuild(): Promise<void>;
}
