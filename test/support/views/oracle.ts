// Runs views through the daemon, and holds each against the server's own answer to its text.
import type { Sandbox } from '../../../scripts/lib/sandbox.ts';
import { Collations } from '../../../src/connectors/mysql/views/session.ts';
import { ViewsJob } from '../../../src/connectors/mysql/views/views-job.ts';
import { FunctionRegistry } from '../../../src/functions/registry.ts';
import { JobError } from '../../../src/support/errors.ts';
import type { RandomView } from './random-views.ts';
import { COLUMNS } from './tables.ts';

export const viewsFile = (queries) =>
  Object.entries(queries)
    .map(([name, query]) => `CREATE MATERIALIZED VIEW ${name} AS\n${query};\n`)
    .join('');

export async function allowViews({ admin, env, name, url }: Sandbox): Promise<void> {
  env.DATABASE_URL = url;
  await admin.run(`GRANT SHOW VIEW, ALTER, DROP, INDEX ON ${name}.* TO ${name}; SET NAMES utf8mb4`);
}

export class Oracle {
  /** `listed` has a key in binfold_errors, and `failed` is an error of the server's own. */
  readonly counts = { same: 0, refused: 0, listed: 0, failed: 0 };
  readonly refusals: string[] = [];
  readonly differences: string[] = [];
  readonly #collations = new Collations();

  constructor(private readonly sandbox: Sandbox) {}

  /** Compares after the load, and again after `writes`. */
  async check(candidates: readonly RandomView[], writes: string): Promise<void> {
    const { sandbox } = this;
    const accepted = new Map<string, RandomView>();
    for (const view of candidates) if (await this.#accepts(view.query)) accepted.set(`v${accepted.size}`, view);
    if (accepted.size === 0) return;
    const names = [...accepted.keys()];
    sandbox.write('views.sql', viewsFile(Object.fromEntries([...accepted].map(([name, { query }]) => [name, query]))));
    for (const before of ['DO 0', writes]) {
      await sandbox.admin.run(before);
      const run = sandbox.binfold('run', 'views.sql', '--once');
      if ((await run.exitCode) !== 0 && !run.output.includes('could not be computed'))
        throw new Error(run.output.slice(-3000));
      for (const [name, view] of accepted) {
        const outcome = await this.#compare(name, view);
        if (outcome !== 'same') accepted.delete(name);
        if (outcome in this.counts && (outcome !== 'same' || before === writes)) this.counts[outcome]++;
        else if (outcome !== 'same') this.differences.push(`${view.query}: ${outcome}`);
      }
    }
    await sandbox.admin.run(`DROP TABLE ${names}, binfold_checkpoints, binfold_errors`);
  }

  async #accepts(query: string): Promise<boolean> {
    const { server, name, admin } = this.sandbox;
    if (!(await admin.rows(query).catch(() => void this.counts.failed++))) return false;
    const source = { server: server.admin, database: name };
    const spec = {
      defaultName: 'views',
      text: viewsFile({ v: query }),
      registry: new FunctionRegistry(),
      source,
      sink: source,
    };
    try {
      await new ViewsJob(spec, this.#collations).resolve('read', new AbortController().signal);
      return true;
    } catch (error) {
      if (!(error instanceof JobError)) throw new Error(`${query}: ${error.stack}`, { cause: error });
      this.counts.refused++;
      this.refusals.push(`${error.message} ${query}`);
      return false;
    }
  }

  /** One of the counts, or else the difference. */
  async #compare(name: string, { query, picksSpelling }: RandomView): Promise<string> {
    const { admin } = this.sandbox;
    // Whether the server shows the sign of a zero depends on its plan.
    const lineOf = (row) => JSON.stringify(row.map((cell) => (cell === '-0' ? '0' : cell)));
    const lines = async (text) => (await admin.rows(text)).map(lineOf).sort();
    const expected = await lines(query).catch(() => undefined);
    if (!expected) return 'failed';
    const found = await lines(`SELECT * FROM ${name}`);
    if (found.join() === expected.join()) return 'same';
    const [[cause] = []] = await admin.rows(`SELECT cause FROM binfold_errors WHERE sink LIKE '%${name}'`);
    if (cause) return (this.refusals.push(`Listed: ${cause} ${query}`), 'listed');
    // The server can send a value with other digits than a column of its type shows.
    await admin.run(
      `DROP TEMPORARY TABLE IF EXISTS own; SET sql_mode = ''; CREATE TEMPORARY TABLE own AS ${query}; SET sql_mode = DEFAULT`,
    );
    const stored = await lines('SELECT * FROM own');
    const isAlike = async () =>
      stored.length === found.length &&
      (await lines(`SELECT * FROM own EXCEPT ALL SELECT * FROM ${name}`)).length === 0;
    if (found.join() === stored.join() || (picksSpelling && (await isAlike()))) return 'same';
    const without = (rows, others) => rows.filter((row) => !others.includes(row));
    const [lacking, extra] = [without(expected, found), without(found, expected)];
    const id = /^SELECT id\b/.test(query) ? JSON.parse(lacking[0] ?? extra[0] ?? '[0]')[0] : undefined;
    const used = Object.keys(COLUMNS).filter((column) => new RegExp(`\\b${column}\\b`).test(query));
    const input =
      id && used.length > 0 ? ` for ${used} = ${await lines(`SELECT ${used} FROM t WHERE id = ${id}`)}` : '';
    return `expected ${lacking[0]} of ${expected.length} rows, found ${extra[0]} of ${found.length}${input}`;
  }
}
