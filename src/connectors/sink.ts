// What the runtime knows of a sink.
import type { Problem } from '../operators/operator.ts';
import type { ProblemWrite } from '../operators/result/problem-list.ts';
import type { RowWrite } from '../operators/result/result-table.ts';
import type { TakeChanges } from '../operators/result/tap.ts';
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
  /** How many keys this destination refuses, which shows whether its list of them is whole. Format 1 lacks it. */
  readonly refusedKeys?: number;
  /** The other three are those of a job that can be divided. This has the history of each position. */
  readonly histories?: readonly string[];
  /** By a sink's fingerprint, the load that its rows stem from. A sink that is not here is not at the positions. */
  readonly loads?: Readonly<Record<string, string>>;
  /** Names the state that the rows were written from. Other state may have chosen others, where the query is free. */
  readonly author?: string;
}

/** The keys that are listed, as problems or as refused. */
export interface ProblemSummary {
  readonly count: number;
  /** The first few. */
  readonly first: readonly (Problem & { readonly sink: string })[];
}

/** A row that a sink really holds. */
export interface StoredRow {
  /** It is in the job's types, except in the columns that are `unreadable` in them. */
  readonly row: Row;
  readonly unreadable?: readonly number[];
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
  /** Gives a session of an earlier version of the job these tables, with the lead that it has. False where it cannot. */
  readonly inherit?: (session: SinkSession) => Promise<boolean>;
  /** Throws what `claim` would, and changes nothing. */
  readonly checkClaim?: (signal: AbortSignal) => Promise<void>;
  /** Throws where the daemon that leads under the job's name writes none of these tables. */
  readonly checkLeader?: (signal: AbortSignal) => Promise<void>;
  readonly requests?: Requests;
  /** Absent where what was written cannot be read back. */
  readonly inspect?: (signal: AbortSignal) => Promise<SinkView>;
}

/**
 * `wait` is answered once the sinks, or the one named, hold all that was committed before it. `confirm` is a wait whose
 * answer is the job's version. `version` and `status` are answered at once.
 */
export interface Request {
  readonly kind: string;
  readonly sink: string | undefined;
}

/** How others ask something of whoever leads the job. */
export interface Requests {
  /** A source's log shows each request, so the leader need not look often. */
  readonly isAnnounced: boolean;
  /** Resolves to the answer. It goes on through lost connections and changes of leader, until `signal` aborts. */
  ask(request: Request, signal: AbortSignal): Promise<string>;
  listen(signal: AbortSignal): Promise<RequestQueue>;
}

export interface RequestQueue {
  /** By id. */
  unanswered(): Promise<ReadonlyMap<string, Request>>;
  answer(ids: readonly string[], answer: string): Promise<void>;
}

/** A job on a Flink cluster. */
export interface FlinkRun {
  /** HOST:PORT. */
  readonly cluster: string;
  readonly jobId: string;
}

/** For a session that leads. While sinks belong to a run, no daemon can claim them. */
export interface SinkHandover {
  run(): Promise<FlinkRun | undefined>;
  /** Throws if a run has the sinks, or if they hold rows that may not be replaced. */
  check(replaces: boolean): Promise<void>;
  /** Empties the sinks, because Flink would never delete a row that it did not write. Without a run, the lead is theirs. */
  handOver(run: FlinkRun | undefined): Promise<void>;
  /** The next daemon compares the sinks with a new load. */
  takeBack(): Promise<void>;
}

/** By key. */
export type Refusals = ReadonlyMap<string, Problem>;

/** The one writer of a destination. All from `begin` to `commit` is one transaction. */
export interface SinkSession {
  /**
   * Present where only a transaction's last write to a key shows, so that writing can start before the answer is final:
   * how many changed keys make that worth it.
   */
  readonly writesAheadFrom?: number;
  /**
   * Present where the destination's one table needs no copy of its answer. It then gets its changes here and not through
   * `write`, also before `begin`. Such a session keeps no checkpoint, since a replay would give it rows twice.
   */
  readonly take?: TakeChanges;
  readonly handover?: SinkHandover;
  /** False while another daemon leads the job. */
  tryLead(): Promise<boolean>;
  /** Where silence loses the lead: it is kept for longer, by as much as `longestMs` says at the time. */
  outlastStalls?(longestMs: () => number): Promise<void>;
  /** Fences every earlier leader. Unless `adopt`, it first refuses tables with rows that the job did not write. */
  claim(adopt: boolean): Promise<Checkpoint | undefined>;
  /** For a standby: the leader's last commit. */
  peek?(): Promise<Checkpoint | undefined>;
  /** A second writer, for tables that this one leaves alone meanwhile. It commits once, and a new leader fences it. */
  openAside?(tables: readonly Table[], signal: AbortSignal, onLost: (error: unknown) => void): Promise<SinkSession>;
  /** Between transactions: gives each of these that was built under another name its own. Returns those that have to wait. */
  swapIn?(tables: readonly Table[]): Promise<readonly Table[]>;
  /** A whole transaction in one round trip. False, with nothing written, where any of it needs the steps below. */
  commitAtOnce?(next: Checkpoint, writes: ReadonlyMap<Table, readonly RowWrite[]>): Promise<boolean>;
  /** Throws TransientError if the stored checkpoint is not the one that this session last read or committed. */
  begin(next: Checkpoint): Promise<void>;
  /** Between transactions. A source may announce someone's write to a sink before it can be seen there. */
  awaitEarlierWrites(): Promise<void>;
  /** Takes up changes to a table's definition. */
  refresh(table: Table): Promise<void>;
  /** Whether the table has rows that the writer could not find again, so that it has to be compared with the answer. */
  needsComparison?(table: Table): Promise<boolean>;
  /** The rows as of the last commit. */
  scan(table: Table): AsyncIterable<readonly StoredRow[]>;
  /** The rows under the keys of `rows`, and perhaps others. */
  find(table: Table, rows: readonly Row[]): Promise<readonly StoredRow[]>;
  remove(table: Table, rows: readonly StoredRow[]): Promise<void>;
  /** The key of a row that the sink refuses is left empty. The others are written. */
  write(table: Table, writes: readonly RowWrite[]): Promise<Refusals>;
  /** After a table's last write: tries the refused rows whose unique values another row may since have given up. */
  writeClashes(table: Table): Promise<ReadonlyMap<string, Problem | undefined>>;
  /** The list of problems is a report for people, who may also delete it. The state has the record. */
  writeProblems(table: Table, writes: readonly ProblemWrite[]): Promise<void>;
  /** Of one table, or else of all that the session is for. */
  clearProblems(table?: Table): Promise<void>;
  listedRefusals(table: Table): AsyncIterable<readonly Problem[]>;
  listProblems(): Promise<ProblemSummary>;
  /** The count goes into the checkpoint. */
  commit(refusedKeys: number): Promise<void>;
  rollback(): Promise<void>;
}

/** A destination as it was at one moment, for `verify`. */
export interface SinkView {
  readonly checkpoint: Checkpoint | undefined;
  readonly hasLeader: boolean;
  /** The host and process that last took the lead. */
  readonly lastLeader: string | undefined;
  readonly flinkRun: FlinkRun | undefined;
  readonly committedAt: Date | undefined;
  /** The tables that the job wrote when it last ran, and no longer names. */
  readonly droppedSinks: readonly string[];
  listProblems(): Promise<ProblemSummary>;
  scan(table: Table): AsyncIterable<readonly StoredRow[]>;
  /** Voids the checkpoint, so that whoever leads the job rebuilds. */
  requestRebuild(): Promise<void>;
}

/** How many of its problems a `ProblemSummary` names. */
export const SUMMARY_ROWS = 20;
