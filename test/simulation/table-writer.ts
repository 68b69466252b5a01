// Writes one simulated table, within the transactions of its session.
import { Connection } from './connection.ts';
import { isTooWide } from './database.ts';

function storedRows(rows) {
  return [...rows].map(([key, value]) => ({
    row: [BigInt(key), BigInt(value)],
    matches: (row) => Number(row[1]) === value,
  }));
}

export class TableWriter {
  isSealed = false;
  isClosed = false;
  #isSealing = false;

  constructor(
    readonly session,
    readonly name,
    readonly table,
    public isHidden,
  ) {
    this.mark = table.mark;
  }

  async seal(signal) {
    this.#isSealing = true;
    await new Connection(this.session.connection.process, signal).roundTrip('seal');
    this.#isSealing = false;
    this.isSealed = true;
  }

  refresh() {
    return this.session.connection.roundTrip('refresh');
  }

  async *scan() {
    const { process, signal } = this.session.connection;
    await new Connection(process, signal).roundTrip('scan');
    const rows = storedRows(this.table.rows);
    yield rows.slice(0, 2);
    yield rows.slice(2);
  }

  async find() {
    await this.session.inTransaction('find');
    return storedRows(this.#rows);
  }

  async remove(strays) {
    await this.session.inTransaction('remove');
    for (const { row } of strays) this.#rows.delete(String(row[0]));
  }

  async write(writes) {
    const { session } = this;
    await session.inTransaction('write');
    // So few rows take one call, unless some go ahead of the commit or are tried again.
    if (session.transaction.written.has(this) && !session.world.refusesRows) session.world.note('rows written ahead');
    session.transaction.written.add(this);
    return this.apply(writes);
  }

  /** Returns the refusals. */
  apply(writes) {
    const { world, database, transaction } = this.session;
    const { name, table } = this;
    const rows = this.#rows;
    const refusals = new Map();
    world.trace(`  ${name} (${table.mark}) gets ${writes.map(({ row, copies }) => `${row}×${copies}`).join(' ')}`);
    world.check(!this.#isSealing, `${name} is written while it is sealed`);
    for (const { key, row, copies, heldCopies } of writes) {
      const isEdited = table.edits.get(key) > (database.stored.positions.get(name) ?? -1);
      world.check(
        isEdited || rows.has(key) === (heldCopies !== 0),
        `a write is wrong about what ${name} holds at ${key}`,
      );
      const isWide = copies > 0 && isTooWide(Number(row[1]));
      if (isWide && database.isNarrow) refusals.set(key, { key, column: 'n', cause: 'too wide' });
      else if (isWide && transaction.problems.get(name)?.has(key)) world.note('a refused key that fits at last');
      if (copies > 0 && !refusals.has(key)) rows.set(key, Number(row[1]));
      else rows.delete(key);
    }
    return refusals;
  }

  async writeClashes() {
    return new Map();
  }

  async writeProblems(writes) {
    await this.session.inTransaction('write problems');
    const { problems } = this.session.transaction;
    if (!problems.has(this.name)) problems.set(this.name, new Map());
    for (const { id, problem } of writes) {
      if (problem) problems.get(this.name).set(id, problem);
      else problems.get(this.name).delete(id);
    }
  }

  async clearProblems() {
    await this.session.inTransaction('clear problems');
    this.session.transaction.problems.delete(this.name);
  }

  async *listedRefusals() {
    await this.session.connection.roundTrip('read problems');
    yield [...(this.session.database.stored.problems.get(this.name)?.values() ?? [])];
  }

  close() {
    this.isClosed = true;
  }

  /** A real writer goes by its table's name, so it must not outlast that table's place. */
  get #rows() {
    const { world, database, transaction } = this.session;
    const { name, table } = this;
    world.check(this.isHidden || database.tableOf(name) === table, `${name} is written for a table that is gone`);
    if (!transaction.rows.has(table)) transaction.rows.set(table, new Map(table.rows));
    return transaction.rows.get(table);
  }
}
