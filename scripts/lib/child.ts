import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BINFOLD = [process.execPath, `${ROOT}dist/cli/main.js`];

const TICKS_PER_SECOND = 100;

export interface ChildOptions {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
}

/** A program in the background, with what it has printed. */
export class Child {
  stdout = '';
  /** Both streams together. */
  output = '';
  readonly exitCode: Promise<number | null>;
  readonly process: ChildProcessWithoutNullStreams;

  constructor([program = '', ...args]: readonly string[], { cwd, env }: ChildOptions = {}) {
    this.process = spawn(program, args, { cwd, env: { ...process.env, ...env } });
    this.process.stdout
      .setEncoding('utf8')
      .on('data', (text: string) => ([this.stdout, this.output] = [this.stdout + text, this.output + text]));
    this.process.stderr.setEncoding('utf8').on('data', (text: string) => (this.output += text));
    const abandon = (): void => void this.process.kill('SIGKILL');
    process.setMaxListeners(100).once('exit', abandon);
    this.exitCode = once(this.process, 'close').then(([code]) => {
      process.off('exit', abandon);
      return code as number | null;
    });
  }

  get isRunning(): boolean {
    return this.process.exitCode === null && this.process.signalCode === null;
  }

  /** Linux only. */
  get peakMegabytes(): number {
    return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${this.process.pid}/status`, 'utf8'))?.[1]) / 1024;
  }

  /** Linux only. */
  get cpuSeconds(): number {
    const fields = readFileSync(`/proc/${this.process.pid}/stat`, 'utf8').split(') ').at(-1)?.split(' ');
    return (Number(fields?.[11]) + Number(fields?.[12])) / TICKS_PER_SECOND;
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> {
    this.process.kill(signal);
    return this.exitCode;
  }

  /** Waits for the end, and throws unless it is a good one. */
  async succeeded(): Promise<this> {
    if ((await this.exitCode) !== 0)
      throw new Error(`${this.process.spawnargs.join(' ')} failed:\n${this.output.slice(-4000)}`);
    return this;
  }
}
