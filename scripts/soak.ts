// npm run soak [-- --minutes 20 --seed N]: random writes, DDL and kills, checked against MySQL's own answer.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../src/support/errors.ts';
import type { Child } from './lib/child.ts';
import type { Client } from './lib/client.ts';
import { ANSWER, generateEvents, MAIN_JOB, migrateMainJob, sequence, SINK_ROWS } from './lib/main-job.ts';
import { startMySql } from './lib/mysql-server.ts';
import { Sandbox } from './lib/sandbox.ts';
import { count, counts, minutes, random } from './lib/soak-run.ts';
import { eventually, Hopeless } from './lib/wait.ts';

const [EVENTS, USERS] = [20_000, 500];
const OWNED_BY_USER = 'FOREIGN KEY (user_id) REFERENCES users (id) ON DELETE CASCADE';
/**
 * Writers run into each other, into DDL and into the server's crashes. A deadlock of two writers and DDL spans row locks
 * and metadata locks, so the server ends it only by a timeout.
 */
const EXPECTED_ERRORS =
  /Deadlock|Lock wait timeout|Duplicate|foreign key constraint|closed|disconnected|lost|ECONN|EPIPE|definition has changed|XAER|XA_RB/i;

function randomWrite(): string {
  const [id, user] = [random.below(EVENTS), random.below(USERS)];
  const row = `(${id}, ${user}, FROM_UNIXTIME(${1_688_000_000 + random.below(1000)}), '${random.pick(['LD', 'TD', 'é#', ''])}')`;
  const into = 'INTO electric_info (event_id, user_id, event_time, status) VALUES';
  if (random.oneIn(100)) return `DELETE FROM users WHERE id = ${user}; INSERT INTO users VALUES (${user})`;
  if (random.oneIn(100)) return `UPDATE electric_info SET status = 'ALL' WHERE event_id BETWEEN ${id} AND ${id + 1000}`;
  return random.pick([
    `INSERT IGNORE ${into} ${row}`,
    `REPLACE ${into} ${row}`,
    `UPDATE electric_info SET user_id = ${user} WHERE event_id = ${id}`,
    `UPDATE IGNORE electric_info SET event_id = ${random.below(EVENTS)} WHERE event_id = ${id}`,
    `DELETE FROM electric_info WHERE event_id = ${id}`,
    `SAVEPOINT s; DELETE FROM electric_info WHERE user_id = ${user}; ROLLBACK TO s`,
  ]);
}

async function keepWriting(sandbox: Sandbox, signal: AbortSignal): Promise<void> {
  let client: Client | undefined;
  while (!signal.aborted) {
    try {
      client ??= await sandbox.connect();
      await client.run(`BEGIN; ${Array.from({ length: 1 + random.below(4) }, randomWrite).join('; ')}; COMMIT`);
      count('transactions');
    } catch (error) {
      if (!EXPECTED_ERRORS.test(messageOf(error))) throw error;
      client?.close();
      client = undefined;
      await sleep(20);
    }
  }
  client?.close();
}

class Soak {
  #daemon: Child;
  #hasNote = false;

  readonly #faults: Readonly<Record<string, () => Promise<unknown>>> = {
    'kill -9': () => this.#restart('SIGKILL'),
    SIGTERM: () => this.#restart('SIGTERM'),
    'state lost': () =>
      this.#restart('SIGKILL', () => rmSync(join(this.sandbox.folder, '.binfold'), { recursive: true, force: true })),
    'connections killed': async () => {
      for (const [id] of await this.sandbox.admin.rows(
        `SELECT ID FROM information_schema.PROCESSLIST WHERE USER = '${this.sandbox.name}'`,
      )) {
        await this.#sql(`KILL ${id}`).catch(() => undefined); // It may have ended by itself.
      }
    },
    'binlog purged': () => this.#sql('FLUSH BINARY LOGS; PURGE BINARY LOGS BEFORE NOW() + INTERVAL 1 DAY'),
    'column added or dropped': () => {
      this.#hasNote = !this.#hasNote;
      return this.#sql(`ALTER TABLE electric_info ${this.#hasNote ? 'ADD note int FIRST' : 'DROP note'}`);
    },
    'column retyped': () =>
      this.#sql(`ALTER TABLE electric_info MODIFY status varchar(${10 + random.below(300)}) NOT NULL`),
    'table swapped': () =>
      this
        .#sql(`CREATE TABLE next LIKE electric_info; ALTER TABLE next ADD ${OWNED_BY_USER}; SET foreign_key_checks = 0;
        INSERT IGNORE INTO next (event_id, user_id, event_time, status) SELECT n, n % ${USERS}, '2024-01-01', 'NEW' FROM ${sequence(EVENTS / 2)};
        SET foreign_key_checks = 1; RENAME TABLE electric_info TO previous, next TO electric_info; DROP TABLE previous`),
    truncated: () => this.#sql('TRUNCATE electric_info'),
    'server crashed': () => this.sandbox.crashServer(),
  };

  constructor(private readonly sandbox: Sandbox) {
    this.#daemon = sandbox.binfold('run', MAIN_JOB);
  }

  /** Faults under load, then a pause in which the sink has to become exact. */
  async round(): Promise<void> {
    const writing = new AbortController();
    const writers = Promise.all([0, 1].map(() => keepWriting(this.sandbox, writing.signal)));
    for (let left = 1 + random.below(3); left > 0; left--) {
      await sleep(random.below(2500));
      const [name, strike] = random.pick(
        random.oneIn(2) ? Object.entries(this.#faults).slice(0, 2) : Object.entries(this.#faults),
      );
      await strike();
      count(name);
    }
    await sleep(random.below(2000));
    writing.abort();
    await writers;
    await this.check();
  }

  async check(): Promise<void> {
    await this.#sql('SET group_concat_max_len = 1000000');
    await eventually(async () => {
      if (!this.#daemon.isRunning) throw new Hopeless('The daemon exited.');
      await this.sandbox.assertSameRows(SINK_ROWS, ANSWER);
    }).catch((error: unknown) => assert.fail(`${messageOf(error)}\n${this.#daemon.output.slice(-3000)}`));
    count('exact comparisons');
  }

  async #restart(signal: NodeJS.Signals, meanwhile?: () => void): Promise<void> {
    await this.#daemon.stop(signal);
    meanwhile?.();
    this.#daemon = this.sandbox.binfold('run', MAIN_JOB);
    // Without state, a daemon takes a server that is away for a mistake.
    if (meanwhile) await eventually(() => assert.match(this.#daemon.output, /Following/));
  }

  #sql(text: string): Promise<void> {
    return this.sandbox.admin.run(text);
  }
}

const hasGtids = random.oneIn(2);
console.log(`Seed ${random.seed}, ${minutes} minutes, ${hasGtids ? 'with' : 'without'} GTIDs`);
const server = await startMySql({
  isPrivate: true,
  flags: hasGtids ? ['--loose-gtid-mode=ON', '--loose-enforce-gtid-consistency=ON'] : [],
});
const sandbox = await Sandbox.create(server);
try {
  await migrateMainJob(sandbox);
  await generateEvents(sandbox, EVENTS, USERS);
  await sandbox.admin.run(
    `CREATE TABLE users (id bigint PRIMARY KEY) SELECT n id FROM ${sequence(USERS)}; ALTER TABLE electric_info ADD ${OWNED_BY_USER}`,
  );
  const soak = new Soak(sandbox);
  await soak.check();
  for (const end = performance.now() + minutes * 60_000; performance.now() < end;) await soak.round();
  // A rebuild would hide a wrong state, so the causes that mean one count as differences.
  const causes = sandbox.children.flatMap(({ output }) => output.match(/(?<=Rebuilding, because )[^:("]*/g) ?? []);
  for (const cause of causes) count(`rebuilds because ${cause.trim()}`);
  assert.deepEqual(
    causes.filter((cause) => /never seen|damaged|cannot be read|other columns/.test(cause)),
    [],
  );
  console.log('No difference.');
} finally {
  console.table(Object.fromEntries(counts));
  await sandbox.close();
  await server.stop();
}
