// A daemon's session with a destination. It fences as the MySQL one does, and has the promise checked at each change.
import { TransientError } from '../../src/support/errors.ts';
import { Connection } from './connection.ts';
import { Table } from './database.ts';
import { queryIn } from './job.ts';
import { checkCommit, checkTables } from './promise.ts';
import { TableWriter } from './table-writer.ts';

const PING_MS = 2000;

export class Session {
  /** This has the new rows of each table that it has written, and the reports as they will be. */
  transaction;
  #epoch;
  #known;

  static async connect(connection, database, views, onLost) {
    await connection.roundTrip('connect');
    const session = new Session(connection, database, views);
    const { process, signal } = connection;
    const ping = () => {
      if (signal.aborted) return;
      if (connection.isLost || (session.#epoch && session.#isDeposed)) onLost(new TransientError('The lead is lost.'));
      else process.after(PING_MS, ping);
    };
    process.after(PING_MS, ping);
    process.sessions.push(session);
    signal.addEventListener('abort', () => connection.lose());
    return session;
  }

  constructor(
    readonly connection,
    readonly database,
    public views,
  ) {
    this.world = database.world;
    this.writesAheadFrom = this.world.random.pick([1, 2, undefined]);
    connection.onClose = () => {
      this.transaction = undefined;
      if (database.leader === this) database.leader = undefined;
    };
  }

  async tryLead() {
    await this.connection.roundTrip('try to lead');
    return (this.database.leader ??= this) === this;
  }

  async peek() {
    await this.connection.roundTrip('peek');
    return structuredClone(this.database.stored.checkpoint);
  }

  async claim() {
    const { database, world } = this;
    const { machine, metrics } = this.connection.process;
    await this.#betweenTransactions('claim');
    if (metrics.isWarm && database.claimant !== machine) world.note('a takeover by a warm standby');
    database.claimant = machine;
    this.#epoch = ++database.epoch;
    return structuredClone((this.#known = database.stored.checkpoint));
  }

  async become(database, views) {
    await this.#betweenTransactions('inherit');
    this.views = views;
    await this.connection.roundTrip('take tables');
    if (this.#epoch) this.#requireLead();
    return database === this.database;
  }

  async open(requests, signal) {
    const { database, world } = this;
    const views = requests.map(({ sink }) => this.views.find((view) => view.sink.table === sink));
    world.check(!views.includes(undefined), 'a table is opened that the session does not have');
    await new Connection(this.connection.process, signal).roundTrip('open');
    return requests.map(({ place }, i) => {
      const { name, tableDigest } = views[i];
      const query = queryIn(views[i]);
      const own = database.tableOf(name);
      const fits = own?.query === query && own.layout === tableDigest;
      if (!world.shape.makesTables || place === 'existing' || (place === 'fitting' && fits))
        return own ? new TableWriter(this, name, own, false) : new TransientError('The table is missing.');
      return new TableWriter(this, name, new Table(`mark ${++world.marks}`, query, tableDigest), true);
    });
  }

  async swapIn(writers) {
    const { database, world } = this;
    if (writers.length === 0) return;
    await this.#betweenTransactions('swap');
    this.#requireLead();
    if (world.takeTrap('swap blocked')) return;
    for (const writer of writers) {
      world.check(writer.isHidden && writer.isSealed && !writer.isClosed, `${writer.name} is not ready for its swap`);
      world.note(database.tableOf(writer.name) ? 'a swap that replaced a table' : 'a swap that added a table');
      database.stored.tables.set(writer.name, writer.table);
      writer.isHidden = false;
    }
    checkTables(database);
    await this.connection.roundTrip('swapped');
  }

  async commitAtOnce(next, writes) {
    await this.#betweenTransactions('commit at once');
    this.#begin();
    const fits = [...writes].every(([writer, own]) => writer.apply(own).size === 0);
    this.world.note(fits ? 'a commit at once' : 'a commit at once that had to go step by step');
    if (fits) await this.#commit(next);
    else this.transaction = undefined;
    return fits;
  }

  async begin() {
    await this.#betweenTransactions('begin');
    this.#begin();
  }

  awaitEarlierWrites() {
    return this.#betweenTransactions('await earlier writes');
  }

  async report(statuses) {
    await this.inTransaction('report');
    this.transaction.statuses.push(...statuses);
  }

  async listProblems() {
    await this.connection.roundTrip('list problems');
    const { problems } = this.transaction ?? this.database.stored;
    return { count: this.views.reduce((sum, { name }) => sum + (problems.get(name)?.size ?? 0), 0), first: [] };
  }

  async commit(next) {
    await this.inTransaction('commit');
    if (next) this.#requireLead();
    await this.#commit(next);
  }

  async rollback() {
    await this.connection.roundTrip('rollback');
    this.transaction = undefined;
  }

  async inTransaction(what) {
    await this.connection.roundTrip(what);
    this.world.check(this.transaction, `"${what}" comes outside a transaction`);
  }

  async #betweenTransactions(what) {
    await this.connection.roundTrip(what);
    this.world.check(!this.transaction, `"${what}" comes within a transaction`);
  }

  #begin() {
    this.#requireLead();
    const problems = structuredClone(this.database.stored.problems);
    this.transaction = { rows: new Map(), problems, statuses: [], written: new Set() };
  }

  async #commit(next) {
    const { database } = this;
    const { stored } = database;
    const { rows, problems, statuses } = this.transaction;
    this.transaction = undefined;
    for (const [table, own] of rows) table.rows = own;
    for (const { name, status } of statuses) stored.statuses.set(name, status);
    stored.problems = problems;
    stored.checkpoint = this.#known = next ?? stored.checkpoint;
    if (next) database.lastPosition = Number(next.positions[0]);
    checkCommit(database, next, statuses);
    if (this.world.takesBackups && this.world.random.oneIn(4)) database.takeBackup();
    // The commit holds even where its acknowledgement is lost.
    await this.connection.roundTrip('committed');
  }

  get #isDeposed() {
    return this.#epoch !== this.database.epoch || this.#known !== this.database.stored.checkpoint;
  }

  #requireLead() {
    if (this.#isDeposed) throw new TransientError('Someone else has changed the checkpoint.');
  }
}
