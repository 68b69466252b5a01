// What a release stored for a job: its state folder, and its database with the binfold_* tables.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { escape } from 'mysql2';
import { ROOT } from '../../scripts/lib/child.ts';
import type { Sandbox } from '../../scripts/lib/sandbox.ts';

/** A view's fingerprint holds the server's settings, so views are recorded and resumed on the same kind of server. */
export const RELEASE_SERVER = {
  version: '8.4',
  flags: ['--gtid-mode=ON', '--enforce-gtid-consistency=ON', '--group-concat-max-len=100000'],
};

/** The job's fingerprint holds the database's name. */
const DATABASE = 'released';
const STATE = '.binfold/job';
const DUMP = 'database.sql.gz';

export class Recording {
  readonly #stored: string;
  readonly #job: string;

  /** `release` is a commit, and `job` is a folder in test/releases/jobs. */
  constructor(release, job) {
    this.#stored = join(ROOT, 'test/releases', release, job);
    this.#job = join(ROOT, 'test/releases/jobs', job);
  }

  text(file) {
    return readFileSync(join(this.#job, file), 'utf8');
  }

  /** The release runs these texts in turn, so that each adds a cohort. */
  get versions() {
    const earlier = readdirSync(this.#job).filter((name) => name.startsWith('version-'));
    return [...earlier.sort(), 'job.sql'];
  }

  /** The records that the release read, by topic. */
  get topics() {
    return existsSync(join(this.#job, 'topics.json')) ? JSON.parse(this.text('topics.json')) : undefined;
  }

  async assertAnswers(sandbox: Sandbox) {
    for (const [sink, answer] of Object.entries(JSON.parse(this.text('answers.json'))))
      await sandbox.assertSameRows(`SELECT * FROM ${sink}`, answer);
  }

  /** Gives the sandbox the job and an empty database. Returns the arguments that run the job. */
  async prepare(sandbox: Sandbox, broker = '') {
    await sandbox.admin.run(`DROP DATABASE IF EXISTS ${DATABASE}; CREATE DATABASE ${DATABASE} CHARACTER SET utf8mb4;
      USE ${DATABASE}; SET NAMES utf8mb4;
      GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, DROP, INDEX, SHOW VIEW ON ${DATABASE}.* TO ${sandbox.name}`);
    sandbox.env.DATABASE_URL = new URL(DATABASE, sandbox.url).href;
    sandbox.write('job.sql', this.text('job.sql').replaceAll('BROKER', broker));
    if (!existsSync(join(this.#job, 'functions.ts'))) return [];
    sandbox.write('functions.ts', this.text('functions.ts'));
    return ['--functions', 'functions.ts'];
  }

  /** Call once the release has run in the sandbox. */
  async save({ admin, folder }: Sandbox) {
    const statements = ['SET foreign_key_checks = 0'];
    const tables = await admin.rows('SHOW FULL TABLES');
    for (const [table, kind] of tables.sort(([, a], [, b]) => a.localeCompare(b))) {
      statements.push((await admin.rows(`SHOW CREATE TABLE ${table}`))[0][1]);
      const rows = kind === 'VIEW' ? [] : await admin.rows(`SELECT * FROM ${table}`);
      if (rows.length > 0) statements.push(`INSERT INTO ${table} VALUES ${escape(rows)}`);
    }
    const position = await admin.value('SELECT COALESCE(positions, @@gtid_executed) FROM binfold_checkpoints');
    const [gtids] = /[\da-f-]{36}:[\d-]+/.exec(position) ?? [];
    statements.push('SET foreign_key_checks = 1');
    if (gtids) statements.push(`SET GLOBAL gtid_purged = '+${gtids}'`);
    this.#pack(DUMP, statements.join(';\n'));
    for (const file of filesIn(join(folder, STATE))) this.#pack(`${file}.gz`, readFileSync(join(folder, STATE, file)));
  }

  /** For a job that reads MySQL, the server must have GTIDs and an empty binlog. It then looks like the recorded one's successor. */
  async restore(sandbox: Sandbox, broker?) {
    const unpacked = (file) => gunzipSync(readFileSync(join(this.#stored, file)));
    await sandbox.admin.run('SET sql_log_bin = 0');
    const args = await this.prepare(sandbox, broker);
    await sandbox.admin.run(`${unpacked(DUMP)}; SET sql_log_bin = 1`);
    for (const file of filesIn(this.#stored).filter((name) => name !== DUMP))
      sandbox.write(join(STATE, file.replace(/\.gz$/, '')), unpacked(file));
    return args;
  }

  #pack(file, content) {
    mkdirSync(dirname(join(this.#stored, file)), { recursive: true });
    writeFileSync(join(this.#stored, file), gzipSync(content), { flag: 'wx' });
  }
}

function filesIn(folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(folder, join(parentPath, name)));
}
