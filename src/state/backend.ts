/** The version of the folder's layout, of the codec, of the stored plan and of what each operator stores. */
export const STATE_FORMAT = 2;

/** Where state's bytes live. Writes are visible at once and survive only if `commit` follows. */
export interface Backend {
  /** The format in which it was found. The next commit marks it as today's. */
  readonly format: number;
  /** A write would have to wait for the disk now, and will not have to soon. */
  readonly isBusy?: boolean;
  get(key: string): Buffer | undefined;
  /** `value` may be reused after the call. */
  put(key: string, value: Buffer): void;
  remove(key: string): void;
  removePrefix(prefix: string): void;
  /** The keys that start with `prefix`, in an order that stays the same. Entries may be removed meanwhile. */
  keys(prefix: string): Iterable<string>;
  commit(): void;
  /** Drops what was not committed. */
  close(): void;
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
}
