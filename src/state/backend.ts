/** The version of the folder's layout, of the codecs, of the stored plan and of what each operator stores. */
export const STATE_FORMAT = 3;

/** A block under its lowest key. Each character of the key is one byte. */
export type StoredBlock = readonly [low: string, bytes: Buffer];

/** Where the blocks of the ordered map live. Writes are visible at once and survive only if `commit` follows. */
export interface Backend {
  /** A write would have to wait for the disk now, and will not have to soon. */
  readonly isBusy?: boolean;
  /** This is present while the file still holds state of an earlier format, and no blocks of today's. */
  readonly earlier?: EarlierFile;
  /** The last block that starts at or before `key`. The bytes are the caller's. */
  floor(key: string): StoredBlock | undefined;
  /** `bytes` may be reused after the call. */
  put(low: string, bytes: Buffer): void;
  remove(low: string): void;
  commit(): void;
  /** Drops what was not committed. */
  close(): void;
}

/** What `src/upgrade` needs to read such a file, within the backend's own transaction. */
export interface EarlierFile {
  readonly format: number;
  query(sql: string, parameter: string | Buffer): unknown[][];
  /** Drops the one table that it had. */
  drop(table: string): void;
}

/** The place that holds a job's state between runs. */
export interface StateHome {
  /** What the last run left, if anything. Throws RebuildNeeded where that cannot be used. */
  open(): Backend | undefined;
  /** Discards what is there. */
  create(): Backend;
  /** Gives a few facts of the plan. They can be read while a daemon has the state open. */
  readPlan(): unknown;
  /** Durable at once. */
  writePlan(plan: unknown): void;
  /** Gives the further homes that an earlier release has left in this one, for `src/upgrade`. */
  cohorts(): (StateHome & { remove(): void })[];
}
