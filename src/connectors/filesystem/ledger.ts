import Database from 'better-sqlite3';

/** The copies of one row, as a file has them. */
export interface Copies {
  readonly folder: string;
  readonly line: string;
  readonly copies: number;
}

export interface Entry extends Copies {
  readonly key: string;
  /** The line that takes the row back, in a format that has one. */
  readonly retraction: string;
}

const CACHE_KILOBYTES = 8 << 10;
const COLUMNS = 'key TEXT NOT NULL UNIQUE, folder TEXT, line TEXT, retraction TEXT, copies INTEGER';
/** The copies that a staged entry leaves as they were published. */
const KEPT =
  'iif(staged.line = published.line AND staged.folder = published.folder, min(staged.copies, published.copies), 0)';

/** What a file sink has published under each key, and what the next commit changes. Both are in a temporary file. */
export class Ledger {
  /** Nothing has to outlive the process, so one transaction lasts for all commits. */
  readonly #database = new Database('').exec(`PRAGMA cache_size = -${CACHE_KILOBYTES};
    CREATE TABLE staged (${COLUMNS}); CREATE TABLE published (${COLUMNS}); CREATE INDEX by_folder ON published (folder);
    BEGIN`);

  readonly #stage = this.#database.prepare<[string, string, string, string, number]>(
    'REPLACE INTO staged VALUES (?, ?, ?, ?, ?)',
  );
  readonly #stageDeletes = this.#database.prepare(
    'INSERT OR IGNORE INTO staged SELECT key, folder, line, retraction, 0 FROM published',
  );
  readonly #retractions = this.#database.prepare<[], Copies>(
    `SELECT published.folder, published.retraction AS line, published.copies - ${KEPT} AS copies
      FROM staged CROSS JOIN published USING (key) WHERE published.copies > ${KEPT}`,
  );
  readonly #insertions = this.#database.prepare<[], Copies>(
    `SELECT staged.folder, staged.line, staged.copies - ${KEPT} AS copies
      FROM staged LEFT JOIN published USING (key) WHERE staged.copies > ${KEPT}`,
  );
  readonly #linesIn = this.#database.prepare<[string], Copies>(
    'SELECT folder, line, copies FROM published WHERE folder = ?',
  );
  readonly #publish = [
    'DELETE FROM published WHERE key IN (SELECT key FROM staged WHERE copies = 0)',
    `INSERT INTO published SELECT * FROM staged WHERE copies > 0 ON CONFLICT (key) DO UPDATE
      SET (folder, line, retraction, copies) = (excluded.folder, excluded.line, excluded.retraction, excluded.copies)`,
  ].map((sql) => this.#database.prepare(sql));
  readonly #discard = this.#database.prepare('DELETE FROM staged');

  stage({ key, folder, line, retraction, copies }: Entry): void {
    this.#stage.run(key, folder, line, retraction, copies);
  }

  stageDeletesOfOtherKeys(): void {
    this.#stageDeletes.run();
  }

  /** Gives the published rows that the staged entries take back, each as its retraction. */
  retractions(): Iterable<Copies> {
    return this.#retractions.iterate();
  }

  insertions(): Iterable<Copies> {
    return this.#insertions.iterate();
  }

  publishedIn(folder: string): Iterable<Copies> {
    return this.#linesIn.iterate(folder);
  }

  publish(): void {
    for (const statement of this.#publish) statement.run();
    this.discard();
  }

  discard(): void {
    this.#discard.run();
  }

  close(): void {
    this.#database.close();
  }
}
