import { crc32 } from 'node:zlib';
import Database from 'better-sqlite3';
import { codeOf, messageOf, RebuildNeeded, WorldError } from '../support/errors.ts';
import { type Backend, STATE_FORMAT } from './backend.ts';
import { Gaps } from './gaps.ts';
import { WalMover } from './wal-mover.ts';

const PAGE_CACHE_KIB = 16_384;
const KEYS_PER_READ = 1000;

type Entry = [key: unknown, value: unknown, checksum: unknown];

/** State in one SQLite file. Every entry has a checksum, so damage ends in a rebuild and never in a wrong answer. */
export class SqliteBackend implements Backend {
  readonly format: number;
  readonly #database: Database.Database;
  readonly #gaps = new Gaps();
  readonly #mover: WalMover;
  readonly #at: Database.Statement<[string], [value: unknown, checksum: unknown]>;
  readonly #atOrAfter: Database.Statement<[string], Entry>;
  readonly #before: Database.Statement<[string], Entry>;
  readonly #keys: Database.Statement<[string, string], string>;
  readonly #put: Database.Statement<[string, Buffer, number]>;
  readonly #remove: Database.Statement<[string]>;
  readonly #removeRange: Database.Statement<[string, string]>;

  /** A backend in a temporary file that goes when it is closed or the process dies. */
  static scratch(): SqliteBackend {
    return new SqliteBackend('', true);
  }

  constructor(
    private readonly path: string,
    isNew: boolean,
  ) {
    const database = (this.#database = this.#guard(() => new Database(path, { timeout: 0 })));
    this.#mover = new WalMover(database);
    try {
      this.format = this.#guard(() => prepareFile(database, isNew));
      const entries = 'SELECT key, value, checksum FROM state';
      this.#at = this.#prepare<[string], [unknown, unknown]>('SELECT value, checksum FROM state WHERE key = ?').raw();
      this.#atOrAfter = this.#prepare<[string], Entry>(`${entries} WHERE key >= ? ORDER BY key LIMIT 1`).raw();
      this.#before = this.#prepare<[string], Entry>(`${entries} WHERE key < ? ORDER BY key DESC LIMIT 1`).raw();
      this.#keys = this.#prepare<[string, string], string>(
        `SELECT key FROM state WHERE key > ? AND key < ? ORDER BY key LIMIT ${KEYS_PER_READ}`,
      ).pluck();
      this.#put = this.#prepare('INSERT OR REPLACE INTO state VALUES (?, ?, ?)');
      this.#remove = this.#prepare('DELETE FROM state WHERE key = ?');
      this.#removeRange = this.#prepare('DELETE FROM state WHERE key >= ? AND key < ?');
    } catch (error) {
      database.close();
      throw error;
    }
  }

  get isBusy(): boolean {
    return this.#mover.isMoving;
  }

  get(key: string): Buffer | undefined {
    if (this.#gaps.covers(key)) return undefined;
    return this.#guard(() => {
      const found = this.#at.get(key);
      if (found) return verified([key, found[0], found[1]])?.[1] as Buffer;
      // An entry whose key is damaged would pass for absent. The search for it ends beside it, so look at both sides.
      const [before, after] = [verified(this.#before.get(key)), verified(this.#atOrAfter.get(key))];
      this.#gaps.add(before?.[0] as string | undefined, key, after?.[0] as string | undefined);
      return undefined;
    });
  }

  put(key: string, value: Buffer): void {
    this.#write(() => this.#put.run(key, value, checksum(key, value)));
  }

  remove(key: string): void {
    this.#write(() => this.#remove.run(key));
  }

  removePrefix(prefix: string): void {
    this.#write(() => this.#removeRange.run(prefix, endOf(prefix)));
  }

  *keys(prefix: string): Iterable<string> {
    if (this.get(prefix)) yield prefix;
    for (let after: string | undefined = prefix; after !== undefined;) {
      const from: string = after;
      const keys: string[] = this.#guard(() => this.#keys.all(from, endOf(prefix)));
      yield* keys;
      after = keys[KEYS_PER_READ - 1];
    }
  }

  commit(): void {
    this.#guard(() => this.#database.exec('COMMIT; BEGIN'));
    if (this.path !== '') this.#mover.afterCommit();
  }

  close(): void {
    this.#mover.close();
  }

  #write(action: () => void): void {
    this.#gaps.clear();
    this.#guard(() => {
      this.#mover.beforeWrite();
      action();
    });
  }

  #prepare<P extends unknown[], R>(sql: string): Database.Statement<P, R> {
    return this.#guard(() => this.#database.prepare(sql) as Database.Statement<P, R>);
  }

  #guard<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw explain(error, this.path || 'the temporary folder');
    }
  }
}

/** Returns the format that it found. */
function prepareFile(database: Database.Database, isNew: boolean): number {
  // NORMAL may lose the last commits in a power cut but never tears one, and older state is replayed forward.
  database.exec(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = 16384; PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL; PRAGMA cache_size = -${PAGE_CACHE_KIB}; PRAGMA wal_autocheckpoint = 4096;
    PRAGMA journal_size_limit = 33554432;
    PRAGMA cell_size_check = ON; BEGIN IMMEDIATE`);
  if (isNew) {
    database.exec(`CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL, checksum INTEGER NOT NULL)
      WITHOUT ROWID; PRAGMA user_version = ${STATE_FORMAT}`);
  }
  const format = database.pragma('user_version', { simple: true }) as number;
  if (format === 0) throw new RebuildNeeded('the first load did not finish');
  if (format < 0 || format > STATE_FORMAT) throw new RebuildNeeded(`the state has the unknown format ${format}`);
  if (format < STATE_FORMAT) database.pragma(`user_version = ${STATE_FORMAT}`);
  return format;
}

function checksum(key: string, value: Buffer): number {
  return crc32(value, crc32(key)) | 0;
}

function verified(entry: Entry | undefined): Entry | undefined {
  if (!entry) return undefined;
  const [key, value, stored] = entry;
  if (typeof key === 'string' && Buffer.isBuffer(value) && checksum(key, value) === stored) return entry;
  throw new RebuildNeeded('the state is damaged: an entry fails its checksum');
}

/** The first text after all that start with `prefix`. */
function endOf(prefix: string): string {
  return prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

function explain(error: unknown, path: string): unknown {
  const code = codeOf(error) ?? '';
  if (!/^(SQLITE_|EIO$|ENOSPC$)/.test(code)) return error;
  if (code.startsWith('SQLITE_BUSY')) return new RebuildNeeded('another process still holds the state');
  if (/^(SQLITE_(FULL|IOERR|CANTOPEN|READONLY|PERM)|E)/.test(code) && code !== 'SQLITE_IOERR_SHORT_READ') {
    return new WorldError(
      `The state in ${path} cannot be written: ${messageOf(error)}. If the disk is full, free some space or ` +
        'choose another --state-dir, then start again. Nothing is lost: the sink is at its last commit.',
    );
  }
  return new RebuildNeeded(`the state is damaged: ${messageOf(error)}`);
}
