import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Table } from '../../planner/plan.ts';
import { JobError, messageOf, RebuildNeeded } from '../../support/errors.ts';
import { BIGINT, notNull, STRING } from '../../types/sql-type.ts';
import type { Change } from '../../types/value.ts';
import type { RecordFormat } from '../formats/index.ts';
import { type Batch, type Feed, type Findings, FINISHED, type Follower, type Position } from '../source.ts';
import { MAX_RECORD_CHARACTERS, readLines } from './lines.ts';

interface File {
  readonly path: string;
  readonly size: number;
  readonly modified: number;
}

export const FILE_METADATA = {
  'file.path': [notNull(STRING), ({ path }: File) => path],
  'file.name': [notNull(STRING), ({ path }: File) => basename(path)],
  'file.size': [notNull(BIGINT), ({ size }: File) => BigInt(size)],
} as const;

/** A quoted cell that runs over more lines than this has lost its closing quote. */
const MAX_LINES_PER_RECORD = 1000;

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

  async *load(): AsyncGenerator<Batch> {
    const files = this.#files();
    for (const file of files) yield* this.#read(file);
    yield { changes: new Map(), bytes: 0, position: positionOf(files) };
  }

  follow(from: Position): Promise<Follower> {
    return from === positionOf(this.#files())
      ? Promise.resolve(FINISHED)
      : Promise.reject(new RebuildNeeded(`a file changed: ${this.path}`));
  }

  head(): Promise<Position> {
    return Promise.resolve(positionOf(this.#files()));
  }

  hasReached(position: Position, target: Position): boolean {
    return position === target;
  }

  async *#read(file: File): AsyncGenerator<Batch> {
    const { codec } = this.format;
    const fill = this.format.metadataFiller(FILE_METADATA);
    let [number, start, isFirst] = [0, 0, true];
    let record: string | undefined;
    const finish = (text: string): Change[] => {
      const isHeader = isFirst && codec.isHeader?.(text);
      [record, isFirst] = [undefined, false];
      return isHeader
        ? []
        : fill(
            this.format.read(
              () => text,
              () => `${file.path}:${start}`,
            ),
            file,
          );
    };
    for await (const lines of readLines(file.path)) {
      const changes = lines.flatMap((line) => {
        number++;
        if (record === undefined && line.trim() === '') return [];
        if (record === undefined) start = number;
        record = record === undefined ? line : `${record}\n${line}`;
        return codec.isUnfinished?.(record) &&
          number - start < MAX_LINES_PER_RECORD &&
          record.length < MAX_RECORD_CHARACTERS
          ? []
          : finish(record);
      });
      yield { changes: new Map([[this.table, changes]]), bytes: lines.reduce((sum, line) => sum + line.length, 0) };
    }
    if (record !== undefined) yield { changes: new Map([[this.table, finish(record)]]), bytes: 0 };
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
