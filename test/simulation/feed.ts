// Reads the simulated source, as the MySQL connector reads a server: by snapshots, and by following its log.
import { RebuildNeeded } from '../../src/support/rebuild.ts';
import { Connection } from './connection.ts';
import { Misfit } from './source.ts';

/** A follower's wait ends after this long, even if nothing has arrived. */
const HEARTBEAT_MS = 3000;

/** A column that no view uses is not read. */
function changeOf({ usedColumns }, row, weight) {
  return { row: row.map((value, i) => (usedColumns.has(i) ? value : null)), weight };
}

export class Feed {
  history = 'server';

  /** It reports the edits of the tables of `views`. */
  constructor(
    readonly process,
    readonly sources,
    readonly views,
  ) {
    this.tables = sources.map(({ table }) => table);
  }

  async head(signal) {
    await new Connection(this.process, signal).roundTrip('head');
    return String(this.process.world.source.head);
  }

  hasReached(position, target) {
    return Number(position) >= Number(target);
  }

  async *load(state, signal) {
    const { world } = this.process;
    const { source } = world;
    const connection = new Connection(this.process, signal);
    const progress = state.table('progress');
    await connection.roundTrip('snapshot');
    const { position, done } = progress.get('load') ?? { position: source.head, done: 0 };
    const { rows, narrowed } = source.log[position];
    // As a real source, it can read an earlier state only while the log since then is whole.
    if (position < source.purgedUpTo) throw new RebuildNeeded('binlogPurged');
    if (this.sources.some(({ table, usedColumns }) => usedColumns.has(1) && narrowed.includes(table.name.text)))
      throw new Misfit('A column is missing.');
    if (done > 0) world.note('a load that went on');
    // A resumed load may have its tables in another order.
    const ranges = this.sources
      .toSorted((a, b) => a.table.name.text.localeCompare(b.table.name.text))
      .flatMap((own) => {
        const changes = rows[own.table.name.text].map((row) => changeOf(own, row, 1));
        return [changes.slice(0, 1), changes.slice(1)].map((range) => new Map([[own.table, range]]));
      });
    for (let i = done; i < ranges.length; i++) {
      const isMilestone = world.random.oneIn(2);
      if (isMilestone) await connection.roundTrip('read');
      progress.set('load', { position, done: i + 1 });
      yield { changes: ranges[i], bytes: 100, isSnapshot: true, isMilestone };
    }
    yield { changes: new Map(), bytes: 0, position: String(position) };
  }

  async follow(from, _state, signal) {
    const connection = new Connection(this.process, signal);
    await connection.roundTrip('follow');
    return new Follower(connection, Number(from), this);
  }
}

class Follower {
  isFinished = false;
  currentAsOf = 0;
  /** So many changes of the next transaction have been given. */
  #given = 0;
  #isInRound = false;

  constructor(
    readonly connection,
    public at,
    { sources, views },
  ) {
    this.world = connection.process.world;
    this.sources = sources;
    this.views = views;
  }

  async arrival() {
    const { source, hasHeartbeats } = this.world;
    const { process, signal } = this.connection;
    if (this.at === source.head)
      await process.waitFor(signal, (resolve) => {
        const cancel = hasHeartbeats ? process.after(HEARTBEAT_MS, resolve) : undefined;
        source.listeners.add(resolve);
        return () => (source.listeners.delete(resolve), cancel?.());
      });
    await this.connection.roundTrip('arrival');
  }

  poll(limit) {
    const { source, random } = this.world;
    this.connection.requireOpen();
    if (this.at === source.head) return undefined;
    if (this.at < source.purgedUpTo) throw new RebuildNeeded('binlogPurged');
    // The rest of a transaction may still be on its way.
    if (random.oneIn(20)) return undefined;
    const { changes, broken, edit, redefines } = source.log[this.at + 1];
    const upTo = random.oneIn(4) ? this.#given + 1 : Infinity;
    const batch = { changes: this.#decode(changes.slice(this.#given, upTo)), bytes: 100 };
    this.#isInRound = true;
    this.#given = upTo < changes.length ? upTo : 0;
    if (this.#given > 0) return batch;
    this.at++;
    // Only the views of a server take their meaning from it.
    if (redefines && this.world.shape.makesTables) this.connection.process.events.onRedefined();
    this.#isInRound = this.at < source.head && this.at < Number(limit ?? Infinity) && !random.oneIn(3);
    const edited = this.views.filter(({ name }) => name === edit?.name);
    return {
      ...batch,
      position: this.#isInRound ? undefined : String(this.at),
      touchesSources: true,
      breaks: broken && this.#break(broken),
      sinkEdits: edited.map(({ sink }) => ({ table: sink.table, row: edit.row })),
    };
  }

  absorb(other) {
    const { world } = this;
    world.check(this.at === other.at && !this.#isInRound && !other.#isInRound, 'two followers meet at no position');
    if (world.takeTrap('followers do not fit')) throw new RebuildNeeded('columnsChanged');
    this.sources = [...this.sources, ...other.sources];
    world.note('a load that joined the live views');
  }

  keepOnly(tables) {
    const isClosed = this.connection.signal.aborted;
    this.world.check(isClosed || !this.#isInRound, 'a follower loses tables between two positions');
    this.sources = this.sources.filter(({ table }) => tables.has(table));
  }

  async watchSinksOf({ views }) {
    await this.connection.roundTrip('watch sinks');
    this.views = views;
  }

  #decode(changes) {
    const byTable = this.sources.map((own) => [
      own.table,
      changes.filter(({ name }) => name === own.table.name.text).map(({ row, weight }) => changeOf(own, row, weight)),
    ]);
    return new Map(byTable.filter(([, own]) => own.length > 0));
  }

  #break({ name, column }) {
    const isWhole = column === undefined;
    const hit = this.sources.filter((own) => own.table.name.text === name && (isWhole || own.usedColumns.has(column)));
    const narrowed = hit.map(({ table, usedColumns }) => ({
      table,
      usedColumns: new Set([...usedColumns].filter((used) => used !== column)),
    }));
    this.sources = [...this.sources.filter((own) => !hit.includes(own)), ...(isWhole ? [] : narrowed)];
    const cause = new RebuildNeeded('tableChanged');
    return hit.map(({ table }) => ({ table, columns: isWhole ? undefined : new Set([column]), cause }));
  }
}
