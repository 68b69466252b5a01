// The tables that one session writes: it finds or makes them, swaps the hidden ones in, and drops what is left over.
import { isExpected, present, TransientError } from '../../../support/errors.ts';
import type { TableRequest } from '../../sink.ts';
import { Connection } from '../connection.ts';
import type { TableName } from '../server.ts';
import { dropLeftovers, hiddenNameFor, swapTables, tryRenaming } from '../views/hidden-table.ts';
import { declareIndexes, indexChangesOf } from '../views/indexes.ts';
import { refuseBrokenReferences } from '../views/references.ts';
import type { ViewTable } from '../views/table-definition.ts';
import { createTable, findTable, readComment } from '../views/view-table.ts';
import { addRowHash } from './add-row-hash.ts';
import { resolveSink, type Sink } from './sink-table.ts';
import { MySqlTableWriter, type WriterContext } from './table-writer.ts';

export interface Request extends Omit<TableRequest, 'sink'> {
  readonly sink: Sink;
}

interface Placed {
  readonly mark: string | undefined;
  readonly hiddenName?: TableName;
}

export class OpenTables {
  readonly writers = new Set<MySqlTableWriter>();
  /** A view may take the place of a table that binfold did not make. */
  adopts = false;
  readonly #context: WriterContext;
  /** The hidden tables with these names have a writer, or are about to get one. */
  readonly #hiddenNames = new Set<string>();
  #mayHaveLeftovers = true;

  constructor(
    private readonly job: string,
    context: Omit<WriterContext, 'onClose'>,
  ) {
    this.#context = { ...context, onClose: (writer) => this.#close(writer) };
  }

  /** Opens the tables on a separate connection, since DDL would commit the session's transaction. */
  open(requests: readonly Request[], signal: AbortSignal): Promise<(MySqlTableWriter | Error)[]> {
    return Connection.use(this.#context.server(), signal, async (connection) => {
      const outcomes: (MySqlTableWriter | Error)[] = [];
      for (const request of requests) {
        const outcome = await this.#open(connection, request).catch((error: unknown) => {
          if (!connection.isOpen || !isExpected(error)) throw error;
          return error as Error;
        });
        outcomes.push(outcome);
      }
      return outcomes;
    });
  }

  /** Call between transactions. `database` is the database of the views. */
  async swapIn(writers: readonly MySqlTableWriter[], database: string): Promise<void> {
    const { server, signal, logger } = this.#context;
    const swaps = writers.map((writer) => ({ writer, own: writer.ownName, hidden: present(writer.sink.hiddenName) }));
    const onSwapped = ({ writer, hidden }: (typeof swaps)[number]): void => {
      this.#hiddenNames.delete(hidden.name);
      writer.noteSwapped();
    };
    if (swaps.length === 0 && !this.#mayHaveLeftovers) return;
    await Connection.use(server(), signal, async (connection) => {
      await swapTables(connection, swaps, onSwapped, logger).catch((error: unknown) => {
        if (!(error instanceof TransientError) || !connection.isOpen) throw error;
        logger.warn(`A view cannot be swapped in yet, as when a long transaction has read its table. ${error.message}`);
      });
      const isWanted = (name: string): boolean => this.#hiddenNames.has(name);
      this.#mayHaveLeftovers = false;
      await dropLeftovers(connection, { job: this.job, database, isWanted }, logger);
    });
    for (const writer of writers.filter(({ isHidden }) => !isHidden)) await writer.refresh();
  }

  async #open(connection: Connection, { sink: declared, table, place }: Request): Promise<MySqlTableWriter> {
    const { charsets } = this.#context;
    const isAsItIs = !declared.view || place === 'existing';
    const { mark, hiddenName }: Placed = isAsItIs
      ? { mark: declared.view && (await readComment(connection, declared.view)) }
      : await this.#place(connection, declared.view, place === 'hidden');
    const sink = { ...declared, table, hiddenName, view: isAsItIs ? undefined : declared.view };
    let resolved = await resolveSink(connection, sink, charsets);
    if (sink.view && (await addRowHash(connection, resolved))) resolved = await resolveSink(connection, sink, charsets);
    const writer = new MySqlTableWriter(sink, resolved, mark, this.#context);
    const { view } = sink;
    if (view && !hiddenName && (await indexChangesOf(connection, view, view)).length > 0)
      writer.index = (signal) =>
        Connection.use(this.#context.server(), signal, (own) => declareIndexes(own, view, view));
    this.writers.add(writer);
    return writer;
  }

  /** Without the grants for a swap, a new view is made under its own name, and a table that does not fit is refused. */
  async #place(connection: Connection, view: ViewTable, prefersHidden: boolean): Promise<Placed> {
    const found = await findTable(connection, view, this.adopts);
    if (found?.fits && !prefersHidden) return found;
    try {
      await tryRenaming(connection, view.database);
    } catch (error) {
      if (error instanceof TransientError || found?.fits === false) throw error;
      return found ?? { mark: await createTable(connection, view, view) };
    }
    const hiddenName = hiddenNameFor(this.job, view.database);
    this.#hiddenNames.add(hiddenName.name);
    try {
      const mark = await createTable(connection, view, hiddenName);
      if (found?.mark) await refuseBrokenReferences(connection, { own: view, hidden: hiddenName }, view.at);
      return { mark, hiddenName };
    } catch (error) {
      this.#abandon(hiddenName);
      throw error;
    }
  }

  #close(writer: MySqlTableWriter): void {
    this.writers.delete(writer);
    if (writer.sink.hiddenName) this.#abandon(writer.sink.hiddenName);
  }

  #abandon({ name }: TableName): void {
    this.#hiddenNames.delete(name);
    this.#mayHaveLeftovers = true;
  }
}
