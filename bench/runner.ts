import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { BINFOLD, Child, type ChildOptions } from '../scripts/lib/child.ts';
import { MAIN_JOB, migrateMainJob, SINK_ROWS } from '../scripts/lib/main-job.ts';
import { Sandbox } from '../scripts/lib/sandbox.ts';
import { eventually, Hopeless } from '../scripts/lib/wait.ts';
import { present } from '../src/support/errors.ts';
import type { Contender } from './contenders.ts';
import { digestOf, type Source } from './source.ts';

const LIMIT_MS = 1_200_000;
const POLL_MS = 10;
const USAGE_REPORTER = new URL('usage.js', import.meta.url).href;

/** One contender at work on a source, with a sink of its own. */
export class Runner implements Contender {
  readonly name: string;
  readonly command: readonly string[];

  /** `options` are added to the source table of binfold's job. */
  static async create(contender: Contender, source: Source, options = ''): Promise<Runner> {
    const { server, name } = source.sandbox;
    const sandbox = await Sandbox.create(server, 'sink');
    await migrateMainJob(sandbox);
    await sandbox.admin.run(`GRANT SELECT ON ${name}.* TO ${sandbox.name}`);
    sandbox.env.SOURCE_DATABASE = name;
    sandbox.write('job.sql', readFileSync(MAIN_JOB, 'utf8').replace("'${MYSQL_DATABASE}',", `'${name}', ${options}`));
    return new Runner(contender, source, sandbox);
  }

  private constructor(
    contender: Contender,
    readonly source: Source,
    readonly sandbox: Sandbox,
  ) {
    [this.name, this.command] = [contender.name, contender.command];
  }

  get child(): Child {
    return present(this.sandbox.children.at(-1));
  }

  start(): void {
    this.sandbox.spawn(this.command);
  }

  /** Starts it, and returns the seconds until it has written its first answer and follows the binlog. */
  load(): Promise<number> {
    return timed(async () => {
      this.start();
      // A search for just any row would pass over all that an open transaction has written.
      await this.#shows('user_id < 20');
      await this.catchUp();
    });
  }

  /** Lets it run until it has all changes up to `marker`, or up to now. */
  async catchUp(marker?: number): Promise<void> {
    this.child.process.kill('SIGCONT');
    await this.#shows(`user_id = ${marker ?? (await this.source.mark())}`);
  }

  freeze(): void {
    this.child.process.kill('SIGSTOP');
  }

  /** Waits until the sink is the source's `answer`. */
  holds(answer: unknown): Promise<void> {
    return this.until(async () => assert.equal(await this.sandbox.admin.value(digestOf(SINK_ROWS)), answer), 60_000);
  }

  until(check: () => Promise<void> | void, limitMs = LIMIT_MS): Promise<void> {
    return eventually(
      () => (this.child.isRunning ? check() : Promise.reject(new Hopeless(this.child.output.slice(-6000)))),
      limitMs,
      POLL_MS,
    );
  }

  #shows(where: string): Promise<void> {
    const query = `SELECT 1 FROM electric_info_sortlistagg WHERE ${where} LIMIT 1`;
    return this.until(async () => {
      if (!(await this.sandbox.admin.value(query))) throw new Error(`The sink has no row where ${where}`);
    });
  }
}

/** In seconds. */
export async function timed(action: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await action();
  return (performance.now() - start) / 1000;
}

export interface Usage {
  /** By the clock. */
  readonly seconds: number;
  readonly cpuSeconds: number;
  readonly peakMegabytes: number;
}

/** Runs a command of binfold. */
export async function runToEnd(
  args: readonly string[],
  options?: ChildOptions,
): Promise<Usage & { readonly printed: string }> {
  const child = new Child(BINFOLD.toSpliced(1, 0, '--import', USAGE_REPORTER).concat(args), options);
  const seconds = await timed(() => child.succeeded());
  const [, cpuSeconds, peakMegabytes] = present(/Usage: (\S+) s, (\S+) MB/.exec(child.output) ?? undefined);
  return { seconds, cpuSeconds: Number(cpuSeconds), peakMegabytes: Number(peakMegabytes), printed: child.stdout };
}
