// What the runtime knows of a sink.
import type { Problem } from '../operators/operator.ts';
import type { ProblemWrite } from '../operators/result/problem-list.ts';
import type { RowWrite } from '../operators/result/result-table.ts';
import type { TakeChanges } from '../operators/result/tap.ts';
import type { Table } from '../planner/plan.ts';
import type { Row } from '../types/value.ts';
import type { Findings, Position } from './source.ts';

/** Says which answer the sinks hold. It commits with the rows. */
export interface Checkpoint {
  /** This names one state file's line of commits. */
  readonly lineage: string;
  /** This counts the commits within the lineage. */
  readonly sequence: number;
  /** There is one for each feed. */
  readonly positions: readonly Position[];
  /** A job whose views can come and go names the history of each position. */
  readonly histories?: readonly string[];
  /** This destination refuses so many keys, which shows whether its list of them is whole. */
  readonly refusedKeys?: number;
  /** This names the state that the rows were written from. Other state may have chosen others, where a query is free. */
  readonly author?: string;
  /** The list is stored again only when it is another array, so that a commit's size does not grow with it. */
  readonly views: readonly ListedView[];
  /** An earlier release wrote the checkpoint, and `src/upgrade` has to read all but its lineage and sequence from this. */
  readonly earlier?: { readonly fingerprint: string; readonly details: string };
}

/** Says which version of a view its table holds. */
export interface ListedView {
  readonly name: string;
  readonly fingerprint: string;
  readonly textDigest: string;
  /** The rows stem from this load. It is absent where the table is stale, and so not at the checkpoint's positions. */
  readonly loadId?: string;
  /** This is as in `TableWriter`. */
  readonly mark?: string;
}

export const VIEW_STATUSES = ['live', 'loading', 'stale'] as const;

export interface ViewStatus {
  readonly name: string;
  readonly status: (typeof VIEW_STATUSES)[number] | 'removed';
  /** This says why it is not live. */
  readonly detail: string | undefined;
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
  /** It looks at the given ones of its tables. With `adopt`, a view may take the place of someone else's table. */
  check(tables: readonly Table[], adopt: boolean, signal: AbortSignal): Promise<Findings>;
  /** It gives the views that have no table which fits them, and with `creates` makes the missing ones. */
  readonly findLacking?: (creates: boolean, signal: AbortSignal) => Promise<Table[]>;
  /** It drops the tables of the views that the job no longer has, and gives their names. */
  readonly prune?: (signal: AbortSignal) => Promise<string[]>;
  /** `onLost` is called if the session is found dead or deposed while it is idle. */
  connect(signal: AbortSignal, onLost: (error: unknown) => void): Promise<SinkSession>;
  /** Between transactions, it gives the leading session of an earlier version of the job these tables. False where it cannot. */
  readonly inherit?: (session: SinkSession) => Promise<boolean>;
  /** Throws what `claim` would, and changes nothing. */
  readonly checkClaim?: (adopt: boolean, signal: AbortSignal) => Promise<void>;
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

export interface TableRequest {
  /** This is one of the destination's tables. */
  readonly sink: Table;
  /** Rows will have these columns, which are the sink's own unless they belong to an earlier version of its view. */
  readonly table: Table;
  /**
   * `fitting` asks for the view's own table where that fits it, and else for a hidden one. `hidden` asks for such a one
   * in any case, and `existing` for the own one as it is. A sink that binfold does not make always gets its own.
   */
  readonly place: 'fitting' | 'hidden' | 'existing';
}

/** Writes one table, within the transactions of its session. */
export interface TableWriter {
  /** This tells a table that binfold has made from earlier ones of the same name. */
  readonly mark?: string;
  /** Readers do not see the table until it is swapped in. It was empty when it was opened. */
  readonly isHidden: boolean;
  /** Makes a hidden table ready for readers, once it is whole. Nothing may be written to it meanwhile. */
  seal?(signal: AbortSignal): Promise<void>;
  /** This is present where the table has other indexes than its view's file says. Writes may go on while it runs. */
  readonly index?: (signal: AbortSignal) => Promise<void>;
  /** Takes up changes to the table's definition. */
  refresh(): Promise<void>;
  /** Says whether the table has rows that the writer could not find again, so that it has to be compared. */
  needsComparison?(): Promise<boolean>;
  /** Gives the rows as of the last commit. It needs no transaction. */
  scan(): AsyncIterable<readonly StoredRow[]>;
  /** Gives the rows under the keys of `rows`, and perhaps others. */
  find(rows: readonly Row[]): Promise<readonly StoredRow[]>;
  remove(rows: readonly StoredRow[]): Promise<void>;
  /** The key of a row that the sink refuses is left empty. The others are written. */
  write(writes: readonly RowWrite[]): Promise<Refusals>;
  /** After the last write, this tries the refused rows whose unique values another row may since have given up. */
  writeClashes(): Promise<ReadonlyMap<string, Problem | undefined>>;
  /** The list of problems is a report for people, who may also delete it. The state has the record. */
  writeProblems(writes: readonly ProblemWrite[]): Promise<void>;
  clearProblems(): Promise<void>;
  /** Gives the number of listed keys that could not be computed. */
  countFailures?(): Promise<number>;
  listedRefusals(): AsyncIterable<readonly Problem[]>;
  /** A table that is still hidden is dropped by the next `swapIn`. */
  close?(): void;
}

/** The one writer of a destination. All from `begin` to `commit` is one transaction. */
export interface SinkSession {
  /**
   * This is present where only a transaction's last write to a key shows, so that writing can start before the answer is
   * final. So many changed keys make that worth it.
   */
  readonly writesAheadFrom?: number;
  /**
   * This is present where the destination's one table needs no copy of its answer. It then gets its changes here and not
   * through `write`, also before `begin`. Such a session keeps no checkpoint, since a replay would give it rows twice.
   */
  readonly take?: TakeChanges;
  readonly handover?: SinkHandover;
  /** It gives false while another daemon leads the job. */
  tryLead(): Promise<boolean>;
  /** Where silence loses the lead, this keeps it for longer, by as much as `longestMs` says at the time. */
  outlastStalls?(longestMs: () => number): Promise<void>;
  /** Fences every earlier leader. It first refuses tables with rows that the job did not write. */
  claim(claim: Claim): Promise<Checkpoint | undefined>;
  /** Gives the last commit of whoever leads. */
  peek?(): Promise<Checkpoint | undefined>;
  /** It needs no transaction. In the place of a writer it gives the error for a table that cannot be had. */
  open(requests: readonly TableRequest[], signal: AbortSignal): Promise<(TableWriter | Error)[]>;
  /** Between transactions, it gives these sealed tables their own names. Those that have to wait stay hidden. */
  swapIn?(tables: readonly TableWriter[]): Promise<void>;
  /** Commits in one round trip. It gives false, with nothing written, where any of it needs the steps below. */
  commitAtOnce?(next: Checkpoint, writes: ReadonlyMap<TableWriter, readonly RowWrite[]>): Promise<boolean>;
  /** It throws TransientError if the stored checkpoint is not the one that this session last read or committed. */
  begin(): Promise<void>;
  /** Call between transactions. A source may announce someone's write to a sink before it can be seen there. */
  awaitEarlierWrites(): Promise<void>;
  /** Lists the views whose status has changed, where people can query it. */
  report?(statuses: readonly ViewStatus[]): Promise<void>;
  listProblems(): Promise<ProblemSummary>;
  /** Without `next`, the transaction has written nothing that readers see, and the checkpoint stays. */
  commit(next: Checkpoint | undefined): Promise<void>;
  rollback(): Promise<void>;
}

export interface Claim {
  /** The job takes over tables with other rows. */
  readonly adopt: boolean;
  /** This daemon has written the tables before, so they are the job's even where someone has dropped its record. */
  readonly hasLed: boolean;
}

/** A destination as it was at one moment, for `verify`. */
export interface SinkView {
  readonly checkpoint: Checkpoint | undefined;
  readonly hasLeader: boolean;
  /** The host and process that last took the lead. */
  readonly lastLeader: string | undefined;
  readonly flinkRun: FlinkRun | undefined;
  readonly committedAt: Date | undefined;
  /** These are the views as the last leader listed them. */
  readonly statuses: readonly ViewStatus[];
  /** The tables that the job wrote when it last ran, and no longer names. */
  readonly droppedSinks: readonly string[];
  listProblems(): Promise<ProblemSummary>;
  scan(table: Table): AsyncIterable<readonly StoredRow[]>;
  /** Voids the checkpoint, so that whoever leads the job rebuilds. */
  requestRebuild(): Promise<void>;
}

/** How many of its problems a `ProblemSummary` names. */
export const SUMMARY_ROWS = 20;
