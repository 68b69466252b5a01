// One sink with its checkpoint and its report of problems. It checks the promise at every commit.
import assert from 'node:assert/strict';
import { TransientError } from '../../src/support/errors.ts';

export class Sink {
  /** What commits together. Rows are by their first column, and the report is by the same. */
  stored = { rows: new Map(), report: new Map(), checkpoint: undefined };
  backup;
  epoch = 0;
  /** The connection that has a transaction open. Its locks keep people out. */
  writer;
  /** A column is too narrow for a last value of 4. */
  isNarrow = true;
  isReportWhole = true;
  /** By key: where in the log someone last edited it. */
  edits = new Map();

  constructor(
    readonly world,
    readonly answerAt,
  ) {}

  get position() {
    return Number(this.stored.checkpoint?.positions[0] ?? 0);
  }

  /** Each key is exact, or left out and listed, or edited since. */
  assertExact(position) {
    const { rows, report } = this.stored;
    const answer = this.answerAt(position);
    for (const key of new Set([...answer.keys(), ...rows.keys(), ...report.keys()])) {
      if (this.edits.get(key) > position) continue;
      const mayBeRefused = Number(answer.get(key)?.at(-1)) === 4 && !rows.has(key);
      if (report.has(key)) assert(mayBeRefused, `${key} is listed without cause`);
      else if (this.isReportWhole || !mayBeRefused) assert.equal(String(rows.get(key)), String(answer.get(key)));
    }
  }

  connect(process, writesAheadFrom) {
    const { world } = this;
    const step = () => world.step(process);
    const storedRows = (rows) =>
      [...rows.values()].map((row) => ({ row, matches: (other) => String(other) === String(row) }));
    let [epoch, known, open] = [];
    const session = {
      writesAheadFrom,
      tryLead: async () => (step(), true),
      claim: async () => {
        epoch = ++this.epoch;
        this.writer = undefined;
        step();
        return (known = this.stored.checkpoint);
      },
      awaitEarlierWrites: async () => step(),
      refresh: async () => step(),
      commitAtOnce: async (checkpoint, byTable) => {
        const [writes] = byTable.values();
        await session.begin(checkpoint);
        const fits = (await session.write(undefined, writes)).size === 0;
        await (fits ? session.commit(known.refusedKeys) : session.rollback());
        world.seen.add(fits ? 'a commit at once' : 'a commit at once that had to go step by step');
        return fits;
      },
      begin: async (checkpoint) => {
        step();
        assert(!open, 'a transaction is open already');
        if (this.epoch !== epoch || this.stored.checkpoint !== known) throw new TransientError('Deposed.');
        open = { rows: new Map(this.stored.rows), report: new Map(this.stored.report), checkpoint };
        this.writer = session;
      },
      scan: () => pageOf(step, storedRows(this.stored.rows)),
      find: async () => (step(), storedRows(open.rows)),
      remove: async (_, strays) => {
        step();
        for (const { row } of strays) open.rows.delete(String(row[0]));
      },
      write: async (_, writes) => {
        step();
        const refusals = new Map();
        for (const { key, row, copies, heldCopies } of writes) {
          if (!(this.edits.get(key) > this.position))
            assert.equal(open.rows.has(key), heldCopies !== 0, 'a write is wrong about what the sink holds');
          if (open.written?.has(key)) world.seen.add('a key written ahead and again');
          open.written = (open.written ?? new Set()).add(key);
          if (copies && this.isNarrow && Number(row.at(-1)) === 4)
            refusals.set(key, { key, column: '', cause: 'too wide' });
          else if (copies && open.report.has(key) && Number(row.at(-1)) === 4)
            world.seen.add('a refused key that fits at last');
          if (copies && !refusals.has(key)) open.rows.set(key, row);
          else open.rows.delete(key);
        }
        return refusals;
      },
      writeClashes: async () => new Map(),
      writeProblems: async (_, writes) => {
        step();
        for (const { id, problem } of writes) {
          if (problem) open.report.set(id, problem);
          else open.report.delete(id);
        }
      },
      clearProblems: async () => (step(), open.report.clear()),
      listedRefusals: () => pageOf(step, [...this.stored.report.values()]),
      listProblems: async () => (step(), { count: this.stored.report.size, first: [] }),
      commit: async (refusedKeys) => {
        step();
        assert(Number(open.checkpoint.positions[0]) >= this.position, 'the sink moved back');
        if (world.random.oneIn(3) && this.edits.size === 0) this.backup = this.stored;
        this.stored = { ...open, checkpoint: (known = { ...open.checkpoint, refusedKeys }) };
        open = this.writer = undefined;
        this.assertExact(this.position);
        step(); // The reply may be lost.
      },
      rollback: async () => {
        step();
        open = this.writer = undefined;
      },
    };
    return session;
  }
}

async function* pageOf(step, entries) {
  step();
  yield entries;
}
