import type { Logger } from '../support/logger.ts';
import { Wakeup } from '../support/wakeup.ts';
import type { Reporter } from './reporter.ts';

export interface Flag {
  readonly help: string;
  /** What its value is called. A flag without one is a switch. */
  readonly value?: string;
}

export interface CommandSpec {
  readonly summary: string;
  readonly jobFile: 'required' | 'optional' | 'none';
  readonly callsFunctions?: boolean;
  /** SIGHUP then does not end it. */
  readonly reloads?: boolean;
  readonly flags: Readonly<Record<string, Flag>>;
  /** Only the command that is asked for is loaded. */
  readonly load: () => Promise<{ readonly execute: (invocation: Invocation) => Promise<number> }>;
}

export interface Invocation {
  /** Empty where none was given. */
  readonly jobPath: string;
  readonly flags: Flags;
  readonly logger: Logger;
  readonly reporter: Reporter;
  readonly signal: AbortSignal;
  readonly reloadAsked: Wakeup;
}

export class Flags {
  constructor(private readonly given: ReadonlyMap<string, readonly string[]>) {}

  has(name: string): boolean {
    return this.given.has(name);
  }

  /** The last value counts. */
  value(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  all(name: string): readonly string[] {
    return this.given.get(name) ?? [];
  }
}

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}
