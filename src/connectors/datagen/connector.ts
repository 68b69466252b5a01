import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../planner/plan.ts';
import { insertionsOf } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import type { Connector } from '../connector.ts';
import { countedBatch, hasReachedCount } from '../counted.ts';
import { type Batch, type Feed, FINISHED, type Follower, NO_FINDINGS, type Position } from '../source.ts';
import type { TableOptions } from '../table-options.ts';
import { rowCount, rowMaker } from './rows.ts';

const BATCH_ROWS = 1000;
const TICK_MS = 50;

export const datagenConnector: Connector = {
  names: ['datagen'],
  uses: ['sources'],
  options: [
    {
      keys: ['number-of-rows'],
      help: 'Makes the source end, as the end of a sequence does. Such a source gives all its rows at once.',
    },
    { keys: ['rows-per-second'], help: 'The rate of a source without end: 10,000 by default.' },
    {
      keys: ['fields.*'],
      help: "`fields.NAME.kind` is `random` or `sequence`. The first takes `.min`, `.max`, `.length`, `.max-past` and `.null-rate`, the second `.start` and `.end`. A row's values follow from its number, apart from times.",
    },
  ],
  traits: (options) => ({ insertOnly: true, isStream: rowCount(options) === Infinity, metadata: {} }),
  connect: ({ sources }, { zone }) => ({
    feeds: sources.map(({ table, options }) => new GeneratedFeed(table, options, rowMaker(table, options, zone))),
  }),
};

/** Its position is the number of rows so far. */
class GeneratedFeed implements Feed {
  readonly identity: string;
  readonly tables: readonly Table[];
  readonly isBounded: boolean;
  readonly check = NO_FINDINGS;
  readonly hasReached = hasReachedCount;
  readonly #count: number;
  readonly #rate: number;

  constructor(
    private readonly table: Table,
    options: TableOptions,
    private readonly rowAt: (index: number) => Row,
  ) {
    this.#count = rowCount(options);
    this.#rate = options.integer('rows-per-second', 1) ?? 10_000;
    this.identity = JSON.stringify([
      this.#count,
      options.keysAfter('fields.').map((key) => [key, options.get(`fields.${key}`)]),
    ]);
    this.tables = [table];
    this.isBounded = this.#count < Infinity;
  }

  *load(): Generator<Batch> {
    const count = this.isBounded ? this.#count : 0;
    for (let first = 0; first <= count; first += BATCH_ROWS)
      yield this.#batch(first, Math.min(first + BATCH_ROWS, count));
  }

  follow(from: Position, _: unknown, signal: AbortSignal): Promise<Follower> {
    if (this.isBounded) return Promise.resolve(FINISHED);
    const started = performance.now();
    let [given, isBehind] = [Number(from), false];
    return Promise.resolve({
      isFinished: false,
      currentAsOf: Infinity,
      arrival: () => sleep(isBehind ? 0 : TICK_MS, undefined, { signal }),
      poll: (limit) => {
        const due =
          limit === undefined
            ? Number(from) + Math.floor(((performance.now() - started) * this.#rate) / 1000)
            : Number(limit);
        const first = given;
        given = Math.max(first, Math.min(due, first + 10 * BATCH_ROWS));
        isBehind = given < due;
        return given > first ? this.#batch(first, given) : undefined;
      },
    });
  }

  head(): Promise<Position> {
    return Promise.resolve(String(this.isBounded ? this.#count : 0));
  }

  #batch(first: number, end: number): Batch {
    const rows = Array.from({ length: end - first }, (_, i) => this.rowAt(first + i));
    return countedBatch(this.table, insertionsOf(rows, this.table.columns), end);
  }
}
