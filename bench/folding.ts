// What folding costs without any server: against a library that keeps nothing on disk, and beyond the cache.
import { D2, groupBy, groupByOperators, MultiSet, output } from '@tanstack/db-ivm';
import assert from 'node:assert/strict';
import type { Backend } from '../src/state/backend.ts';
import { SqliteBackend } from '../src/state/sqlite/sqlite-backend.ts';
import { present } from '../src/support/errors.ts';
import { Random } from '../src/support/random.ts';
import { OfflineJob } from './offline-job.ts';
import { markdownTable, quantile, rounded, verdict } from './results.ts';

const ROWS = 600_000;
const UPDATES = 200_000;
const ROWS_PER_GROUP = 12;
const [ROWS_PER_BATCH, UPDATES_PER_COMMIT] = [1000, 10_000];
const [SMALL_CACHE, LARGE_CACHE] = [8 << 20, 2 << 30];

const TABLES = `CREATE TABLE orders (id INT, customer INT, amount INT); CREATE TABLE customers (id INT, city INT);
  CREATE TABLE totals (k INT PRIMARY KEY, n BIGINT, total INT);`;
const GROUPED = `${TABLES} INSERT INTO totals SELECT customer, COUNT(*), SUM(amount) FROM orders GROUP BY customer`;
export const JOINED = `${TABLES} INSERT INTO totals SELECT city, COUNT(o.id), SUM(amount)
  FROM orders o JOIN customers c ON customer = c.id GROUP BY city`;

type Order = readonly [id: number, customer: number, amount: number];

/** Takes batches of orders, and gives its answer by key. */
interface Folder {
  push(changes: readonly { row: Order; weight: number }[]): void;
  commit(): void;
  /** Makes it durable, where it can. */
  save(): void;
  readonly answer: Map<number, string>;
}

interface Outcome {
  readonly answer: Map<number, string>;
  /** For the load and for the updates, in seconds. */
  readonly cpu: readonly number[];
  readonly elapsed: readonly number[];
}

function binfoldFolder(sql: string, backend: Backend, cacheBytes?: number): Folder {
  const job = new OfflineJob(sql, backend, cacheBytes);
  const answer = new Map<number, string>();
  const customers = Array.from({ length: ROWS / ROWS_PER_GROUP }, (_, id) => ({ row: [id, id >> 1], weight: 1 }));
  if (sql === JOINED) job.push('customers', customers);
  return {
    answer,
    push: (changes) => job.push('orders', changes),
    commit() {
      for (const { row, copies } of job.flush()) {
        const [key, count, total] = row as [number, bigint, number];
        if (copies > 0) answer.set(key, `${count} ${total}`);
        else answer.delete(key);
      }
    },
    save: () => job.store.save(),
  };
}

function libraryFolder(): Folder {
  const graph = new D2();
  const input = graph.newInput<Order>();
  const answer = new Map<number, string>();
  const { count, sum } = groupByOperators;
  input.pipe(
    groupBy(([, customer]: Order) => ({ customer }), {
      n: count<Order>(),
      total: sum(([, , amount]: Order) => amount),
    }),
    output((changes) => {
      const results = changes.getInner();
      for (const [[, { customer }], weight] of results) if (weight < 0) answer.delete(customer);
      for (const [[, { customer, n, total }], weight] of results) if (weight > 0) answer.set(customer, `${n} ${total}`);
    }),
  );
  graph.finalize();
  return {
    answer,
    push: (changes) => input.sendData(new MultiSet(changes.map(({ row, weight }) => [row, weight]))),
    commit: () => graph.run(),
    save: () => undefined,
  };
}

export function fold(folder: Folder): Outcome {
  const random = new Random(1);
  const orderOf = (id: number): Order => [id, random.below(ROWS / ROWS_PER_GROUP), random.below(1e6)];
  const orders = Array.from({ length: ROWS }, (_, id) => orderOf(id));
  const load = (): void => {
    for (let at = 0; at < ROWS; at += ROWS_PER_BATCH)
      folder.push(orders.slice(at, at + ROWS_PER_BATCH).map((row) => ({ row, weight: 1 })));
    folder.commit();
  };
  const updateOne = (): { row: Order; weight: number }[] => {
    const id = random.below(ROWS);
    return [
      { row: present(orders[id]), weight: -1 },
      { row: (orders[id] = orderOf(id)), weight: 1 },
    ];
  };
  const update = (): void => {
    for (let done = ROWS_PER_BATCH; done <= UPDATES; done += ROWS_PER_BATCH) {
      folder.push(Array.from({ length: ROWS_PER_BATCH }, updateOne).flat());
      if (done % UPDATES_PER_COMMIT === 0) folder.commit();
    }
  };
  const phases = [load, update].map((phase) => {
    const [start, before] = [performance.now(), process.cpuUsage()];
    phase();
    folder.save();
    const { user, system } = process.cpuUsage(before);
    return { cpu: (user + system) / 1e6, elapsed: (performance.now() - start) / 1000 };
  });
  return { answer: folder.answer, cpu: phases.map(({ cpu }) => cpu), elapsed: phases.map(({ elapsed }) => elapsed) };
}

/** Each figure is the median of the rounds. */
function compare(
  title: string,
  figure: 'cpu' | 'elapsed',
  most: number,
  rounds: number,
  folders: readonly (() => Folder)[],
): string[][] {
  const pairs = Array.from({ length: rounds }, () => folders.map((create) => fold(create())));
  for (const [own, other] of pairs) assert.deepEqual(own?.answer, other?.answer);
  return ['load', 'updates'].map((phase, i) => {
    const [own = NaN, other = NaN] = folders.map((_, which) =>
      quantile(
        pairs.map((pair) => pair[which]?.[figure][i] ?? NaN),
        0.5,
      ),
    );
    return [
      `${title}, ${phase}`,
      rounded(own),
      rounded(other),
      `${rounded(own / other)}×, ${verdict(own / other <= most)} (${most}×)`,
    ];
  });
}

export function measureFolding(rounds: number): string {
  const binfold = (sql: string, cacheBytes?: number) => (): Folder =>
    binfoldFolder(sql, SqliteBackend.scratch(), cacheBytes);
  return markdownTable([
    ['Folding', 'binfold, s', 'The other, s', 'Ratio (target)'],
    ...compare('GROUP BY against `db-ivm`, CPU time', 'cpu', 1, rounds, [binfold(GROUPED), libraryFolder]),
    ...compare('Join beyond the cache against within it', 'elapsed', 2, rounds, [
      binfold(JOINED, SMALL_CACHE),
      binfold(JOINED, LARGE_CACHE),
    ]),
  ]);
}
