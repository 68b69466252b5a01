// What a release stored for a job: its state folder, and its database with the binfold_* tables.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { escape } from 'mysql2';
import { ROOT } from '../../scripts/lib/child.ts';
import type { Sandbox } from '../../scripts/lib/sandbox.ts';

/** The job's fingerprint holds the name. */
const DATABASE = 'released';
const STATE = '.binfold/job';

export class Recording {
  readonly folder: string;

  /** `name` is a release's commit and a job, such as `5793c37/tables`. */
  constructor(name) {
    this.folder = join(ROOT, 'test/releases', name);
  }

  text(file) {
    return readFileSync(join(this.folder, file), 'utf8');
  }

  /** The records that the release read, by topic. */
  get topics() {
    return existsSync(join(this.folder, 'topics.json')) ? JSON.parse(this.text('topics.json')) : undefined;
  }

  async assertAnswers(sandbox: Sandbox) {
    for (const [sink, answer] of Object.entries(JSON.parse(this.text('answers.json'))))
      await sandbox.assertSameRows(`SELECT * FROM ${sink}`, answer);
  }

  /** Gives the sandbox the job and an empty database. Returns the arguments that run the job. */
  async prepare(sandbox: Sandbox, broker = '') {
    await sandbox.admin.run(`DROP DATABASE IF EXISTS ${DATABASE}; CREATE DATABASE ${DATABASE} CHARACTER SET utf8mb4;
      USE ${DATABASE}; GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON ${DATABASE}.* TO ${sandbox.name}`);
    sandbox.write('job.sql', this.text('job.sql').replaceAll('BROKER', broker));
    if (!existsSync(join(this.folder, 'functions.ts'))) return [];
    sandbox.write('functions.ts', this.text('functions.ts'));
    return ['--functions', 'functions.ts'];
  }

  /** Call once the release has run in the sandbox. */
  async save({ admin, folder }: Sandbox) {
    const statements = ['SET foreign_key_checks = 0'];
    for (const [table] of await admin.rows('SHOW TABLES')) {
      statements.push((await admin.rows(`SHOW CREATE TABLE ${table}`))[0][1]);
      const rows = await admin.rows(`SELECT * FROM ${table}`);
      if (rows.length > 0) statements.push(`INSERT INTO ${table} VALUES ${escape(rows)}`);
    }
    const [position] = JSON.parse(await admin.value('SELECT positions FROM binfold_checkpoints'));
    const { gtids } = JSON.parse(position);
    statements.push('SET foreign_key_checks = 1');
    if (gtids) statements.push(`SET GLOBAL gtid_purged = '+${gtids}'`);
    writeFileSync(join(this.folder, 'database.sql.gz'), gzipSync(statements.join(';\n')));
    for (const file of readdirSync(join(folder, STATE)))
      writeFileSync(join(this.folder, `${file}.gz`), gzipSync(readFileSync(join(folder, STATE, file))));
  }

  /** For a job that reads MySQL, the server must have GTIDs and an empty binlog. It then looks like the recorded one's successor. */
  async restore(sandbox: Sandbox, broker?) {
    const unpacked = (file) => gunzipSync(readFileSync(join(this.folder, file)));
    await sandbox.admin.run('SET sql_log_bin = 0');
    const args = await this.prepare(sandbox, broker);
    await sandbox.admin.run(`${unpacked('database.sql.gz')}; SET sql_log_bin = 1`);
    for (const file of readdirSync(this.folder).filter((name) => name.startsWith('state-')))
      sandbox.write(join(STATE, file.replace(/\.gz$/, '')), unpacked(file));
    return args;
  }
}
