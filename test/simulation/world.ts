// A source, two sinks and a state folder in memory. Every call that the runtime makes on them is a step at which
// the source may move on, and at which a fault may strike.
import assert from 'node:assert/strict';
import { Random } from '../../src/support/random.ts';
import { MemoryBackend } from '../../src/state/memory-backend.ts';
import { RebuildNeeded, TransientError } from '../../src/support/errors.ts';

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
];

const GROUPS = 4;

/** What each sink must hold for some rows: the sum and the maximum by group, and the count of groups by size. */
function answersFor(rows) {
  const groups = new Map();
  for (const [group, value] of rows) groups.set(group, [...(groups.get(group) ?? []), value]);
  const sizes = new Map();
  for (const { length } of groups.values()) sizes.set(length, (sizes.get(length) ?? 0) + 1);
  return [
    [...groups].map(([group, values]) => `${group},${values.reduce((a, b) => a + b)},${Math.max(...values)}`).sort(),
    [...sizes].map(String).sort(),
  ];
}

export class World {
  steps = 0;
  loads = 0;
  /** Each entry is a transaction, with the table's rows after it. */
  log = [{ changes: [], rows: [], isTruncate: false }];
  purgedUpTo = 0;
  sinks = [0, 1].map(() => ({ rows: new Map(), checkpoint: undefined, epoch: 0, backup: undefined }));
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
    if (fault === 'sink restored') {
      const sink = this.random.pick(this.sinks);
      Object.assign(sink, sink.backup);
    }
    if (['crash', 'state lost', 'old state', 'sink restored'].includes(fault)) {
      process.isDead = true;
      throw new Crash();
    }
  }

  /** The promise: a sink holds the exact answer for the state that its checkpoint names. */
  assertExact(index, position = Number(this.sinks[index].checkpoint.positions[0])) {
    assert.deepEqual(
      [...this.sinks[index].rows.values()].map(String).sort(),
      answersFor(this.log[position].rows)[index],
    );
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

  feed(process, table) {
    const step = () => this.step(process);
    const batch = (changes, position?) => ({
      changes: new Map([[table, changes]]),
      bytes: 100,
      position: position?.toString(),
    });
    const snapshot = () => {
      this.loads++;
      return [this.head, this.log.at(-1).rows];
    };
    return {
      tables: [table],
      head: async () => String(this.head),
      hasReached: (position, target) => Number(position) >= Number(target),
      async *load() {
        const [position, rows] = snapshot();
        for (const row of rows) {
          step();
          yield batch([{ row, weight: 1 }]);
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
            if (at < this.purgedUpTo || this.log[at + 1].isTruncate) throw new RebuildNeeded('the history is lost');
            pending ??= [...this.log[at + 1].changes];
            if (pending.length > 0) return batch([pending.shift()]);
            [at, pending] = [at + 1, undefined];
            const goesOn = at < this.head && at !== Number(limit) && this.random.oneIn(2);
            return batch([], goesOn ? undefined : at);
          },
        };
      },
    };
  }

  destination(process, index, table) {
    const sink = this.sinks[index];
    const step = () => this.step(process);
    const connect = async () => {
      let [epoch, known, open] = [];
      return {
        hasRefusals: false,
        tryLead: async () => (step(), true),
        claim: async () => {
          epoch = ++sink.epoch;
          step();
          return (known = sink.checkpoint);
        },
        begin: async (checkpoint) => {
          step();
          if (sink.epoch !== epoch || sink.checkpoint !== known) throw new TransientError('Deposed.');
          open = { rows: new Map(sink.rows), checkpoint };
        },
        async *scan() {
          step();
          yield [...sink.rows.values()].map((row) => ({
            row,
            matches: (expected) => String(expected) === String(row),
          }));
        },
        remove: async (_, strays) => {
          step();
          for (const { row } of strays) open.rows.delete(String(row[0]));
        },
        write: async (_, writes) => {
          step();
          for (const { key, row, copies, heldCopies } of writes) {
            assert.equal(open.rows.has(key), heldCopies !== 0, 'a write is wrong about what the sink holds');
            assert.notEqual(copies ? String(row) : 'undefined', String(open.rows.get(key)), 'a write changes nothing');
            if (copies) open.rows.set(key, row);
            else open.rows.delete(key);
          }
          return new Set();
        },
        writeProblems: async () => assert.fail('the job has no failing rows'),
        clearProblems: async () => step(),
        listProblems: async () => ({ count: 0, first: [] }),
        commit: async () => {
          step();
          assert(
            Number(open.checkpoint.positions[0]) >= Number(sink.checkpoint?.positions[0] ?? 0),
            'the sink moved back',
          );
          if (this.random.oneIn(3)) sink.backup = { rows: sink.rows, checkpoint: sink.checkpoint };
          Object.assign(sink, open);
          known = sink.checkpoint;
          this.assertExact(index);
          step(); // The reply may be lost.
        },
        rollback: async () => step(),
      };
    };
    return { tables: [table], connect };
  }
}
