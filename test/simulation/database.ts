// One destination as its readers see it: the views' tables, the reports and the checkpoint.
import { RequestTable } from './requests.ts';
import { GROUPS } from './source.ts';

/** A narrow column refuses these values, which are common in every view. */
export function isTooWide(value) {
  return value % 3 === 1;
}

export class Table {
  /** This has the value of each key, by the key as text. */
  rows = new Map();
  /** This has the position at which someone last edited each key. */
  edits = new Map();

  /** A table that binfold has made has a mark, and fits one query in one layout. */
  constructor(
    readonly mark,
    readonly query,
    readonly layout = '',
  ) {}
}

export class Database {
  /** All this commits together. Tables, problems, statuses and positions are by the name of their view. */
  stored = {
    tables: new Map(),
    problems: new Map(),
    statuses: new Map(),
    checkpoint: undefined,
    /** Readers have seen each view at this position or a later one. */
    positions: new Map(),
  };
  backup;
  /** The last checkpoint had this position, even if someone has voided it since. */
  lastPosition = -1;
  epoch = 0;
  /** This session holds the lock of the lead. */
  leader;
  /** This machine has last claimed the job. */
  claimant;
  isReportWhole = true;

  constructor(readonly world) {
    this.requests = new RequestTable(world);
    this.isNarrow = world.refusesRows;
  }

  /** The locks of an open transaction keep other writers out. */
  get isLocked() {
    return this.leader?.transaction !== undefined;
  }

  /** A user's table is there from the start. */
  tableOf(name) {
    const { tables } = this.stored;
    if (!tables.has(name) && !this.world.shape.makesTables) tables.set(name, new Table());
    return tables.get(name);
  }

  takeBackup() {
    this.backup = structuredClone(this.stored);
  }

  restore() {
    this.stored = structuredClone(this.backup);
  }

  /** Someone deletes or overwrites a row. The log shows that, sometimes without its key. */
  edit(name) {
    const { random, source } = this.world;
    const table = this.tableOf(name);
    const key = random.below(GROUPS);
    table.rows = new Map(table.rows);
    if (random.oneIn(2)) table.rows.set(String(key), 99);
    else table.rows.delete(String(key));
    source.append({ edit: { name, row: random.oneIn(4) ? undefined : [BigInt(key), 99n] } });
    table.edits.set(String(key), source.head);
  }
}
