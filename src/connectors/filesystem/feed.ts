import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Table } from '../../planner/plan.ts';
import type { State } from '../../state/state.ts';
import { JobError, messageOf } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Change } from '../../types/datum.ts';
import { BIGINT, notNull, STRING, temporal } from '../../types/sql-type.ts';
import { Instant } from '../../types/temporal.ts';
import type { RecordFormat, RecordSource } from '../formats/index.ts';
import { FINISHED, type Batch, type Feed, type Findings, type Follower, type Position } from '../source.ts';
import { readLines } from './lines.ts';
import { RecordJoiner } from './records.ts';

interface File {
  readonly path: string;
  readonly size: number;
  readonly modified: number;
}

export const FILE_RECORDS: RecordSource<{ readonly file: File; readonly line: number }> = {
  metadata: {
    'file.path': [notNull(STRING), ({ file }) => file.path],
    'file.name': [notNull(STRING), ({ file }) => basename(file.path)],
    'file.size': [notNull(BIGINT), ({ file }) => BigInt(file.size)],
    'file.modification-time': [
      notNull(temporal('TIMESTAMP_LTZ', 3)),
      ({ file }) => Instant.ofEpochMilli(Math.floor(file.modified)),
    ],
  },
  prefix: '',
  nameOf: ({ file, line }) => `${file.path}:${line}`,
};

/** A header is looked for in so many lines. */
const FIRST_LINES = 20;

/** Files that are read once. Their position is what they look like from outside, so any change costs a rebuild. */
export class FileFeed implements Feed {
  readonly identity: string;
  readonly tables: readonly Table[];
  readonly isBounded = true;

  constructor(
    private readonly table: Table,
    private readonly path: string,
    private readonly at: number,
    private readonly format: RecordFormat,
  ) {
    this.identity = JSON.stringify(format.identity);
    this.tables = [table];
  }

  check(): Promise<Findings> {
    try {
      this.#files();
      return Promise.resolve({ errors: [], warnings: [] });
    } catch (error) {
      return Promise.resolve({ errors: [error as JobError], warnings: [] });
    }
  }

  async *load(state: State): AsyncGenerator<Batch> {
    const files = this.#files();
    this.format.begin(state);
    for (const file of files) yield* this.#read(file, state);
    yield { changes: new Map(), bytes: 0, position: positionOf(files) };
  }

  follow(from: Position): Promise<Follower> {
    return from === positionOf(this.#files())
      ? Promise.resolve(FINISHED)
      : Promise.reject(new RebuildNeeded('fileChanged', this.path));
  }

  head(): Promise<Position> {
    return Promise.resolve(positionOf(this.#files()));
  }

  hasReached(position: Position, target: Position): boolean {
    return position === target;
  }

  async *#read(file: File, state: State): AsyncGenerator<Batch> {
    const firstLines: string[] = [];
    for await (const lines of readLines(file.path))
      if (firstLines.push(...lines.slice(0, FIRST_LINES - firstLines.length)) === FIRST_LINES) break;
    const reader = this.format.reader(FILE_RECORDS, state, firstLines);
    const joiner = new RecordJoiner(reader.extentOf);
    const batchOf = (lines: readonly string[], isLast: boolean): Batch => {
      const changes: Change[] = [];
      for (const { text, line } of joiner.take(lines, isLast))
        for (const change of reader.read({ file, line }, () => text)) changes.push(change);
      return {
        changes: new Map([[this.table, changes]]),
        bytes: lines.reduce((sum, line) => sum + line.length, 0),
      };
    };
    for await (const lines of readLines(file.path)) yield batchOf(lines, false);
    yield batchOf([], true);
  }

  #files(): File[] {
    try {
      return filesAt(this.path);
    } catch (error) {
      throw new JobError(
        `This path cannot be read: ${messageOf(error)}. A relative one starts at the job's folder.`,
        this.at,
      );
    }
  }
}

/** As in Flink, names that start with `.` or `_` are hidden. */
function filesAt(path: string): File[] {
  const stats = statSync(path);
  if (!stats.isDirectory()) return [{ path, size: stats.size, modified: stats.mtimeMs }];
  return readdirSync(path)
    .filter((name) => !/^[._]/.test(name))
    .sort()
    .flatMap((name) => filesAt(join(path, name)));
}

function positionOf(files: readonly File[]): Position {
  return createHash('sha1').update(JSON.stringify(files)).digest('hex');
}
