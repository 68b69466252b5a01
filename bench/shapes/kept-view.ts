import assert from 'node:assert/strict';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Sandbox } from '../../scripts/lib/sandbox.ts';
import { runToEnd, type Usage } from '../runner.ts';

/** One view, which is brought up to date by runs with `--once`. Each run's result is compared with MySQL's answer. */
export class KeptView {
  /** The CPU time of a run that has nothing to do. */
  #startSeconds = 0;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly name: string,
    private readonly query: string,
  ) {
    sandbox.write(`${name}.sql`, `CREATE MATERIALIZED VIEW \`${name}\` AS ${query}`);
  }

  get stateMegabytes(): number {
    const paths = readdirSync(this.#stateFolder, { recursive: true, encoding: 'utf8' });
    return paths.reduce((sum, path) => sum + statSync(join(this.#stateFolder, path)).size, 0) / 2 ** 20;
  }

  /** The CPU time leaves out the start, here and in `follow`. */
  async load(): Promise<Usage> {
    const usage = await this.#run();
    this.#startSeconds = (await this.#run()).cpuSeconds;
    return this.#checked(usage);
  }

  async follow(change: string): Promise<Usage> {
    await this.sandbox.admin.run(change);
    return this.#checked(await this.#run());
  }

  async drop(): Promise<void> {
    await this.sandbox.admin.run(`DROP TABLE \`${this.name}\``);
    rmSync(this.#stateFolder, { recursive: true });
  }

  get #stateFolder(): string {
    return join(this.sandbox.folder, `${this.name}.state`);
  }

  #run(): Promise<Usage> {
    const { url, folder, env } = this.sandbox;
    const args = ['run', `${this.name}.sql`, '--once', '--url', url, '--state-dir', this.#stateFolder];
    return runToEnd(args, { cwd: folder, env });
  }

  /** The server compares by checksums, since an answer may be too large to fetch. */
  async #checked(usage: Usage): Promise<Usage> {
    const { admin } = this.sandbox;
    const cells = (await admin.describe(this.query)).map(({ name }) => `IFNULL(CRC32(\`${name}\`), 'NULL')`);
    const digestOf = (rows: string): Promise<unknown> =>
      admin.rows(`SELECT COUNT(*), SUM(CRC32(CONCAT_WS(' ', ${cells.join()}))) FROM ${rows}`);
    const expected = await digestOf(`(${this.query}) answer`);
    assert.deepEqual(await digestOf(`\`${this.name}\``), expected, `${this.name} differs from MySQL's answer`);
    return { ...usage, cpuSeconds: usage.cpuSeconds - this.#startSeconds };
  }
}
