// A source, two sinks and a state folder in memory. Every call that the runtime makes on them is a step at which
// the source may move on, and at which a fault may strike.

import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { TransientError } from '../../src/support/errors.ts';
import { Random } from '../../src/support/random.ts';
import { RebuildNeeded } from '../../src/support/rebuild.ts';

import { Sink } from './sink.ts';

export class Crash extends Error {}

export const FAULTS = [
  'crash',
  'lost connection',
  'stop',
  'purge',
  'truncate',
  'state lost',
  'old state',
  'sink restored',
  'deposed',
  'sink edited',
  'report deleted',
  'column widened',
];

const GROUPS = 4;

/** What each sink must hold for some rows: the sum and the maximum by group, and the count of groups by size. */
function answersFor(rows) {
  const groups = new Map();
  for (const [group, value] of rows) groups.set(group, [...(groups.get(group) ?? []), value]);
  const sizes = new Map();
  for (const { length } of groups.values()) sizes.set(length, (sizes.get(length) ?? 0) + 1);
  return [
    new Map(
      [...groups].map(([group, values]) => [
        String(group),
        [group, values.reduce((a, b) => a + b), Math.max(...values)],
      ]),
    ),
    new Map([...sizes].map((row) => [String(row[0]), row])),
  ];
}

export class World {
  steps = 0;
  loads = 0;
  /** The rarer paths that this run has taken. */
  seen = new Set();
  /** Each entry is a transaction, with the table's rows after it. */
  log = [{ changes: [], rows: [], isTruncate: false }];
  purgedUpTo = 0;
  sinks = [0, 1].map((index) => new Sink(this, (position) => answersFor(this.log[position].rows)[index]));
  files: Map<string, Buffer> | undefined;
  oldFiles: Map<string, Buffer> | undefined;
  /** The running process. A dead one can change nothing. */
  process = { isDead: false, stop: new AbortController() };
  plan: unknown;
  isCalm = false;
  random: Random;

  /** `faults` maps a step's number to what strikes there. */
  constructor(
    seed: number,
    readonly faults: Map<number, string>,
  ) {
    this.random = new Random(seed);
    for (let i = 0; i < 4; i++) this.write();
  }

  get head() {
    return this.log.length - 1;
  }

  write() {
    const { random } = this;
    const rows = [...this.log.at(-1).rows];
    const changes = [];
    for (let count = random.below(4); count > 0; count--) {
      if (rows.length > 0 && random.oneIn(3))
        changes.push({ row: rows.splice(random.below(rows.length), 1)[0], weight: -1 });
      else changes.push({ row: rows[rows.push([random.below(GROUPS), random.below(5)]) - 1], weight: 1 });
    }
    this.log.push({ changes, rows, isTruncate: false });
  }

  step(process, reachesServer = true) {
    if (process.isDead) throw new Crash();
    if (this.isCalm) return;
    if (this.random.oneIn(8)) this.write();
    const fault = this.faults.get(++this.steps);
    if (fault === 'lost connection' && reachesServer) throw new TransientError('The connection is lost.');
    if (fault === 'stop') process.stop.abort();
    if (fault === 'purge') this.purgedUpTo = this.head;
    if (fault === 'truncate') this.log.push({ changes: [], rows: [], isTruncate: true });
    if (fault === 'deposed') for (const sink of this.sinks) sink.epoch++;
    if (fault === 'state lost') this.files = undefined;
    if (fault === 'old state') this.files = this.oldFiles && new Map(this.oldFiles);
    const sink = fault && this.random.pick(this.sinks);
    if (fault === 'sink restored') sink.stored = sink.backup ?? sink.stored;
    if (fault === 'sink edited' && !sink.writer) this.edit(sink);
    if (fault === 'report deleted' && !sink.writer) {
      sink.stored = { ...sink.stored, report: new Map() };
      sink.isReportWhole = false;
    }
    if (fault === 'column widened') sink.isNarrow = false;
    if (['crash', 'state lost', 'old state', 'sink restored'].includes(fault)) {
      process.isDead = true;
      throw new Crash();
    }
  }

  /** Someone deletes or overwrites a row, which shows in the log. */
  edit(sink) {
    const [key, rows] = [this.random.below(GROUPS), new Map(sink.stored.rows)];
    const row = sink === this.sinks[0] ? [key, 99, 99] : [BigInt(key), 99n];
    if (this.random.oneIn(2)) rows.set(String(key), row);
    else rows.delete(String(key));
    sink.stored = { ...sink.stored, rows };
    this.log.push({ changes: [], rows: this.log.at(-1).rows, edit: { sink: this.sinks.indexOf(sink), row } });
    sink.edits.set(String(key), this.head);
  }

  home(process) {
    const backend = () => {
      const files = this.files;
      const inner = new MemoryBackend(files);
      const commit = inner.commit.bind(inner);
      inner.commit = () => {
        this.step(process, false);
        if (this.random.oneIn(3)) this.oldFiles = new Map(files);
        commit();
        this.step(process, false);
      };
      return inner;
    };
    return {
      open: () => this.files && backend(),
      others: () => [],
      readPlan: () => this.plan,
      writePlan: (plan) => {
        this.step(process, false);
        this.plan = plan;
      },
      create: () => {
        this.step(process, false);
        this.files = new Map();
        return backend();
      },
    };
  }

  feed(process, table, sinkTables) {
    const step = () => this.step(process);
    const batch = (changes, position?) => ({
      changes: new Map([[table, changes]]),
      bytes: 100,
      position: position?.toString(),
    });
    // As a real source, it can read an earlier state only while the log since then is whole.
    const snapshot = (begun) => {
      if (!begun) return (this.loads++, { position: this.head, done: 0 });
      if (begun.position < this.purgedUpTo) throw new RebuildNeeded('binlogPurged');
      this.seen.add('a load that went on');
      return begun;
    };
    const rowsAt = (position) => this.log[position].rows;
    return {
      tables: [table],
      head: async () => String(this.head),
      hasReached: (position, target) => Number(position) >= Number(target),
      async *load(state) {
        const progress = state.table('progress');
        const { position, done } = snapshot(progress.get('load'));
        for (const [i, row] of [...rowsAt(position).entries()].slice(done)) {
          step();
          progress.set('load', { position, done: i + 1 });
          yield { ...batch([{ row, weight: 1 }]), isMilestone: i % 2 === 1 };
        }
        yield batch([], position);
      },
      follow: async (from, _state, signal) => {
        step();
        let [at, pending] = [Number(from), undefined];
        return {
          isFinished: false,
          arrival: async () => {
            step();
            signal.throwIfAborted();
            if (at === this.head && !pending && !this.isCalm) this.write();
          },
          poll: (limit) => {
            step();
            if (!pending && at === this.head) return undefined;
            if (at < this.purgedUpTo || this.log[at + 1].isTruncate) throw new RebuildNeeded('binlogPurged');
            pending ??= [...this.log[at + 1].changes];
            if (pending.length > 0) return batch([pending.shift()]);
            [at, pending] = [at + 1, undefined];
            const goesOn = at < this.head && at !== Number(limit) && this.random.oneIn(2);
            const { edit } = this.log[at];
            return {
              ...batch([], goesOn ? undefined : at),
              sinkEdits: edit && [{ table: sinkTables[edit.sink], row: edit.row }],
            };
          },
        };
      },
    };
  }

  destination(process, index, table) {
    const writesAheadFrom = this.random.pick([1, 2, undefined]);
    return { tables: [table], connect: async () => this.sinks[index].connect(process, writesAheadFrom) };
  }
}
