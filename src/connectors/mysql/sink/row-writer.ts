import type { Problem } from '../../../operators/operator.ts';
import type { RowWrite } from '../../../operators/result/result-table.ts';
import { DataError, present } from '../../../support/errors.ts';
import { sameValue } from '../../../types/compare.ts';
import type { Row } from '../../../types/value.ts';
import type { Refusals } from '../../sink.ts';
import { Errno, ServerError } from '../errors.ts';
import { listOf, quoteTable } from '../quote.ts';
import { rowDecoder } from '../result-set.ts';
import { valueFromText } from '../values/column-codec.ts';
import { literalsOf } from '../values/writing.ts';
import { holdsJson, mayLookUnchanged } from './respelling.ts';
import { hashOfRow, ROW_HASH } from './row-hash.ts';
import { keyIsIn, keyTuple, removalsOf, removeAllCopies, removeRows, removeScanned } from './row-remover.ts';
import { scanSink, type ScannedRow, type SinkTable } from './sink-table.ts';
import { REQUIRE_ONE_ROW, Statements } from './statements.ts';

/** A row that is about to be written. */
interface Pending {
  readonly key: string;
  /** This is the row in the columns' own values. */
  readonly own: Row;
  /** This is the row's SQL: a tuple for an INSERT, or a whole UPDATE. */
  readonly sql: string;
  readonly isHeld: boolean;
}

/**
 * A row that needs a unique value which another row still has. It stays out of the table until the transaction ends.
 */
interface Clash {
  readonly own: Row;
  /** These are the earlier values of the columns that the job does not write. */
  readonly others: Row | undefined;
}

/** The writes, grouped by the statement that each needs. */
interface Sorted {
  readonly refusals: Map<string, Problem>;
  readonly removals: Row[];
  /** These are the removed rows of which no copy stays. */
  readonly gone: Set<Row>;
  readonly upserts: Pending[];
  readonly updates: Pending[];
  readonly inserts: Pending[];
  /** The server might skip these updates as unchanged. Each carries the row in the job's values. */
  readonly doubtful: (Pending & { readonly row: Row })[];
}

type Failure = readonly [Pending, ServerError];

/** These errors concern one row: NULL, duplicate, range, length, encoding, JSON, geometry, constraint or trigger. */
const ROW_ERRORS = new Set([
  1048, 1062, 1118, 1264, 1265, 1292, 1366, 1367, 1406, 1416, 1451, 1452, 1467, 1526, 1644, 1690, 3140, 3157, 3643,
  3819, 3988, 4025, 6136, 6138,
]);

/** Writes one sink table. It finds a row by the job's key alone, whatever other keys the table has. */
export class RowWriter {
  readonly #key: readonly number[] | undefined;
  /** This says for each column whether it is part of the key. */
  readonly #isKey: readonly boolean[];
  /** An upsert cannot hit another key's row, and does not waste AUTO_INCREMENT ids. */
  readonly #canUpsert: boolean;
  /** An upsert cannot hit another spelling of the key either, so it is safe whether or not the table has the key. */
  readonly #hasExactKey: boolean;
  readonly #updatesJson: boolean;
  readonly #onDuplicate: string;
  readonly #clashes = new Map<string, Clash>();

  constructor(
    readonly sink: SinkTable,
    private readonly statements: Statements,
  ) {
    const { table, schema, columns, otherColumns } = sink;
    const key = (this.#key = table.primaryKey);
    this.#isKey = columns.map((_, i) => key?.includes(i) ?? false);
    const takesIds = otherColumns.some(({ column }) => column.name === schema.autoIncrement);
    this.#canUpsert = key !== undefined && schema.uniqueIndexes.length === 1 && !takesIds;
    this.#hasExactKey = this.#canUpsert && present(key).every((i) => columns[i]?.column.collation === null);
    this.#updatesJson = key !== undefined && columns.some(holdsJson);
    const changing = columns.filter((_, i) => !key?.includes(i) || key.length === columns.length);
    this.#onDuplicate = ` ON DUPLICATE KEY UPDATE ${changing.map(({ quoted }) => `${quoted} = VALUES(${quoted})`).join()}`;
  }

  /** Gives statements that either write the rows or fail, or undefined if the rows need the steps of `write`. */
  statementsFor(writes: readonly RowWrite[]): string[] | undefined {
    const { refusals, removals, upserts, updates, inserts, doubtful } = this.#sort(writes);
    const deletes = refusals.size + doubtful.length === 0 && removalsOf(this.sink, removals);
    if (!deletes) return undefined;
    const listed = (rows: readonly Pending[], tail: string): string[] =>
      rows.length > 0 ? [this.#insertInto(this.sink.columns) + valuesOf(rows) + tail] : [];
    return [
      ...deletes,
      ...updates.flatMap(({ sql }) => [sql, REQUIRE_ONE_ROW]),
      ...listed(upserts, this.#onDuplicate),
      ...listed(inserts, ''),
    ];
  }

  async write(writes: readonly RowWrite[]): Promise<Refusals> {
    const { refusals, removals, gone, upserts, updates, inserts, doubtful } = this.#sort(writes);
    await this.#remove(removals, gone);
    const respelled = await this.#respelledAmong(doubtful);
    updates.push(...doubtful.filter((update) => !respelled.has(update)));
    const { failed, missing, untried } = await this.#updateAll(updates);
    await this.#takeOut([...untried, ...respelled], refusals);
    inserts.push(...missing.map(({ key, own }) => this.#toInsert(key, own, false)));
    const failures = [
      ...failed,
      ...(await this.#insertAll(upserts, this.sink.columns, this.#onDuplicate)),
      ...(await this.#insertAll(inserts, this.sink.columns)),
    ];
    await this.#refuse(failures, refusals);
    return refusals;
  }

  /** Writes the postponed rows. By now every other row has its final values, so a row that still clashes is refused. */
  async writeClashes(): Promise<Map<string, Problem | undefined>> {
    const { columns, otherColumns } = this.sink;
    const outcomes = new Map<string, Problem | undefined>();
    const [old, fresh]: [Pending[], Pending[]] = [[], []];
    for (const [key, { own, others }] of this.#clashes) {
      outcomes.set(key, undefined);
      const literals = [...literalsOf(columns, own), ...(others ? literalsOf(otherColumns, others) : [])];
      (others ? old : fresh).push({ key, own, sql: `(${listOf(literals)})`, isHeld: false });
    }
    this.forgetClashes();
    const failures = [
      ...(await this.#insertAll(old, [...columns, ...otherColumns])),
      ...(await this.#insertAll(fresh, columns)),
    ];
    for (const [{ key }, error] of failures) outcomes.set(key, this.#problemOf(key, error));
    return outcomes;
  }

  forgetClashes(): void {
    this.#clashes.clear();
  }

  removeScanned(rows: readonly ScannedRow[]): Promise<void> {
    return removeScanned(this.statements, this.sink, rows);
  }

  /** A row has no hash if it is older than the table's hash column, or if someone else has inserted it. */
  async hasUnhashedRows(): Promise<boolean> {
    const { schema, hasRowHash } = this.sink;
    const query = `SELECT 1 FROM ${quoteTable(schema)} WHERE ${ROW_HASH} IS NULL LIMIT 1`;
    return hasRowHash && (await this.statements.connection.rows(query)).length > 0;
  }

  /** Reads the stored rows with these keys. The lock also waits for a write that is logged but not yet visible. */
  async find(rows: readonly Row[]): Promise<ScannedRow[]> {
    const { statements, sink } = this;
    const tuples = rows.map((row) => keyTuple(sink, this.#fit(row, '')[0]));
    const found: ScannedRow[] = [];
    for (const part of statements.parts(tuples, String, this.#onDuplicate.repeat(3))) {
      const clauses = `WHERE ${keyIsIn(sink)}(${part.join()}) FOR UPDATE`;
      for await (const page of scanSink(statements.connection, sink, clauses)) found.push(...page);
    }
    return found;
  }

  async #respelledAmong(updates: Sorted['doubtful']): Promise<Set<Pending>> {
    const { sink } = this;
    const stored = updates.length > 0 ? await this.find(updates.map(({ row }) => row)) : [];
    const byKey = new Map(stored.map(({ own }) => [keyTuple(sink, own), own]));
    return new Set(updates.filter(({ own }) => mayLookUnchanged(sink, byKey.get(keyTuple(sink, own)) ?? [], own)));
  }

  #sort(writes: readonly RowWrite[]): Sorted {
    const sorted: Sorted = {
      refusals: new Map(),
      removals: [],
      gone: new Set(),
      upserts: [],
      updates: [],
      inserts: [],
      doubtful: [],
    };
    const { refusals, removals, gone, upserts, updates, inserts, doubtful } = sorted;
    const isDoubtful = ({ heldRow, heldCopies }: RowWrite, own: Row): boolean =>
      this.#updatesJson && (heldCopies === undefined || mayLookUnchanged(this.sink, this.#fit(heldRow, '')[0], own));
    for (const write of writes) {
      const { key, row, copies, heldCopies: held = 1 } = write;
      const clash = this.#clashes.size > 0 ? this.#clashes.get(key) : undefined;
      if (clash) this.#clashes.delete(key);
      if (held === 0 && copies === 0) continue;
      const [own, problem] = this.#fit(row, key);
      if (problem && copies > 0) refusals.set(key, problem);
      for (let left = held; left > (problem ? 0 : copies); left--) removals.push(own);
      if (copies === 0 && !problem) gone.add(own);
      if (problem || copies === 0) continue;
      const isHeld = held > 0;
      if (clash) refusals.set(key, this.#postpone(key, { ...clash, own }));
      else if (isHeld && isDoubtful(write, own)) doubtful.push({ key, own, row, sql: this.#update(own), isHeld });
      else if (this.#hasExactKey || (this.#canUpsert && isHeld)) upserts.push(this.#toInsert(key, own, isHeld));
      else if (this.#key && isHeld) updates.push({ key, own, sql: this.#update(own), isHeld });
      else for (let count = held; count < copies; count++) inserts.push(this.#toInsert(key, own, isHeld));
    }
    return sorted;
  }

  /** Deletes one copy of each row, given in the columns' own values. */
  #remove(rows: readonly Row[], gone?: ReadonlySet<Row>): Promise<void> {
    return removeRows(this.statements, this.sink, rows, gone);
  }

  #insertInto(columns: readonly { quoted: string }[]): string {
    const names = columns.map(({ quoted }) => quoted);
    if (this.sink.hasRowHash) names.push(ROW_HASH);
    return `INSERT INTO ${quoteTable(this.sink.schema)} (${names.join()}) VALUES `;
  }

  /** Converts a row to the columns' own values. A value that does not fit becomes NULL, and the first is reported. */
  #fit(row: Row, key: string): [own: Row, problem: Problem | undefined] {
    let problem: Problem | undefined;
    const own = this.sink.columns.map(({ column, fit, read }, i) => {
      const value = row[i] ?? null;
      const isKey = this.#isKey[i] === true;
      try {
        if (value === null && (isKey || !column.nullable))
          throw new DataError(`${isKey ? 'a key' : 'the column'} cannot be NULL`);
        const fitted = value === null ? null : fit(value);
        if (isKey && fitted !== value && !sameValue(read(fitted), value))
          throw new DataError(`a ${column.fullType} column would store another key`);
        return fitted;
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        problem ??= { key, column: column.name, cause: error.message };
        return null;
      }
    });
    return [own, problem];
  }

  #toInsert(key: string, own: Row, isHeld: boolean): Pending {
    const { columns, hasRowHash } = this.sink;
    const literals = literalsOf(columns, own);
    if (hasRowHash) literals.push(hashOfRow(literals));
    return { key, own, sql: `(${listOf(literals)})`, isHeld };
  }

  #update(own: Row): string {
    const { schema, columns } = this.sink;
    const equalities = literalsOf(columns, own).map((literal, i) => `${columns[i]?.quoted} = ${literal}`);
    const condition = present(this.#key).map((i) => equalities[i]);
    return `UPDATE ${quoteTable(schema)} SET ${listOf(equalities)} WHERE ${condition.join(' AND ')}`;
  }

  /** Stops at the first duplicate: if unique values pass from row to row, most other updates would meet one too. */
  async #updateAll(rows: readonly Pending[]): Promise<{ failed: Failure[]; missing: Pending[]; untried: Pending[] }> {
    const [failed, missing]: [Failure[], Pending[]] = [[], []];
    for (let [at, size] = [0, rows.length]; at < rows.length;) {
      const batch = this.#batchOf(rows, at, size, '');
      const { found, error } = await this.#run(batch.map(({ sql }) => sql));
      missing.push(...batch.filter((_, i) => found[i] === 0));
      at += found.length;
      if (error?.errno === Errno.duplicateKey) return { failed, missing, untried: rows.slice(at) };
      if (error) failed.push([present(rows[at++]), error]);
      size = error ? 1 : batch.length * 2;
    }
    return { failed, missing, untried: [] };
  }

  /** A failed statement changes nothing. After one, batches start again from a single row, to find those at fault. */
  async #insertAll(rows: readonly Pending[], columns: readonly { quoted: string }[], tail = ''): Promise<Failure[]> {
    const head = this.#insertInto(columns);
    const failed: Failure[] = [];
    for (let [at, size] = [0, rows.length]; at < rows.length;) {
      const batch = this.#batchOf(rows, at, size, head + tail);
      const { error } = await this.#insert(head, batch, tail);
      if (!error) at += batch.length;
      else if (batch.length === 1) failed.push([present(rows[at++]), error]);
      size = error ? 1 : batch.length * 2;
    }
    return failed;
  }

  /** A plain INSERT takes the server a third less time, so new rows are upserted only after it has met a duplicate. */
  async #insert(head: string, batch: readonly Pending[], onDuplicate: string): Promise<{ error?: ServerError }> {
    const insert = head + valuesOf(batch);
    if (onDuplicate !== '' && !batch.some(({ isHeld }) => isHeld)) {
      const outcome = await this.#run([insert]);
      if (outcome.error?.errno !== Errno.duplicateKey) return outcome;
    }
    return this.#run([insert + onDuplicate]);
  }

  #batchOf(rows: readonly Pending[], at: number, size: number, frame: string): Pending[] {
    const [batch = []] = this.statements.parts(rows.slice(at, at + size), ({ sql }) => sql, frame);
    return batch;
  }

  /** Throws any error that does not concern one row. */
  async #run(statements: readonly string[]): Promise<{ found: number[]; error?: ServerError }> {
    const { connection, packetLimit } = this.statements;
    const [first = ''] = statements;
    if (first.length * 3 > packetLimit && Buffer.byteLength(first) > packetLimit)
      return { found: [], error: new ServerError("the row is larger than the server's max_allowed_packet", 1118) };
    const { found, error } = await connection.runEach(statements);
    if (error && !(error instanceof ServerError && ROW_ERRORS.has(error.errno))) throw error;
    return { found, error };
  }

  /**
   * Deletes the rows for now, to free their unique values. Rows of other tables that refer to them stay, as they would
   * after an update.
   */
  async #takeOut(rows: readonly Pending[], refusals: Map<string, Problem>): Promise<void> {
    if (rows.length === 0) return;
    const others = await this.#readOtherColumns(rows);
    await this.statements.connection.run('SET foreign_key_checks = 0');
    await this.#remove(rows.map(({ own }) => own));
    await this.statements.connection.run('SET foreign_key_checks = 1');
    for (const { key, own } of rows)
      refusals.set(key, this.#postpone(key, { own, others: others.get(keyTuple(this.sink, own)) }));
  }

  /** Reads the columns that the job does not write, and gives them by `keyTuple`. */
  async #readOtherColumns(rows: readonly Pending[]): Promise<Map<string, Row>> {
    const { statements, sink } = this;
    const others = new Map<string, Row>();
    const tuples = sink.otherColumns.length > 0 ? rows.map(({ own }) => keyTuple(sink, own)) : [];
    const columns = [...sink.columns, ...sink.otherColumns];
    const list = columns.map(({ codec, quoted }) => codec.select?.(quoted) ?? quoted).join();
    const head = `SELECT ${list} FROM ${quoteTable(sink.schema)} WHERE ${keyIsIn(sink)}`;
    const decode = rowDecoder(columns.map(({ codec }) => valueFromText(codec)));
    for (const part of statements.parts(tuples, String, `${head}() FOR UPDATE`))
      for await (const { items } of statements.connection.scan(`${head}(${part.join()}) FOR UPDATE`, decode))
        for (const row of items) others.set(keyTuple(sink, row), row.slice(sink.columns.length));
    return others;
  }

  /** The problem stands only until `writeClashes` has the row's outcome. */
  #postpone(key: string, clash: Clash): Problem {
    this.#clashes.set(key, clash);
    return { key, column: '', cause: 'another row has one of its unique values' };
  }

  async #refuse(failures: readonly Failure[], refusals: Map<string, Problem>): Promise<void> {
    const stale: Row[] = [];
    for (const [{ key, own, isHeld }, error] of failures) {
      const isDuplicate = error.errno === Errno.duplicateKey;
      if (!refusals.has(key) && (isHeld || (isDuplicate && !this.#key))) stale.push(own);
      if (isDuplicate && this.#key) this.#postpone(key, { own, others: undefined });
      refusals.set(key, this.#problemOf(key, error));
    }
    // The earlier row of a refused key is deleted, because it would be silently wrong.
    await (this.#key ? this.#remove(stale) : removeAllCopies(this.statements, this.sink, stale));
  }

  #problemOf(key: string, { message, errno }: ServerError): Problem {
    const cause = message.replace(/ at row \d+$/, '');
    if (errno !== Errno.duplicateKey)
      return { key, column: /[Cc]olumn (?:`.*`\.)?['`](.+?)['`]/.exec(message)?.[1] ?? '', cause };
    const collated = this.sink.columns.find(
      ({ column }, i) => this.#key?.includes(i) && column.collation !== null,
    )?.column;
    if (!collated) return { key, column: '', cause };
    return {
      key,
      column: collated.name,
      cause: `${cause}. Under the collation ${collated.collation}, other spellings count as the same key. A binary one keeps them apart`,
    };
  }
}

function valuesOf(rows: readonly Pending[]): string {
  return listOf(rows.map(({ sql }) => sql));
}
