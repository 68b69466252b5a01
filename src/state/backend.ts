/** The version of the folder's layout, of the codecs, of the stored plan and of what each operator stores. */
export const STATE_FORMAT = 2;

/** A block under its lowest key. Each character of the key is one byte. */
export type StoredBlock = readonly [low: string, bytes: Buffer];

/** Where the blocks of the ordered map live. Writes are visible at once and survive only if `commit` follows. */
export interface Backend {
  /** A write would have to wait for the disk now, and will not have to soon. */
  readonly isBusy?: boolean;
  /** Present while the state is still in format 1. */
  readonly formatOne?: FormatOneEntries;
  /** The last block that starts at or before `key`. The bytes are the caller's. */
  floor(key: string): StoredBlock | undefined;
  /** `bytes` may be reused after the call. */
  put(low: string, bytes: Buffer): void;
  remove(low: string): void;
  commit(): void;
  /** Drops what was not committed. */
  close(): void;
}

/** Format 1 kept each value, and each page of a view, under a text of its own. */
export interface FormatOneEntries {
  get(key: string): Buffer | undefined;
  all(): Iterable<readonly [key: string, value: Buffer]>;
  /** From the next commit on, the state is in today's format. */
  drop(): void;
}

/** The place that holds a job's state between runs. */
export interface StateHome {
  /** What the last run left, if anything. Throws RebuildNeeded where that cannot be used. */
  open(): Backend | undefined;
  /** Discards what is there. */
  create(): Backend;
  /** The plan that fills the state. It can be read while a daemon has the state open. */
  readPlan(): unknown;
  /** Durable at once. */
  writePlan(plan: unknown): void;
  /** The homes of sinks that were loaded apart from the first ones. */
  others(): StateHome[];
  another(): StateHome;
  /** Leaves the others. */
  remove(): void;
}
