// Works out what a logged statement means for the watched tables and for the job's sinks.
import { isAscii } from 'node:buffer';
import { abbreviate } from '../../../support/names.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { isText } from '../../../types/sql-type.ts';
import type { Statement } from '../binlog/events.ts';
import type { Origin } from '../binlog/history.ts';
import type { LogPosition } from '../binlog/position.ts';
import { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { readSchema } from '../schema.ts';
import { fullName } from '../server.ts';
import type { TextColumn } from '../values/charsets.ts';
import { OWN_STATEMENT } from '../views/own-statements.ts';
import { afterAlter, sameName, type AlterRules } from './alter.ts';
import { LoggedWrites } from './logged-writes.ts';
import type { Edit, SinkWatch } from './sink-watch.ts';
import { effectOf, tablesNamedBy, type Ddl, type Write } from './statement-effect.ts';
import type { TableReader } from './table-reader.ts';
import type { IsNamed, Watchlist } from './watchlist.ts';

const DEFINES = /\b(CREATE|ALTER|DROP|RENAME)\b/i;

export class StatementFollower {
  readonly #writes: LoggedWrites;
  readonly #charsetsByCollation = new Map<number, string | null>();

  constructor(
    private readonly watchlist: Watchlist,
    private readonly sinkWatch: SinkWatch,
    private readonly origin: Origin,
  ) {
    this.#writes = new LoggedWrites(origin);
  }

  /**
   * Breaks the tables that the statement may have changed, and throws RebuildNeeded if it may have changed any table.
   * Its transaction starts at `position`.
   */
  async apply(logged: Statement, position: LogPosition): Promise<Edit[]> {
    const statement = { ...logged, text: await this.#textOf(logged) };
    const effect = effectOf(statement);
    if (effect.kind === 'unknown') throw new RebuildNeeded('loggedStatement');
    if (effect.kind === 'write') return this.#followWrite(effect, position);
    const isOwn = statement.text.startsWith(OWN_STATEMENT);
    if (effect.kind === 'grant') await this.#breakNewShards();
    if (effect.kind !== 'grant' && effect.kind !== 'none') this.#writes.forget();
    const isDdl = effect.kind !== 'grant' && effect.kind !== 'none' && effect.kind !== 'trigger';
    const edits = isDdl ? await this.#followDdl(effect, statement) : [];
    if (!isOwn && DEFINES.test(statement.text)) await this.#checkDefinitions(statement);
    return isOwn ? [] : edits;
  }

  async #followWrite(write: Write, position: LogPosition): Promise<Edit[]> {
    const isWritten: IsNamed = (selector) => selector.covers(write.table);
    const doubt = await this.#writes.whyItMayGoFurther(write, position);
    const isWatched = this.watchlist.selectors.some(isWritten);
    if (doubt) throw new RebuildNeeded('loggedStatement', isWatched ? undefined : doubt);
    if (isWatched) this.watchlist.breakTables(isWritten, new RebuildNeeded('loggedStatement'));
    return this.sinkWatch.editsBy(isWritten, true);
  }

  /** A pattern stands for the tables that the account can see, and a grant can add to those. */
  async #breakNewShards(): Promise<void> {
    const { watchlist, origin } = this;
    const sharded = watchlist.sources.filter(({ selector }) => selector.hasPattern);
    if (sharded.length === 0) return;
    // A session keeps the global grants that it started with, so this needs a new one.
    await Connection.use(origin.server, origin.signal, async (connection) => {
      for (const { selector } of sharded) {
        const shard = (await selector.resolve(connection)).find((table) => !watchlist.readerOf(table));
        if (shard)
          watchlist.breakTable(shard, new RebuildNeeded('tableChanged', `the account now sees ${fullName(shard)}`));
      }
    });
  }

  async #followDdl(ddl: Ddl, statement: Statement): Promise<Edit[]> {
    const { watchlist, sinkWatch } = this;
    const isNamed: IsNamed = (selector) =>
      ddl.kind === 'drop-database'
        ? selector.coversDatabase(ddl.database)
        : tablesNamedBy(ddl).some((table) => selector.covers(table));
    if (watchlist.selectors.some(isNamed) && !(await this.#outlasts(ddl, statement)))
      watchlist.breakTables(isNamed, changeBy(statement));
    const edits = sinkWatch.editsBy(isNamed, false);
    await sinkWatch.refresh(isNamed, this.origin);
    return edits;
  }

  /** Says whether a watched table can still be followed after the statement, perhaps without some of its columns. */
  async #outlasts(ddl: Ddl, statement: Statement): Promise<boolean> {
    const { watchlist } = this;
    const reader = 'table' in ddl ? watchlist.readerOf(ddl.table) : undefined;
    // A table that exists is not created again.
    if (!reader || ddl.kind !== 'alter') return reader !== undefined;
    const linked = watchlist.linkedColumnsOf(reader.table);
    const outcome =
      ddl.others.length === 0 && afterAlter(reader.table, ddl.clauses, rulesFor(reader, linked, statement));
    if (!outcome) return false;
    const { table, lost } = outcome;
    await this.#learn(table.read);
    const isLost = (name: string): boolean => lost.some((own) => sameName(own, name));
    const shown = new Set(reader.sources);
    const cause = changeBy(statement);
    watchlist.loseColumns(
      (source) => (shown.has(source) ? source.table.columns.flatMap(({ name }, i) => (isLost(name) ? i : [])) : []),
      cause,
    );
    watchlist.redefine(reader, table, cause);
    return true;
  }

  /** A collation, a key or a server's view can change the answer of a view while no row changes. */
  async #checkDefinitions(statement: Statement): Promise<void> {
    const { watchlist, origin } = this;
    const text = statement.text.toLowerCase();
    origin.onDefinition?.(text);
    for (const { table, sources } of watchlist.readers) {
      if (!text.includes(table.name.toLowerCase()) || !sources.some(({ changedColumns }) => changedColumns)) continue;
      const schema = await readSchema(await origin.kept.get(), table).catch((error: unknown) => {
        // The statement that has taken the table away is still to come.
        if (error instanceof ServerError && (error.isMissingTable || error.isMissingGrant)) return undefined;
        throw error;
      });
      if (!schema) watchlist.breakTable(table, changeBy(statement));
      else
        watchlist.loseColumns(
          (source) => (sources.includes(source) ? (source.changedColumns?.(schema) ?? []) : []),
          changeBy(statement),
        );
    }
  }

  /** Decodes a statement in the client's character set. Those that the server itself writes are always in UTF-8. */
  async #textOf({ text, bytes, clientCollation: id }: Statement): Promise<string> {
    if (id === undefined || isAscii(bytes) || text.endsWith('/* generated by server */')) return text;
    if (!this.#charsetsByCollation.has(id)) {
      const connection = await this.origin.kept.get();
      const [[charset = null] = []] = await connection.rows(
        `SELECT CHARACTER_SET_NAME FROM information_schema.COLLATIONS WHERE ID = ${id}`,
      );
      this.#charsetsByCollation.set(id, charset === 'binary' ? null : charset);
    }
    const charset = this.#charsetsByCollation.get(id) ?? null;
    await this.#learn([{ charset }]);
    return this.watchlist.charsets.decoder(charset)(bytes, 0, bytes.length);
  }

  async #learn(columns: readonly TextColumn[]): Promise<void> {
    const { charsets } = this.watchlist;
    if (!charsets.knows(columns)) await charsets.learn(await this.origin.kept.get(), columns);
  }
}

function changeBy({ text }: Statement): RebuildNeeded {
  return new RebuildNeeded('tableChanged', abbreviate(text.replace(/\s+/g, ' '), 120));
}

function rulesFor({ sources }: TableReader, linked: readonly string[], { isStrict }: Statement): AlterRules {
  const declared = sources.flatMap(({ table }) => table.columns);
  return {
    isStrict,
    linked,
    isReadAsText: (column) => declared.some(({ name, type }) => isText(type) && sameName(name, column)),
  };
}
