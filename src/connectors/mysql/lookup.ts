import type { LookupPlan } from '../../planner/plan.ts';
import { childOf } from '../../support/abort.ts';
import { DataError, JobError, present } from '../../support/errors.ts';
import { rowBoxer, type Tuple } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import type { LookupSettings, LookupSource } from '../lookup.ts';
import type { Findings } from '../source.ts';
import { Connection } from './connection.ts';
import { FindingsList } from './findings.ts';
import { quoteName } from './quote.ts';
import type { Server } from './server.ts';
import { readServerInfo } from './server-info.ts';
import { readCatalog, type Source } from './source/catalog.ts';
import { TableReader } from './source/table-reader.ts';
import { Charsets } from './values/charsets.ts';
import { literalFor, writingCast } from './values/writing.ts';

interface Link {
  readonly connection: Connection;
  readonly scope: AbortController;
}

/** A table that is queried for each key, on as many connections as there are lookups under way. */
export class MySqlLookup implements LookupSource {
  readonly identity: string;
  readonly #source: Source;
  readonly #box: (row: Tuple) => Row;

  constructor(
    readonly plan: LookupPlan,
    readonly settings: LookupSettings,
    private readonly location: Pick<Source, 'selector' | 'zone' | 'zeroDatesAsNull'> & { readonly server: Server },
  ) {
    this.identity = JSON.stringify(location.selector.given) + (location.zeroDatesAsNull ? ' zero dates as NULL' : '');
    this.#source = { ...location, table: plan.table, usedColumns: new Set(plan.table.columns.keys()) };
    this.#box = rowBoxer(plan.table.columns);
  }

  check(signal: AbortSignal): Promise<Findings> {
    return Connection.use(this.location.server, signal, async (connection) => {
      const findings = new FindingsList();
      await findings.attempt(() => this.#readerOn(connection));
      return findings;
    });
  }

  open(signal: AbortSignal): (key: Row, timeout: AbortSignal) => Promise<Row[]> {
    const idle: Link[] = [];
    let reader: TableReader | undefined;
    return async (key, timeout) => {
      const known = idle.pop();
      const scope = known?.scope ?? childOf(signal);
      const giveUp = (): void => scope.abort(timeout.reason);
      timeout.addEventListener('abort', giveUp);
      try {
        const connection = known?.connection ?? (await Connection.open(this.location.server, scope.signal));
        const rows = await this.#find(connection, (reader ??= await this.#readerOn(connection)), key);
        idle.push({ connection, scope });
        return rows;
      } catch (error) {
        scope.abort();
        for (const link of idle.splice(0)) link.scope.abort();
        reader = undefined; // The table may have changed.
        throw error instanceof DataError ? new JobError(`${error.message}.`) : error;
      } finally {
        timeout.removeEventListener('abort', giveUp);
      }
    };
  }

  async #readerOn(connection: Connection): Promise<TableReader> {
    const table = present(
      (await readCatalog(connection, await readServerInfo(connection), [this.#source], { followsKeys: false }))[0],
    );
    const charsets = new Charsets();
    await charsets.learn(connection, table.read);
    return new TableReader(table, [this.#source], charsets);
  }

  async #find(connection: Connection, reader: TableReader, key: Row): Promise<Row[]> {
    const conditions = this.plan.keyColumns.map((index, i) => {
      const { name, type } = present(this.plan.table.columns[index]);
      const slot = reader.slotOf(name);
      const column = present(reader.table.read[slot]);
      const fit = writingCast(column, type, present(reader.codecs[slot]).type, this.location.zone);
      try {
        return fit ? `${quoteName(column.name)} = ${literalFor(column, fit(key[i] ?? null))}` : 'TRUE';
      } catch (error) {
        if (error instanceof DataError) return 'FALSE'; // The column cannot hold such a value.
        throw error;
      }
    });
    const rows: Row[] = [];
    for await (const { items } of reader.scan(connection, `WHERE ${conditions.join(' AND ')}`))
      for (const row of items) rows.push(this.#box(present(reader.projections[0]).project(row)));
    return rows;
  }
}
