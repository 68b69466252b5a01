// One integration test's world: a sandbox, a job, and MySQL's own answer to compare the sink with.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import type { Child } from '../../scripts/lib/child.ts';
import { sequence } from '../../scripts/lib/main-job.ts';
import { type MySqlServer, type ServerWishes, startMySql } from '../../scripts/lib/mysql-server.ts';
import { Random } from '../../src/support/random.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';
import { eventually, Hopeless } from '../../scripts/lib/wait.ts';

/** A writer commits about as often as on a server that syncs its files, and so does not take a whole core. */
const SHORTEST_TURN_MS = 8;
/** Transfers go on while a test waits for a start or a lease, so they are slower still. */
const TRANSFER_MS = 12;

export interface Scenario {
  setup: string;
  job: string;
  expected: string;
  actual: string;
}

export function mysqlTable(name, columns, options = {}) {
  const all = {
    connector: 'mysql',
    hostname: '${MYSQL_HOST}',
    port: '${MYSQL_PORT}',
    username: '${MYSQL_USER}',
    password: '${MYSQL_PW}',
    'database-name': '${MYSQL_DATABASE}',
    'table-name': name,
    ...options,
  };
  const list = Object.entries(all)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `'${key}' = '${value}'`);
  return `CREATE TABLE ${name} (${columns}) WITH (${list.join(', ')});\n`;
}

/** Accounts summed by branch. `extra` adds to the source table's definition. */
export function accounts({
  rows = 500,
  extra = ', PRIMARY KEY (id)',
  before = '',
  after = '',
  source = {},
  sink = {},
} = {}): Scenario {
  const query = 'SELECT branch, COUNT(*), SUM(balance), MAX(moves), SUM(moves) FROM accounts GROUP BY branch';
  return {
    setup: `${before} CREATE TABLE accounts (id int NOT NULL, branch int, moves int NOT NULL, balance decimal(10,2) NOT NULL${extra}) ${after};
      CREATE TABLE branches (branch int PRIMARY KEY, accounts bigint, balance decimal(38,2), busiest int, moves int);
      INSERT INTO accounts (id, branch, moves, balance) SELECT n, n % 10, n % 3, n % 97 + 0.25 FROM ${sequence(rows)}`,
    job:
      mysqlTable('accounts', 'id INT, branch INT, moves INT, balance DECIMAL(10, 2)', source) +
      mysqlTable(
        'branches',
        'branch INT PRIMARY KEY NOT ENFORCED, accounts BIGINT, balance DECIMAL(38, 2), busiest INT, moves INT',
        sink,
      ) +
      `INSERT INTO branches ${query.replace('GROUP', 'WHERE branch IS NOT NULL GROUP')};`,
    expected: query.replace('GROUP', 'WHERE branch IS NOT NULL GROUP'),
    actual: 'SELECT branch, accounts, balance, busiest, moves FROM branches',
  };
}

export class Rig {
  daemon: Child;
  random = new Random(1);

  constructor(
    readonly sandbox: Sandbox,
    public scenario: Scenario,
  ) {}

  sql(text) {
    return this.sandbox.admin.rows(text);
  }

  value(text) {
    return this.sandbox.admin.value(text);
  }

  start(...args) {
    return (this.daemon = this.sandbox.binfold('run', 'job.sql', ...args));
  }

  /** Starts the daemon, and waits until it follows the binlog with an exact sink. */
  async started(...args) {
    this.start(...args);
    await this.logged(/Following changes/);
    await this.exact();
    return this;
  }

  /** The address of the newest daemon's status page. */
  async url() {
    await this.logged(/status page is at/);
    return /http:\/\/\S+?:\d+/.exec(this.daemon.output)[0];
  }

  /** Runs a command to its end, and returns what it printed. */
  async exits(code, ...args) {
    const child = this.sandbox.binfold(...args);
    assert.equal(await child.exitCode, code, child.output);
    expect(child.output).not.toMatch(/^\s+at .*dist\//m);
    return child.output;
  }

  /** Repeats `check` until it passes, while the newest daemon keeps running. */
  async until(check, limitMs?) {
    try {
      await eventually(async () => {
        if (!this.daemon.isRunning) throw new Hopeless('The daemon exited.');
        await check();
      }, limitMs);
    } catch (error) {
      throw new Error(`${error.message}\n${this.daemon.output.slice(-3000)}`, { cause: error });
    }
  }

  logged(pattern) {
    // A failed `expect` formats the whole output, which is too slow to do forty times a second.
    return this.until(() => {
      const { output } = this.daemon;
      const isLogged = typeof pattern === 'string' ? output.includes(pattern) : output.search(pattern) >= 0;
      if (!isLogged) throw new Error(`The daemon has not logged ${pattern}.`);
    });
  }

  assertExact() {
    return this.sandbox.assertSameRows(this.scenario.actual, this.scenario.expected);
  }

  exact() {
    return this.until(() => this.assertExact());
  }

  async follow(...statements) {
    for (const statement of statements) {
      await this.sql(statement);
      await this.exact();
    }
  }

  /** As `follow`, and none of the statements may cost a rebuild. */
  async followCheaply(...statements) {
    await this.follow(...statements);
    expect(this.rebuilds).toEqual([]);
  }

  /** Why the newest daemon rebuilt. */
  get rebuilds() {
    return [...this.daemon.output.matchAll(/Rebuilding, because (.*?)"[,}]/g)].map(([, cause]) => cause);
  }

  /** The rows that the server has read from a table while `action` ran, for anyone. */
  async rowsRead(table, action) {
    const count = async () =>
      Number(
        await this.value(`SELECT COUNT_FETCH FROM performance_schema.table_io_waits_summary_by_table
          WHERE OBJECT_SCHEMA = DATABASE() AND OBJECT_NAME = '${table}'`),
      );
    const before = await count();
    await action();
    return (await count()) - before;
  }

  /** Waits until the job has committed all that the server has logged, without reading a sink. */
  async caughtUp() {
    await this.until(async () => {
      const [status] = JSON.parse(await this.exits(0, 'status', 'job.sql', '--json')).sinks;
      expect(status.sources[0].lagSeconds).toBe(0);
    });
  }

  listed() {
    return this.sql('SELECT row_key, column_name, cause FROM binfold_errors ORDER BY row_key');
  }

  /** Runs statements from `next` on a session of its own, until the returned writer is stopped. */
  keepWriting(next, turnMs = SHORTEST_TURN_MS) {
    let isStopped = false;
    const writer = { count: 0, stop: () => ((isStopped = true), done) };
    const done = this.sandbox.connect().then(async (client) => {
      for (; !isStopped; writer.count++) await Promise.all([next(client, writer.count), sleep(turnMs)]);
    });
    done.catch(() => undefined); // `stop` reports it.
    return writer;
  }

  /** Moves money between accounts, while a reader checks that it never sees a torn or an older state. */
  async startTransfers() {
    const total = await this.value('SELECT SUM(balance) FROM accounts');
    const writer = this.keepWriting(
      (client) =>
        client.run(`BEGIN; UPDATE accounts SET balance = balance - 1, moves = moves + 1 WHERE id = ${this.random.below(500)};
        UPDATE accounts SET balance = balance + 1, branch = ${this.random.below(10)} WHERE id = ${this.random.below(500)}; COMMIT`),
      TRANSFER_MS,
    );
    let moves = 0;
    const reader = this.keepWriting(async (client) => {
      const [[balance, seen]] = await client.rows('SELECT SUM(balance), SUM(moves) FROM branches');
      expect(balance).toBe(total);
      expect(Number(seen)).toBeGreaterThanOrEqual(moves);
      moves = Number(seen);
    }, TRANSFER_MS / 2);
    return {
      /** Waits until `count` more transfers have been made. */
      more: async (count) => {
        const goal = writer.count + count;
        await eventually(() => expect(writer.count).toBeGreaterThanOrEqual(goal));
      },
      finish: async () => {
        await writer.stop();
        await this.exact();
        await reader.stop();
      },
    };
  }
}

/** Gives the enclosing tests one server, and returns the function that sets up a rig on it. */
export function useServer(wishes: ServerWishes = { isPrivate: true }) {
  const sandboxes: Sandbox[] = [];
  const createRig = async (scenario: Scenario) => {
    const sandbox = await Sandbox.create(createRig.server);
    sandboxes.push(sandbox);
    if (scenario.setup) await sandbox.admin.run(scenario.setup);
    sandbox.write('job.sql', scenario.job);
    return new Rig(sandbox, scenario);
  };
  createRig.server = undefined as MySqlServer;
  beforeAll(async () => {
    // Handshakes are a sixth of a short run of binfold, so a test has to ask for TLS.
    createRig.server = await startMySql({ hasTls: false, ...wishes });
  }, 900_000);
  afterEach(async () => {
    for (const sandbox of sandboxes.splice(0)) {
      await sandbox.close();
      for (const { output } of sandbox.children) expect(output).not.toContain(sandbox.password);
    }
  });
  afterAll(() => createRig.server.stop());
  return createRig;
}

export const NO_GTIDS = ['--loose-gtid-mode=OFF', '--loose-enforce-gtid-consistency=OFF'];
export const GTIDS = ['--loose-gtid-mode=ON', '--loose-enforce-gtid-consistency=ON'];

/** The server under test, for the few statements that differ. */
export const isMariaDb = process.env.BINFOLD_MYSQL_VERSION === 'mariadb';
