// The connector behind a built job's own tables: rows from the program, and changes back to it.
import { randomUUID } from 'node:crypto';
import type { Connector } from '../connectors/connector.ts';
import { countedBatch, hasReachedCount } from '../connectors/counted.ts';
import { ChangeOutlet, type Publish, type Published } from '../connectors/local/change-outlet.ts';
import { LocalDestination } from '../connectors/local/destination.ts';
import { type Feed, FINISHED, type Follower, NO_FINDINGS } from '../connectors/source.ts';
import type { Table } from '../planner/plan.ts';
import { type Deferred, deferred } from '../support/deferred.ts';
import { present } from '../support/errors.ts';
import { Inbox } from '../support/inbox.ts';
import { RebuildNeeded } from '../support/rebuild.ts';
import { type Change, insertionsOf, rowBoxer } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row } from '../types/value.ts';
import type { ChangeStream, RowChange } from './change-stream.ts';
import { fromInputRow, type InputRow, toNamedRow } from './records.ts';

export type ProgramRows = readonly InputRow[] | AsyncIterable<InputRow>;

/** An iterable is read this far ahead of the job. */
const READ_AHEAD_ROWS = 1000;

export function programConnector(
  sources: ReadonlyMap<string, ProgramRows>,
  sinks: ReadonlyMap<string, ChangeStream>,
  stop: AbortSignal,
): Connector {
  // The job is planned again after a lost connection. What was read and what was published must outlive that.
  const iterables = new Map<string, IterableReader>();
  const published = new Map<string, Published>();
  return {
    names: ['program'],
    uses: ['sources', 'sinks'],
    options: [{ keys: ['stream'], help: 'Whether the rows come from an iterable.' }],
    traits: (options) => ({ insertOnly: true, isStream: options.flag('stream'), metadata: {} }),
    connect: (tables, { zone, logger }) => ({
      feeds: tables.sources.map(({ table }) => {
        const rows = present(sources.get(table.name.text));
        if (!(Symbol.asyncIterator in rows)) return valuesFeed(table, changesOf(table, rows, zone));
        const reader = iterables.get(table.name.text) ?? new IterableReader(rows, stop);
        iterables.set(table.name.text, reader);
        return iterableFeed(table, reader, zone);
      }),
      destinations: tables.sinks.map(({ table }) => {
        const stream = present(sinks.get(table.name.text));
        const held = published.get(table.name.text) ?? (new Map() as Published);
        published.set(table.name.text, held);
        const named = (kind: RowChange['kind'], rows: readonly Row[]): RowChange[] =>
          rows.map((row) => ({ kind, row: toNamedRow(table.columns, row) }));
        const publish: Publish = (retracted, inserted) =>
          stream.publish([...named('delete', retracted), ...named('insert', inserted)], stop);
        return new LocalDestination(table, logger, () => new ChangeOutlet(publish, held));
      }),
    }),
  };
}

function changesOf(table: Table, rows: readonly InputRow[], zone: TimeZone): Change[] {
  return insertionsOf(
    rows.map((row) => fromInputRow(table.columns, row, zone)),
    table.columns,
  );
}

const COUNTED = {
  check: NO_FINDINGS,
  head: () => Promise.resolve('0'),
  hasReached: hasReachedCount,
};

function valuesFeed(table: Table, changes: readonly Change[]): Feed {
  return {
    ...COUNTED,
    identity: encodeKey(changes.map(({ row }) => row).map(rowBoxer(table.columns))),
    tables: [table],
    isBounded: true,
    load: () => [countedBatch(table, changes, 0)],
    follow: () => Promise.resolve(FINISHED),
  };
}

function iterableFeed(table: Table, reader: IterableReader, zone: TimeZone): Feed {
  return {
    ...COUNTED,
    identity: reader.id,
    tables: [table],
    load: () => [countedBatch(table, [], reader.taken)],
    whyNotReloadable: () => Promise.resolve('an iterable cannot be read twice'),
    follow(from, _, signal): Promise<Follower> {
      if (Number(from) !== reader.taken) throw new RebuildNeeded('iterableConsumed');
      const inbox = reader.open(signal);
      return Promise.resolve({
        currentAsOf: Infinity,
        get isFinished() {
          return inbox.isFinished;
        },
        arrival: () => inbox.arrival(),
        poll() {
          signal.throwIfAborted();
          const { items } = inbox.takeAll();
          return items.length === 0
            ? undefined
            : countedBatch(table, changesOf(table, items, zone), (reader.taken += items.length));
        },
      });
    },
  };
}

class IterableReader {
  readonly id = randomUUID();
  taken = 0;
  #gate: Deferred<void> | undefined;
  #hasStarted = false;
  readonly #inbox = new Inbox<InputRow>(
    { pause: () => (this.#gate = deferred()), resume: () => this.#gate?.resolve() },
    READ_AHEAD_ROWS,
  );

  constructor(
    private readonly rows: AsyncIterable<InputRow>,
    private readonly stop: AbortSignal,
  ) {
    stop.addEventListener('abort', () => this.#gate?.resolve(), { once: true });
  }

  open(signal: AbortSignal): Inbox<InputRow> {
    signal.addEventListener('abort', () => this.#inbox.wake(), { once: true });
    if (!this.#hasStarted) this.#read().catch((error: unknown) => this.#inbox.fail(error));
    this.#hasStarted = true;
    return this.#inbox;
  }

  async #read(): Promise<void> {
    for await (const row of this.rows) {
      if (this.stop.aborted) return;
      this.#inbox.put(row, 1);
      await this.#gate?.promise;
    }
    this.#inbox.end();
  }
}
