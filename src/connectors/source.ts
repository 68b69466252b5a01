// What the runtime knows of a source.
import type { Table, TableColumn, Warning } from '../planner/plan.ts';
import type { State } from '../state/state.ts';
import { WorldError } from '../support/errors.ts';
import { RebuildNeeded } from '../support/rebuild.ts';
import type { RateLimit } from '../support/rate-limit.ts';
import type { Change } from '../types/datum.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row } from '../types/value.ts';

/** A place between two transactions in a source's history. Only the feed that made it can read it. */
export type Position = string;

export interface Batch {
  readonly changes: ReadonlyMap<Table, readonly Change[]>;
  /** Roughly how much input it stands for, so that the state's cache can be kept in bounds. */
  readonly bytes: number;

  /** Its changes only add rows that one committed state has. */
  readonly isSnapshot?: boolean;
  /** At the start of a load: about how many rows it will give. */
  readonly rowsExpected?: number;
  /** In a load: about so many of those were passed over, because the job would drop them. */
  readonly rowsLeftOut?: number;
  /** In a load: if the state is saved after this batch, a later `load` on that state goes on from here. */
  readonly isMilestone?: boolean;
  /** Present where a commit may follow: the batches so far hold whole transactions, up to here. */
  readonly position?: Position;
  /** With a position: it should be stored even if nothing changed, because the stored one is growing old. */
  readonly renewsPosition?: boolean;
  /** With a position: the batches since the last one cover changes to a source table, even if none of them shows in `changes`. */
  readonly touchesSources?: boolean;
  readonly sinkEdits?: readonly SinkEdit[];
  /** These hold for the batch's own changes too. */
  readonly breaks?: readonly SourceBreak[];
}

/** The feed can no longer give a table's rows, or some of their columns. It goes on with all else. */
export interface SourceBreak {
  readonly table: Table;
  /** These columns are NULL from now on. Without them, the whole table is lost. */
  readonly columns?: ReadonlySet<number>;
  readonly cause: RebuildNeeded;
}

/** The source saw something other than this job change one of its sinks. */
export interface SinkEdit {
  /** This is the sink as the job declared it when the feed was told of it. */
  readonly table: Table;
  /** Gives the key. Without it, any row may have changed. */
  readonly row: Row | undefined;
}

/** What a check found wrong. Each error says how to fix it. */
export interface Findings {
  readonly errors: Error[];
  readonly warnings: Warning[];
}

/**
 * The source tables that share one history, such as those on one MySQL server.
 *
 * Its methods throw TransientError where trying again may help, and RebuildNeeded where the history from a position is
 * lost or unreadable. Whatever they open is closed when `signal` aborts.
 */
export interface Feed {
  /** What decides the rows, for the job's fingerprint: names and formats, but no address or password. */
  readonly identity: string;
  readonly tables: readonly Table[];
  /** Present where a position says nothing of the tables: feeds of the same history can then go to each other's. */
  readonly history?: string;
  /** A clock's positions can fall. Its follower goes from any position to any `limit` in one batch. */
  readonly isClock?: boolean;
  /** Its load gives all that there will ever be. */
  readonly isBounded?: boolean;
  /** A job that `hasRun` is not refused for a fault that cannot affect its answer. */
  check(hasRun: boolean, signal: AbortSignal): Promise<Findings>;
  readonly timeZone?: (signal: AbortSignal) => Promise<TimeZone>;
  /** About how many rows each table has, for the planner. */
  readonly tableSizes?: (signal: AbortSignal) => Promise<[Table, number][]>;
  /** By column, where the source itself compares text by one. */
  readonly collations?: (signal: AbortSignal) => Promise<[TableColumn, string][]>;
  /** All rows as of one position, which the last batch gives. `state` is empty, or as it was at a milestone. */
  load(state: State, signal: AbortSignal, pacing?: Pacing): AsyncIterable<Batch> | Iterable<Batch>;
  /** `state` is as it was at `from`. */
  follow(from: Position, state: State, signal: AbortSignal): Promise<Follower>;
  /** A position at or after everything committed by now. It serves only as the `target` of `hasReached`. */
  head(signal: AbortSignal): Promise<Position>;
  /** The same for one who asks often, over a connection that stays. */
  readonly watchHead?: (signal: AbortSignal) => () => Promise<Position>;
  hasReached(position: Position, target: Position): boolean;
  /** Why a new load would not give all the rows that led to `position`, if it would not. */
  readonly whyNotReloadable?: (position: Position, signal: AbortSignal) => Promise<string | undefined>;
  /** For `status`. */
  readonly describe?: (position: Position, signal: AbortSignal) => Promise<SourceStatus>;
}

/** What a load has to keep to, for the sake of other work. */
export interface Pacing {
  /** All loads of a job share this limit. */
  readonly rate?: RateLimit;
  /** A save waits for the load's next milestone, so that should come soon. */
  readonly isMilestoneDue: () => boolean;
}

export interface SourceStatus {
  readonly source: string;
  readonly position: string;
  /** The age of the oldest change after the position. Undefined where that cannot be told. */
  readonly lagSeconds: number | undefined;
  /** As in `Follower.replication`. */
  readonly stall?: string;
}

export const NO_FINDINGS = (): Promise<Findings> => Promise.resolve({ errors: [], warnings: [] });

/** For a bounded feed. */
export const FINISHED: Follower = {
  isFinished: true,
  currentAsOf: Infinity,
  poll: () => undefined,
  arrival: () => Promise.resolve(),
};

export interface Follower {
  /** What has been polled is all that the source had at this time, in milliseconds since 1970. */
  readonly currentAsOf: number;
  /** Where the source may be a copy of another: the time up to which it has all, and why it is not current. */
  readonly replication?: { readonly currentAsOf: number; readonly stall: string | undefined };
  /**
   * The next of what has arrived, or undefined where nothing has. Within bounded input a batch has a position, and no
   * batch goes past the first position that reaches `limit`.
   */
  poll(limit?: Position): Batch | undefined;
  /** Throws RebuildNeeded unless the source had come as far as `target` when this follower was opened. */
  requirePast?(target: Position): void;
  /** Resolves when `poll` may have something, and every few seconds regardless. */
  arrival(): Promise<void>;
  /** Nothing more will ever come. */
  readonly isFinished: boolean;
  /**
   * Takes over the tables of another follower of the same history, with what its state holds for them. Both have to be
   * at one position. It throws RebuildNeeded, and changes nothing, where the two do not fit together.
   */
  absorb?(other: Follower): void;
  /** Stops giving the other tables, and drops what the state holds for them. Call it at a position. */
  keepOnly?(tables: ReadonlySet<Table>): void;
  /** Reports the edits of the sinks that another feed of the same history was given, in place of its own. */
  watchSinksOf?(feed: Feed): Promise<void>;
}

/** Catches the failure to measure a lag: one from a source that cannot be read leaves it unknown. */
export function unknownLag(error: unknown): undefined {
  if (error instanceof RebuildNeeded || error instanceof WorldError) return undefined;
  throw error;
}
