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
import type { RecordSource } from '../formats/format.ts';
import type { RecordFormat } from '../formats/record-format.ts';
import { FINISHED, type Batch, type Feed, type Findings, type Follower, type Position } from '../source.ts';
import { readLines, textsOf } from './lines.ts';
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

  *load(state: State): Generator<Batch> {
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

  *#read(file: File, state: State): Generator<Batch> {
    const reader = this.format.reader(FILE_RECORDS, state, firstLinesOf(file.path));
    const joiner = new RecordJoiner(reader.extentOf);
    let changes: Change[] = [];
    const readTexts = (texts: readonly string[], first: number, isLast: boolean): void => {
      for (const { text, line } of joiner.take(texts, first, isLast))
        for (const change of reader.read({ file, line }, () => text)) changes.push(change);
    };
    let next = 1;
    for (const lines of readLines(file.path)) {
      const { bytes, ends, first } = lines;
      let index = 0;
      for (let start = 0; index < ends.length && !joiner.isWaiting; index++) {
        const end = ends[index] ?? start;
        const plain = reader.readPlain({ file, line: first + index }, bytes, start, end);
        if (plain) for (const change of plain) changes.push(change);
        else readTexts(textsOf(lines, index, index + 1), first + index, false);
        start = end + 1;
      }
      // Line by line, an open record would be joined afresh for each.
      readTexts(textsOf(lines, index), first + index, false);
      yield { changes: new Map([[this.table, changes]]), bytes: bytes.length };
      changes = [];
      next = first + ends.length;
    }
    readTexts([], next, true);
    yield { changes: new Map([[this.table, changes]]), bytes: 0 };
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

function firstLinesOf(path: string): string[] {
  const texts: string[] = [];
  for (const lines of readLines(path))
    if (texts.push(...textsOf(lines, 0, FIRST_LINES - texts.length)) === FIRST_LINES) break;
  return texts;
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
