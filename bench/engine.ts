// What one change costs each operator, at one size and at ten times that. It runs the engine alone, with no server.
import { SqliteBackend } from '../src/state/sqlite/sqlite-backend.ts';
import { present } from '../src/support/errors.ts';
import { Random } from '../src/support/random.ts';
import type { Change } from '../src/types/datum.ts';
import type { Row } from '../src/types/value.ts';
import { OfflineJob } from './offline-job.ts';
import { markdownTable, quantile, rounded, verdict } from './results.ts';

const CHANGES = 600;
/** Ten times the rows would cost ten times as much, if the cost were linear. */
const MOST_GROWTH = 3;

interface Query {
  readonly sql: string;
  readonly rows: number;
  /** The result is as large as the group, so only the fold can be logarithmic. */
  readonly hasLargeResult?: boolean;
}

/** The partition, the windows and the groups hold all of the rows, so they grow with the table. */
const QUERIES: Readonly<Record<string, Query>> = {
  '`SortListAgg` of one user': {
    sql: "SELECT 1, CHAR_LENGTH(SortListAgg(CONCAT('LD#', CAST(v AS STRING)))) FROM t",
    rows: 100_000,
    hasLargeResult: true,
  },
  '`MIN` and `MAX`': { sql: 'SELECT MIN(v), MAX(v) FROM t', rows: 1_000_000 },
  '`COUNT(DISTINCT)`': { sql: 'SELECT 1, COUNT(DISTINCT v) FROM t', rows: 1_000_000 },
  Join: { sql: 'SELECT a.id, b.v FROM t a JOIN t b ON a.id = b.id + 1', rows: 100_000 },
  'Top-10': {
    sql: 'SELECT id, n FROM (SELECT id, ROW_NUMBER() OVER (ORDER BY v, id) AS n FROM t) WHERE n <= 10',
    rows: 100_000,
  },
  '`LIMIT` of an eighth': { sql: 'SELECT id, v FROM t ORDER BY v, id LIMIT $EIGHTH', rows: 400_000 },
  '`MAX() OVER ()`': { sql: 'SELECT id, MAX(v) OVER () FROM t', rows: 400_000 },
  'Running `MAX()`': { sql: 'SELECT id, MAX(v) OVER (ORDER BY id) FROM t', rows: 400_000 },
  '`LAST_VALUE(… ORDER BY)`': { sql: 'SELECT 1, LAST_VALUE(id ORDER BY v) FROM t', rows: 400_000 },
  'Hopping window': {
    sql: `SELECT SUM(v), MAX(v) FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '10' SECOND, INTERVAL '30' SECOND)) GROUP BY window_start, window_end`,
    rows: 100_000,
  },
};

class CountingBackend extends SqliteBackend {
  bytesWritten = 0;

  override put(key: string, value: Buffer): void {
    this.bytesWritten += value.length;
    super.put(key, value);
  }
}

interface Cost {
  readonly foldMicros: number;
  readonly resultMicros: number;
  readonly savedKilobytes: number;
}

/** Loads `size` rows, and returns the function that updates one of them and says what that cost. */
function prepare(query: string, size: number): () => Cost {
  const sql = `CREATE TABLE t (id INT, v INT, ts AS TO_TIMESTAMP_LTZ(id % 60, 0), WATERMARK FOR ts AS ts); CREATE TABLE o (a BIGINT, b BIGINT); INSERT INTO o ${query.replace('$EIGHTH', String(size / 8))}`;
  const backend = new CountingBackend('', true);
  const job = new OfflineJob(sql, backend);
  const commit = (changes: readonly Change<Row>[]): Cost => {
    const start = performance.now();
    job.push('t', changes);
    const folded = performance.now();
    job.flush();
    const resultMicros = (performance.now() - folded) * 1000;
    backend.bytesWritten = 0;
    job.store.save();
    return { foldMicros: (folded - start) * 1000, resultMicros, savedKilobytes: backend.bytesWritten / 1024 };
  };
  const random = new Random(1);
  const rows = Array.from({ length: size }, (_, id): Row => [id, random.below(1e9)]);
  commit(rows.map((row) => ({ row, weight: 1 })));
  return () => {
    const id = random.below(size);
    const before = present(rows[id]);
    return commit([
      { row: before, weight: -1 },
      { row: (rows[id] = [id, random.below(1e9)]), weight: 1 },
    ]);
  };
}

export function measureEngine(): string {
  const lines = Object.entries(QUERIES).map(([name, { sql, rows, hasLargeResult }]) => {
    const updates = [prepare(sql, rows / 10), prepare(sql, rows)];
    const pairs = Array.from({ length: CHANGES }, () => updates.map((update) => update()));
    const medians = (figure: keyof Cost): number[] =>
      updates.map((_, i) =>
        quantile(
          pairs.map((pair) => present(pair[i])[figure]),
          0.5,
        ),
      );
    const figures = [medians('foldMicros'), medians('resultMicros'), medians('savedKilobytes')];
    const bounded = hasLargeResult ? figures.slice(0, 1) : figures;
    return [
      name,
      ...[[rows / 10, rows], ...figures].map((pair) => pair.map(rounded).join(' → ')),
      verdict(bounded.every(([small = NaN, large = NaN]) => large <= small * MOST_GROWTH)),
    ];
  });
  return markdownTable([['Query', 'Rows', 'Fold, µs', 'Result, µs', 'State saved, KB', 'Logarithmic'], ...lines]);
}
