import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { messageOf, WorldError } from '../support/errors.ts';
import type { Backend, StateHome } from './backend.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { SqliteBackend } from './sqlite/sqlite-backend.ts';

const STATE_FILE = /^state-(\d+)\.(sqlite(-wal|-journal)?|plan)$/;
const COHORT_FOLDER = /^cohort-[\da-f]+$/;
const CHECKSUM_SIZE = 4;

/**
 * A job's own folder inside the state directory. Each rebuild takes a new file name, so a frozen daemon that still has
 * the old file open cannot touch the new one when it wakes.
 */
export class StateFolder implements StateHome {
  static of(stateDirectory: string, jobName: string): StateFolder {
    const folder = jobName.replace(/[^\p{L}\p{N}_-]/gu, (character) => `%${Buffer.from(character).toString('hex')}`);
    return new StateFolder(join(stateDirectory, folder));
  }

  private constructor(readonly path: string) {}

  get hasState(): boolean {
    return this.#files().length > 0 || this.cohorts().length > 0;
  }

  get bytes(): number {
    const sizeOf = (name: string): number => statSync(join(this.path, name), { throwIfNoEntry: false })?.size ?? 0;
    return this.#files().reduce((sum, name) => sum + sizeOf(name), 0);
  }

  cohorts(): StateFolder[] {
    return this.#files(COHORT_FOLDER).map((name) => new StateFolder(join(this.path, name)));
  }

  remove(): void {
    this.#writing(() => rmSync(this.path, { recursive: true, force: true }));
  }

  open(): Backend | undefined {
    const file = this.#newest('sqlite');
    return existsSync(file) ? new SqliteBackend(file, false) : undefined;
  }

  create(): Backend {
    const file = join(this.path, `state-${this.#newestGeneration() + 1}.sqlite`);
    this.#writing(() => {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      for (const old of this.#files()) rmSync(join(this.path, old), { force: true });
      writeFileSync(file, '', { mode: 0o600 });
    });
    return new SqliteBackend(file, true);
  }

  readPlan(): unknown {
    const file = this.#newest('plan');
    const bytes = existsSync(file) ? readFileSync(file) : Buffer.alloc(0);
    const content = bytes.subarray(CHECKSUM_SIZE);
    return content.length > 0 && bytes.readUInt32LE() === crc32(content) ? new Decoder(content).value() : undefined;
  }

  writePlan(plan: unknown): void {
    const bytes = Buffer.concat([Buffer.alloc(CHECKSUM_SIZE), new Encoder().encode(plan)]);
    bytes.writeUInt32LE(crc32(bytes.subarray(CHECKSUM_SIZE)));
    this.#writing(() => writeFileSync(this.#newest('plan'), bytes, { mode: 0o600, flush: true }));
  }

  #writing(action: () => void): void {
    try {
      action();
    } catch (error) {
      throw new WorldError(
        `The state folder ${this.path} cannot be written: ${messageOf(error)}. Free some space or choose another --state-dir.`,
      );
    }
  }

  #files(pattern = STATE_FILE): string[] {
    try {
      return readdirSync(this.path).filter((name) => pattern.test(name));
    } catch {
      return []; // `create` reports a folder that cannot be used.
    }
  }

  #newestGeneration(): number {
    return Math.max(0, ...this.#files().map((name) => Number(STATE_FILE.exec(name)?.[1])));
  }

  #newest(extension: 'sqlite' | 'plan'): string {
    return join(this.path, `state-${this.#newestGeneration()}.${extension}`);
  }
}

/** For commands that keep nothing between runs. */
export const scratchHome: StateHome = {
  open: () => undefined,
  create: () => SqliteBackend.scratch(),
  readPlan: () => undefined,
  writePlan: () => undefined,
  cohorts: () => [],
};
