// The source tables and their log. A position is the number of an entry in the log.
import { JobError } from '../../src/support/errors.ts';
import { QUERIES, SOURCES } from './queries.ts';

export const GROUPS = 4;

/** A query needs a column that the server lacks. */
export class Misfit extends JobError {}

export class Source {
  /** Each entry is a transaction, with the rows after it and the tables that lack their column v by then. */
  log = [{ changes: [], rows: Object.fromEntries(SOURCES.map((name) => [name, []])), narrowed: [] }];
  purgedUpTo = 0;
  /** These are called once, at the next entry. */
  listeners = new Set();

  constructor(readonly random) {
    for (let i = 0; i < 8; i++) this.write();
  }

  get head() {
    return this.log.length - 1;
  }

  fits(query, position = this.head) {
    return !QUERIES[query].needsValues.some((name) => this.log[position].narrowed.includes(name));
  }

  /** A query has no answer while it lacks a column. */
  answerOf(query, position) {
    const entry = this.log[position];
    return this.fits(query, position)
      ? ((entry.answers ??= {})[query] ??= QUERIES[query].answer(entry.rows))
      : undefined;
  }

  write() {
    const { random } = this;
    const rows = { ...this.log.at(-1).rows };
    const changes = [];
    for (let count = random.below(4); count > 0; count--) {
      const name = random.pick(['t', ...SOURCES]);
      const place = random.below(10);
      const row = rows[name][place] ?? [random.below(GROUPS), random.below(5)];
      const weight = rows[name][place] ? -1 : 1;
      rows[name] = weight > 0 ? [...rows[name], row] : rows[name].toSpliced(place, 1);
      changes.push({ name, row, weight });
    }
    this.append({ changes, rows });
  }

  truncate(name) {
    this.append({ rows: { ...this.log.at(-1).rows, [name]: [] }, broken: { name } });
  }

  dropColumn(name) {
    const { narrowed } = this.log.at(-1);
    this.append({ narrowed: [...narrowed, name], broken: { name, column: 1 }, redefines: true });
  }

  /** The columns come back with other values, so a view that has missed their loss is wrong. */
  restoreColumns() {
    const { rows, narrowed } = this.log.at(-1);
    const renewed = narrowed.map((name) => [name, rows[name].map(([group]) => [group, this.random.below(5)])]);
    if (narrowed.length > 0)
      this.append({ rows: { ...rows, ...Object.fromEntries(renewed) }, narrowed: [], redefines: true });
  }

  append(entry) {
    const { rows, narrowed } = this.log.at(-1);
    this.log.push({ changes: [], rows, narrowed, ...entry });
    for (const listener of [...this.listeners]) listener();
  }
}
