import { closeSync, fdatasync, fdatasyncSync, openSync } from 'node:fs';
import { promisify } from 'node:util';
import type Database from 'better-sqlite3';
import { codeOf } from '../../support/errors.ts';

const WRITES_PER_MOVE = 1000;

const syncInBackground = promisify(fdatasync);

/**
 * Moves SQLite's write-ahead log into the database, in SQLite's own order: sync the log, copy it, sync the database,
 * and only then write over the log. SQLite would stall the job for both syncs. Where writes leave no pause for this,
 * its automatic checkpoint still runs.
 */
export class WalMover {
  isMoving = false;
  #writes = 0;
  #isCopyUnsynced = false;
  /** Kept until the end, because closing any descriptor of the database would drop SQLite's lock on it. */
  #files: { readonly log: number; readonly main: number } | undefined;
  #failure: { readonly error: unknown } | undefined;

  constructor(private readonly database: Database.Database) {}

  beforeWrite(): void {
    if (this.#failure) throw this.#failure.error;
    this.#writes++;
    this.#syncCopyNow();
  }

  afterCommit(): void {
    if (this.isMoving || this.#writes < WRITES_PER_MOVE) return;
    this.isMoving = true;
    void this.#move()
      // Another daemon has replaced the state. This one will be told that it is deposed.
      .catch((error: unknown) => codeOf(error) === 'ENOENT' || (this.#failure = { error }))
      .finally(() => (this.isMoving = false));
  }

  /** Closes the database too. */
  close(): void {
    try {
      this.#syncCopyNow();
    } finally {
      this.database.close();
      for (const file of Object.values(this.#files ?? {})) closeSync(file);
      this.#files = undefined;
    }
  }

  async #move(): Promise<void> {
    const { database } = this;
    const { log, main } = (this.#files ??= {
      log: openSync(`${database.name}-wal`, 'r+'),
      main: openSync(database.name, 'r+'),
    });
    const writes = this.#writes;
    await syncInBackground(log);
    if (this.#writes !== writes || !database.open) return;
    this.#isCopyUnsynced = true;
    database.exec('COMMIT; PRAGMA synchronous = OFF; PRAGMA wal_checkpoint; PRAGMA synchronous = NORMAL; BEGIN');
    this.#writes = 0;
    await syncInBackground(main);
    this.#isCopyUnsynced = false;
  }

  #syncCopyNow(): void {
    if (this.#isCopyUnsynced && this.#files) fdatasyncSync(this.#files.main);
    this.#isCopyUnsynced = false;
  }
}
