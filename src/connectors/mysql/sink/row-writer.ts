import type { Problem } from '../../../operators/operator.ts';
import type { RowWrite } from '../../../operators/result-table.ts';
import { DataError, present, TransientError } from '../../../support/errors.ts';
import { sameValue } from '../../../types/compare.ts';
import type { Row, Value } from '../../../types/value.ts';
import { Errno, ServerError } from '../errors.ts';
import { quoteTable } from '../quote.ts';
import { fullName } from '../server.ts';
import { literalFor } from '../values/writing.ts';
import type { SinkColumn, SinkTable } from './sink-table.ts';
import type { Statements } from './statements.ts';

/** A row on its way in. */
interface Pending {
  readonly key: string;
  /** The columns' own values. */
  readonly own: Row;
  readonly tuple: string;
  readonly isHeld: boolean;
}

/** Errors that concern one row: NULL, duplicate, range, length, encoding, JSON, geometry, constraint, trigger. */
const ROW_ERRORS = new Set([
  1048, 1062, 1118, 1264, 1265, 1292, 1366, 1367, 1406, 1416, 1452, 1526, 1644, 1690, 3140, 3157, 3643, 3819, 3988,
  4025, 6136, 6138,
]);

/** Writes one sink table. Its SQL never changes a row under another key than the one meant. */
export class RowWriter {
  readonly #key: readonly number[] | undefined;
  /** No other row can clash with a row's key, so an upsert is safe whether or not the key is held. */
  readonly #hasExactKey: boolean;
  readonly #insert: string;
  readonly #update: string;

  constructor(
    readonly sink: SinkTable,
    private readonly statements: Statements,
  ) {
    const { table, schema, columns } = sink;
    const key = (this.#key = table.primaryKey);
    this.#hasExactKey =
      key !== undefined && schema.uniqueIndexes.length === 1 && key.every((i) => columns[i]?.column.collation === null);
    const changing = columns.filter((_, i) => !key?.includes(i) || key.length === columns.length);
    this.#insert = `INSERT INTO ${quoteTable(schema)} (${columns.map(({ quoted }) => quoted).join()}) VALUES `;
    this.#update = ` ON DUPLICATE KEY UPDATE ${changing.map(({ quoted }) => `${quoted} = VALUES(${quoted})`).join()}`;
  }

  /** `refused` has the keys that are empty because of an earlier refusal. Returns those refused now. */
  async write(writes: readonly RowWrite[], refused: ReadonlySet<string>): Promise<Map<string, Problem>> {
    const refusals = new Map<string, Problem>();
    const [removals, additions]: [Row[], Pending[]] = [[], []];
    for (const { key, row, copies, heldCopies } of writes) {
      const held = refused.has(key) ? 0 : (heldCopies ?? 1);
      if (held === 0 && copies === 0) continue;
      const [own, problem] = this.#fit(row, key);
      if (problem && copies > 0) refusals.set(key, problem);
      for (let left = held; left > (problem ? 0 : copies); left--) removals.push(own);
      if (problem || copies === 0) continue;
      const pending = { key, own, tuple: `(${own.map((_, i) => this.#literal(own, i)).join()})`, isHeld: held > 0 };
      for (let count = this.#key ? 0 : held; count < copies; count++) additions.push(pending);
    }
    await this.remove(removals);
    await this.#add(additions, refusals);
    return refusals;
  }

  /** Deletes one copy of each row, given in the columns' own values. */
  async remove(rows: readonly Row[], limit = 'LIMIT 1'): Promise<void> {
    const { schema, columns } = this.sink;
    const key = this.#key;
    // A unique key that allows NULL does not find such rows.
    const byKey = key ? rows.filter((row) => key.every((i) => row[i] !== null)) : [];
    if (key) {
      const tuples = byKey.map((row) => `(${key.map((i) => this.#literal(row, i)).join()})`);
      await this.statements.runList(
        `DELETE FROM ${quoteTable(schema)} WHERE (${key.map((i) => columns[i]?.quoted).join()}) IN (`,
        tuples,
        ')',
      );
    }
    for (const row of byKey.length === rows.length ? [] : rows.filter((candidate) => !byKey.includes(candidate))) {
      const conditions = columns.map((column, i) => equals(column, row[i] ?? null));
      await this.statements.connection.run(
        `DELETE FROM ${quoteTable(schema)} WHERE ${conditions.join(' AND ')} ${limit}`,
      );
    }
  }

  #literal(own: Row, index: number): string {
    return literalFor(present(this.sink.columns[index]).column, own[index] ?? null);
  }

  /** Columns that do not fit are left NULL, and the first of them is the problem. */
  #fit(row: Row, key: string): [own: Row, problem: Problem | undefined] {
    let problem: Problem | undefined;
    const own = this.sink.columns.map(({ column, fit, read }, i) => {
      const value = row[i] ?? null;
      const isKey = this.#key?.includes(i) ?? false;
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

  async #add(rows: readonly Pending[], refusals: Map<string, Problem>): Promise<void> {
    const isUpsert = (row: Pending): boolean => this.#hasExactKey || (row.isHeld && this.#key !== undefined);
    const failed = [
      ...(await this.#insertAll(rows.filter(isUpsert), this.#update)),
      ...(await this.#insertAll(
        rows.filter((row) => !isUpsert(row)),
        '',
      )),
    ];
    // A stale row would be wrong without saying so.
    await this.remove(
      failed
        .filter(([row, { errno }]) => row.isHeld || (!this.#key && errno === Errno.duplicateKey))
        .map(([{ own }]) => own),
      '',
    );
    // Two rows that swap a unique value each clash with the other's old one, which is gone now.
    const clashing = failed.filter(([, { errno }]) => errno === Errno.duplicateKey && this.#key && failed.length > 1);
    const stillFailed = [
      ...failed.filter((failure) => !clashing.includes(failure)),
      ...(await this.#insertAll(
        clashing.map(([row]) => row),
        '',
      )),
    ];
    for (const [{ key }, error] of stillFailed) refusals.set(key, this.#problemOf(key, error));
  }

  async #insertAll(rows: readonly Pending[], tail: string): Promise<[Pending, ServerError][]> {
    const failed: [Pending, ServerError][] = [];
    for (const part of this.statements.parts(rows, ({ tuple }) => tuple, this.#insert + tail))
      await this.#insertOrSplit(part, tail, failed);
    return failed;
  }

  /** A failed statement changes nothing, so halving it finds the rows at fault and writes the others. */
  async #insertOrSplit(rows: readonly Pending[], tail: string, failed: [Pending, ServerError][]): Promise<void> {
    const sql = this.#insert + rows.map(({ tuple }) => tuple).join() + tail;
    const { connection, packetLimit } = this.statements;
    try {
      if (rows.length === 1 && Buffer.byteLength(sql) > packetLimit)
        throw new ServerError("the row is larger than the server's max_allowed_packet", 1118);
      await connection.run(sql);
    } catch (error) {
      if (!(error instanceof ServerError)) throw error;
      if (error.isMissingTable || error.errno === Errno.unknownColumn)
        throw new TransientError(`The sink ${fullName(this.sink.schema)} has changed: ${error.message}.`);
      if (!ROW_ERRORS.has(error.errno)) throw error;
      if (rows.length === 1) failed.push([present(rows[0]), error]);
      else
        for (const half of [rows.slice(0, rows.length >> 1), rows.slice(rows.length >> 1)])
          await this.#insertOrSplit(half, tail, failed);
    }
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

/** Exact, whatever the column's collation. The first half lets the server use an index. */
function equals({ column, quoted }: SinkColumn, value: Value): string {
  const literal = literalFor(column, value);
  if (value === null) return `${quoted} IS NULL`;
  if (column.dataType === 'json') return `${quoted} = CAST(${literal} AS JSON)`;
  if (value instanceof Uint8Array) return `CAST(${quoted} AS BINARY) = ${literal}`;
  if (column.collation === null) return `${quoted} = ${literal}`;
  return `${quoted} = CONVERT(${literal} USING ${column.charset}) COLLATE ${column.collation} AND CAST(CONVERT(${quoted} USING utf8mb4) AS BINARY) = CAST(${literal} AS BINARY)`;
}
