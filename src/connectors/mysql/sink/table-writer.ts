import { isDeepStrictEqual } from 'node:util';
import type { Problem } from '../../../operators/operator.ts';
import type { ProblemWrite } from '../../../operators/result/problem-list.ts';
import type { RowWrite } from '../../../operators/result/result-table.ts';
import { childOf } from '../../../support/abort.ts';
import { present, TransientError } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import { abbreviate, plural } from '../../../support/names.ts';
import type { Row } from '../../../types/value.ts';
import type { Refusals, StoredRow, TableWriter } from '../../sink.ts';
import { Connection } from '../connection.ts';
import { Errno, ServerError } from '../errors.ts';
import { fullName, type Server, type TableName } from '../server.ts';
import type { Charsets } from '../values/charsets.ts';
import { seal } from '../views/hidden-table.ts';
import type { ErrorTable } from './error-table.ts';
import { RowWriter } from './row-writer.ts';
import { resolveSink, scanSink, type ScannedRow, type Sink, type SinkTable } from './sink-table.ts';
import type { Statements } from './statements.ts';

/** What the writers of one session have in common. */
export interface WriterContext {
  readonly server: () => Server;
  readonly statements: Statements;
  readonly errors: ErrorTable;
  readonly charsets: Charsets;
  readonly logger: Logger;
  readonly signal: AbortSignal;
  /** No ping gets in between the writes of a long flush, so each write calls this to keep the lead. */
  readonly keepLead: () => Promise<unknown>;
  readonly onClose: (writer: MySqlTableWriter) => void;
}

export class MySqlTableWriter implements TableWriter {
  index: TableWriter['index'];
  #rows: RowWriter;

  constructor(
    public sink: Sink,
    resolved: SinkTable,
    readonly mark: string | undefined,
    private readonly context: WriterContext,
  ) {
    this.#rows = new RowWriter(resolved, context.statements);
  }

  get isHidden(): boolean {
    return this.sink.hiddenName !== undefined;
  }

  /** Users know the table by this name, also while it is hidden. */
  get ownName(): TableName {
    return this.sink.view ?? this.#rows.sink.schema;
  }

  seal(signal: AbortSignal): Promise<void> {
    const { server, logger } = this.context;
    const { view, hiddenName } = this.sink;
    return Connection.use(server(), signal, (connection) =>
      seal(connection, present(view), present(hiddenName), logger),
    );
  }

  /** Call when the table has been given its own name. */
  noteSwapped(): void {
    this.sink = { ...this.sink, hiddenName: undefined };
  }

  async refresh(): Promise<void> {
    const { statements, charsets } = this.context;
    const resolved = await resolveSink(statements.connection, this.sink, charsets);
    if (isDeepStrictEqual(resolved.schema, this.#rows.sink.schema)) return;
    // An earlier version of a view has no shape to check the new definition against, so any change is an error.
    if (this.mark && !this.sink.view) throw new TransientError(`The table ${fullName(this.ownName)} has changed.`);
    this.#rows = new RowWriter(resolved, statements);
  }

  needsComparison(): Promise<boolean> {
    return whileUnaltered(this.#rows.hasUnhashedRows());
  }

  /** It reads on a connection of its own, because the caller writes meanwhile. */
  async *scan(): AsyncGenerator<readonly StoredRow[]> {
    const scope = childOf(this.context.signal);
    try {
      yield* scanSink(await Connection.open(this.context.server(), scope.signal), this.#rows.sink);
    } catch (error) {
      throw asTransient(error);
    } finally {
      scope.abort();
    }
  }

  find(rows: readonly Row[]): Promise<readonly StoredRow[]> {
    return whileUnaltered(this.#rows.find(rows));
  }

  remove(rows: readonly StoredRow[]): Promise<void> {
    return whileUnaltered(this.#rows.removeScanned(rows as readonly ScannedRow[]));
  }

  statementsFor(writes: readonly RowWrite[]): string[] | undefined {
    return this.#rows.statementsFor(writes);
  }

  async write(writes: readonly RowWrite[]): Promise<Refusals> {
    await this.context.keepLead();
    return whileUnaltered(this.#rows.write(writes));
  }

  writeClashes(): Promise<ReadonlyMap<string, Problem | undefined>> {
    return whileUnaltered(this.#rows.writeClashes());
  }

  forgetClashes(): void {
    this.#rows.forgetClashes();
  }

  async writeProblems(writes: readonly ProblemWrite[]): Promise<void> {
    const { errors, logger } = this.context;
    const sink = fullName(this.ownName);
    const { kind } = present(writes[0]);
    const problems = new Map(writes.flatMap(({ id, problem }) => (problem ? [[id, problem]] : [])));
    const gone = writes.filter(({ problem }) => !problem).map(({ id }) => id);
    await whileUnaltered(errors.unlist(sink, kind, gone));
    await whileUnaltered(errors.list(sink, kind, problems));
    const [first] = problems.values();
    if (!first) return;
    logger.warn(`${plural(problems.size, 'key')} left out of ${sink} and listed in binfold_errors`, {
      key: abbreviate(first.key),
      column: first.column,
      cause: first.cause,
    });
  }

  clearProblems(): Promise<void> {
    return whileUnaltered(this.context.errors.clear(fullName(this.ownName)));
  }

  countFailures(): Promise<number> {
    return whileUnaltered(this.context.errors.count(fullName(this.ownName), 'failed'));
  }

  listedRefusals(): AsyncIterable<readonly Problem[]> {
    return this.context.errors.refusals(fullName(this.ownName));
  }

  close(): void {
    this.context.onClose(this);
  }
}

/**
 * Makes a missing table or column a transient error. The next session reads the tables' definitions again, and makes
 * any binfold_* table that is gone.
 */
export async function whileUnaltered<T>(statements: Promise<T>): Promise<T> {
  try {
    return await statements;
  } catch (error) {
    throw asTransient(error);
  }
}

function asTransient(error: unknown): unknown {
  const isAltered = error instanceof ServerError && (error.isMissingTable || error.errno === Errno.unknownColumn);
  return isAltered ? new TransientError(`A table that the job writes has changed: ${error.message}.`) : error;
}
