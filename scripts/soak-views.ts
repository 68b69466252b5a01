// npm run soak:views [-- --minutes 20 --seed N]: ten views and two daemons, under edits to the file, migrations, kills and takeovers.
// Readers check all the while that each table is whole and exact, and that views which are kept agree with each other.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, present } from '../src/support/errors.ts';
import type { Child } from './lib/child.ts';
import type { Client } from './lib/client.ts';
import { sequence } from './lib/main-job.ts';
import { startMySql } from './lib/mysql-server.ts';
import { Sandbox } from './lib/sandbox.ts';
import { count, counts, minutes, random } from './lib/soak-run.ts';
import { eventually } from './lib/wait.ts';

const [ACCOUNTS, BRANCHES, VIEWS] = [10_000, 20, 10];
const OPENING_BALANCE = 100;

/** Each transfer keeps the sum of `money`, and raises that of `moves` by one. So every view shows which state it is of. */
const TOTALS = 'SUM(balance) money, SUM(moves) moves';
const QUERIES: readonly ((n: number) => string)[] = [
  (n) => `SELECT id % ${n} k, ${TOTALS} FROM accounts GROUP BY k`,
  (n) => `SELECT branch, ${TOTALS}, COUNT(DISTINCT balance % ${n}) kinds FROM accounts GROUP BY branch`,
  (n) => `SELECT id, balance money, moves, branch + ${n} extra FROM accounts`,
  (n) =>
    `SELECT name, ${TOTALS}, MAX(balance) + ${n} most FROM accounts JOIN branches b ON b.id = branch GROUP BY name`,
  (n) => `SELECT tag, ${TOTALS}, ${n} n FROM accounts a LEFT JOIN tags t ON t.id = a.id GROUP BY tag`,
  (n) => `SELECT opened < NOW() - INTERVAL ${n} DAY is_old, ${TOTALS} FROM accounts GROUP BY 1`,
];
/** They are never edited and never rebuilt, so they must always agree. */
const STEADY = ['v0', 'v1'];
/** Each breaks the views that have its word, and its second statement mends them. */
const MIGRATIONS = [
  ['branches', 'ALTER TABLE branches RENAME COLUMN name TO title', 'ALTER TABLE branches RENAME COLUMN title TO name'],
  [
    'opened',
    'ALTER TABLE accounts RENAME COLUMN opened TO since',
    'ALTER TABLE accounts RENAME COLUMN since TO opened',
  ],
  ['tags', 'RENAME TABLE tags TO labels', 'RENAME TABLE labels TO tags'],
] as const;
const PASSING_ERRORS = /Deadlock|doesn't exist|definition has changed/;

async function transfer(client: Client): Promise<void> {
  const [from, to] = [random.below(ACCOUNTS), random.below(ACCOUNTS)];
  await client.run(`BEGIN; UPDATE accounts SET balance = balance - 1, moves = moves + 1 WHERE id = ${from};
    UPDATE accounts SET balance = balance + 1, branch = ${random.below(BRANCHES)} WHERE id = ${to};
    REPLACE INTO tags VALUES (${random.below(200)}, ${random.below(5)}); COMMIT; DO SLEEP(0.01)`);
  count('transactions');
}

class Soak {
  readonly #views = new Map<string, string>();
  readonly #daemons: Child[] = [];
  readonly #newestMoves = new Map<string, number>();

  readonly #events: Readonly<Record<string, () => Promise<unknown>>> = {
    'view changed or added': () =>
      this.#edit((name) => this.#views.set(name, random.pick(QUERIES)(2 + random.below(50)))),
    'view removed': () => this.#edit((name) => this.#views.delete(name)),
    'file with a mistake': () => this.#reload('CREATE MATERIALIZED VIEW v0 AS SELECT nothing FROM accounts'),
    'kill -9': () => this.#restart(random.below(2), 'SIGKILL'),
    SIGTERM: () => this.#restart(random.below(2), 'SIGTERM'),
    'source truncated': () => this.sandbox.admin.run('TRUNCATE tags'),
    'migration that breaks some views': () => this.#migrate(random.pick(MIGRATIONS)),
  };

  constructor(private readonly sandbox: Sandbox) {
    for (let i = 0; i < VIEWS; i++) this.#views.set(`v${i}`, present(QUERIES[i % QUERIES.length])(2 + i));
    sandbox.write('views.sql', this.#text);
    for (const place of [0, 1]) this.#start(place);
  }

  /** Events under load, then a pause after which `wait` must find every view exact. */
  async round(): Promise<void> {
    const busy = new AbortController();
    const tasks = [transfer, (client: Client) => this.#read(client)].map((step) => this.#repeat(step, busy.signal));
    const failure = Promise.all(tasks);
    for (let left = 1 + random.below(4); left > 0; left--) {
      await Promise.race([failure, sleep(random.below(4000))]);
      const events = Object.entries(this.#events);
      const [name, happen] = random.pick([...events, present(events[0]), present(events[0])]);
      await happen();
      count(name);
    }
    await Promise.race([failure, sleep(random.below(4000))]);
    busy.abort();
    await failure;
    await this.check();
  }

  async check(): Promise<void> {
    await this.sandbox.binfold('wait', 'views.sql', '--timeout', '120').succeeded();
    for (const daemon of this.#daemons) assert(daemon.isRunning, daemon.output.slice(-3000));
    for (const [name, query] of this.#views) await this.sandbox.assertSameRows(`SELECT * FROM ${name}`, query);
    count('exact comparisons of all views');
  }

  get #text(): string {
    return Array.from(this.#views, ([name, query]) => `CREATE MATERIALIZED VIEW ${name} AS ${query};\n`).join('');
  }

  async #read(client: Client): Promise<void> {
    const name = `v${random.below(VIEWS)}`;
    const steady = STEADY.map((own) => `(SELECT SUM(moves) FROM ${own})`).join(', ');
    const before = await client.value(`SELECT SUM(moves) + SLEEP(0.01) FROM ${present(STEADY[0])}`);
    const [money, moves, first, second] = present(
      (await client.rows(`SELECT SUM(money), SUM(moves), ${steady} FROM ${name}`))[0],
    );
    assert.equal(Number(money), ACCOUNTS * OPENING_BALANCE, `${name} is torn or half built`);
    assert.equal(first, second, 'two kept views disagree');
    assert(Number(moves) <= Number(first) && Number(before) <= Number(first), `${name} is ahead of the kept views`);
    assert(Number(moves) >= (this.#newestMoves.get(name) ?? 0), `${name} has moved back`);
    this.#newestMoves.set(name, Number(moves));
    count(moves === first ? 'reads of a view in step' : 'reads of a view that waits for its load, or was removed');
  }

  async #repeat(step: (client: Client) => Promise<void>, signal: AbortSignal): Promise<void> {
    const client = await this.sandbox.connect();
    while (!signal.aborted)
      await step(client).catch((error: unknown) => assert.match(messageOf(error), PASSING_ERRORS));
    client.close();
  }

  /** The views that it does not concern have to stay live, also over a takeover. */
  async #migrate([word, breaking, mending]: (typeof MIGRATIONS)[number]): Promise<void> {
    const { sandbox } = this;
    await sandbox.binfold('wait', 'views.sql', '--timeout', '120').succeeded();
    await sandbox.admin.run(breaking);
    if (random.oneIn(2)) await this.#restart(random.below(2), 'SIGKILL');
    await sandbox.binfold('wait', 'views.sql', '--timeout', '120', '--sink', present(STEADY[0])).succeeded();
    const expected = Array.from(this.#views, ([name, query]) => [name, query.includes(word) ? 'stale' : 'live']).sort();
    const listing = "SELECT name, status FROM binfold_views WHERE status <> 'removed' ORDER BY name";
    await eventually(async () => assert.deepEqual(await sandbox.admin.rows(listing), expected));
    await sandbox.admin.run(mending);
  }

  #edit(change: (name: string) => unknown): Promise<void> {
    change(`v${STEADY.length + random.below(VIEWS - STEADY.length)}`);
    return this.#reload(this.#text);
  }

  async #reload(text: string): Promise<void> {
    const outcomes = ({ output }: Child): number => output.match(/Reloaded |was not reloaded/g)?.length ?? 0;
    // Until a daemon has started, it neither hears the signal nor outlives a mistake.
    await eventually(() =>
      this.#daemons.forEach(({ output }) => assert.match(output, /standby|Resumed|Loading|Rebuilding/)),
    );
    const before = this.#daemons.map(outcomes);
    this.sandbox.write('views.sql', text);
    for (const daemon of this.#daemons) daemon.process.kill('SIGHUP');
    await eventually(() =>
      assert.deepEqual(
        this.#daemons.map(outcomes),
        before.map((own) => own + 1),
      ),
    );
    this.sandbox.write('views.sql', this.#text);
  }

  async #restart(place: number, signal: NodeJS.Signals): Promise<void> {
    const daemon = present(this.#daemons[place]);
    if (daemon.output.lastIndexOf('Following') > daemon.output.lastIndexOf('as its standby')) count('takeovers');
    await daemon.stop(signal);
    this.#start(place);
  }

  #start(place: number): void {
    this.#daemons[place] = this.sandbox.binfold('run', 'views.sql', '--state-dir', `state-${place}`);
  }
}

console.log(`Seed ${random.seed}, ${minutes} minutes`);
const server = await startMySql({ isPrivate: true });
const sandbox = await Sandbox.create(server);
try {
  sandbox.env.DATABASE_URL = sandbox.url;
  await sandbox.admin.run(`GRANT ALTER, DROP, INDEX ON ${sandbox.name}.* TO ${sandbox.name};
    CREATE TABLE accounts (id int PRIMARY KEY, branch int NOT NULL, balance int NOT NULL, moves int NOT NULL, opened date NOT NULL);
    INSERT INTO accounts SELECT n, n % ${BRANCHES}, ${OPENING_BALANCE}, 0, CURDATE() - INTERVAL n % 100 DAY FROM ${sequence(ACCOUNTS)};
    CREATE TABLE branches (id int PRIMARY KEY, name varchar(9) NOT NULL); CREATE TABLE tags (id int PRIMARY KEY, tag int);
    INSERT INTO branches SELECT n, CONCAT('b', n % 7) FROM ${sequence(BRANCHES)}`);
  const soak = new Soak(sandbox);
  await soak.check();
  for (const end = performance.now() + minutes * 60_000; performance.now() < end;) await soak.round();
  // A rebuild or a comparison would hide a wrong state, so any that has no cause here counts as a difference.
  const log = sandbox.children.map(({ output }) => output).join('');
  const causes =
    log.match(/(?<=(Rebuilding|loads its views again), because )[^:("]*|Something else changed a sink/g) ?? [];
  for (const cause of causes) count(`rebuilds because ${cause.trim()}`);
  assert.deepEqual(
    causes.filter(
      (cause) => !/a source table changed|no local state|first load did not finish|from another run/.test(cause),
    ),
    [],
  );
  console.log('No difference.');
} catch (error) {
  for (const { output } of sandbox.children.filter((child) => child.output !== '').slice(-4))
    console.log(output.slice(-3000));
  throw error;
} finally {
  console.table(Object.fromEntries(counts));
  await sandbox.close();
  await server.stop();
}
