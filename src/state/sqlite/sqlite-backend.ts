import Database from 'better-sqlite3';
import { codeOf, messageOf, WorldError } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { type Backend, type EarlierFile, STATE_FORMAT, type StoredBlock } from '../backend.ts';
import { checksum, verified } from './checksum.ts';
import { WalMover } from './wal-mover.ts';

const PAGE_CACHE_KIB = 4096;

type Entry = [key: unknown, value: unknown, checksum: unknown];

/** Blocks in one SQLite file. Each has a checksum, so damage ends in a rebuild and never in a wrong answer. */
export class SqliteBackend implements Backend {
  earlier: EarlierFile | undefined;
  readonly #database: Database.Database;
  readonly #mover: WalMover;
  readonly #floor: Database.Statement<[Buffer], Entry>;
  readonly #put: Database.Statement<[Buffer, Buffer, number]>;
  readonly #remove: Database.Statement<[Buffer]>;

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
      const format = this.#guard(() => openFile(database, isNew));
      this.#floor = this.#prepare<[Buffer], Entry>(
        'SELECT low, bytes, checksum FROM map WHERE low <= ? ORDER BY low DESC LIMIT 1',
      ).raw();
      this.#put = this.#prepare(
        'INSERT INTO map VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET bytes = excluded.bytes, checksum = excluded.checksum',
      );
      this.#remove = this.#prepare('DELETE FROM map WHERE low = ?');
      if (format < STATE_FORMAT) this.put('', Buffer.alloc(0));
      if (format > 0 && format < STATE_FORMAT) this.earlier = this.#earlierFile(format);
    } catch (error) {
      database.close();
      throw error;
    }
  }

  get isBusy(): boolean {
    return this.#mover.isMoving;
  }

  floor(key: string): StoredBlock | undefined {
    const found = this.#guard(() => this.#floor.get(Buffer.from(key, 'latin1')));
    return found && [(verified(found)[0] as Buffer).toString('latin1'), found[1] as Buffer];
  }

  put(low: string, bytes: Buffer): void {
    const key = Buffer.from(low, 'latin1');
    this.#write(() => this.#put.run(key, bytes, checksum(key, bytes)));
  }

  remove(low: string): void {
    this.#write(() => this.#remove.run(Buffer.from(low, 'latin1')));
  }

  commit(): void {
    this.#guard(() => this.#database.exec('COMMIT; BEGIN'));
    if (this.path !== '') this.#mover.afterCommit();
  }

  close(): void {
    this.#mover.close();
  }

  #earlierFile(format: number): EarlierFile {
    const statements = new Map<string, Database.Statement<unknown[], unknown[]>>();
    const prepared = (sql: string): Database.Statement<unknown[], unknown[]> =>
      remembered(statements, sql, () => this.#prepare<unknown[], unknown[]>(sql).raw());
    return {
      format,
      query: (sql, parameter) => this.#guard(() => prepared(sql).all(parameter)),
      drop: (table) => {
        this.#write(() => this.#database.exec(`DROP TABLE ${table}`));
        this.earlier = undefined;
      },
    };
  }

  #write(action: () => void): void {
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

/** Returns the format that it found, which is 0 in a new file. The next commit marks the file as today's. */
function openFile(database: Database.Database, isNew: boolean): number {
  // NORMAL may lose the last commits in a power cut but never tears one, and older state is replayed forward.
  database.exec(`PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
    PRAGMA cache_size = -${PAGE_CACHE_KIB}; PRAGMA wal_autocheckpoint = 16384; PRAGMA journal_size_limit = 33554432;
    PRAGMA cell_size_check = ON; BEGIN IMMEDIATE`);
  const format = database.pragma('user_version', { simple: true }) as number;
  if (format === 0 && !isNew) throw new RebuildNeeded('unfinishedState');
  if (format < 0 || format > STATE_FORMAT) throw new RebuildNeeded('unknownStateFormat', String(format));
  // The keys have an index of their own, because SQLite is slow to search among large rows.
  if (format < STATE_FORMAT)
    database.exec(`CREATE TABLE map (low BLOB NOT NULL UNIQUE, bytes BLOB NOT NULL, checksum INTEGER NOT NULL);
      PRAGMA user_version = ${STATE_FORMAT}`);
  return format;
}

function explain(error: unknown, path: string): unknown {
  const code = codeOf(error) ?? '';
  if (!/^(SQLITE_|EIO$|ENOSPC$)/.test(code)) return error;
  if (code.startsWith('SQLITE_BUSY')) return new RebuildNeeded('lockedState');
  if (/^(SQLITE_(FULL|IOERR|CANTOPEN|READONLY|PERM)|E)/.test(code) && code !== 'SQLITE_IOERR_SHORT_READ') {
    return new WorldError(
      `The state in ${path} cannot be written: ${messageOf(error)}. If the disk is full, free some space or ` +
        'choose another --state-dir, then start again. Nothing is lost: the sink is at its last commit.',
    );
  }
  return new RebuildNeeded('damagedState', messageOf(error));
}
