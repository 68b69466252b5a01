// From a file of views to a job, by asking the server what each text means there.
import { clockFeeds } from '../../connectors/clock.ts';
import { Connection } from '../../connectors/mysql/connection.ts';
import { ServerError } from '../../connectors/mysql/errors.ts';
import { readZone } from '../../connectors/mysql/server-zone.ts';
import { addressOf, fullName, type TableName } from '../../connectors/mysql/server.ts';
import { clockOf } from '../../connectors/mysql/views/clock.ts';
import { Collations } from '../../connectors/mysql/views/collations.ts';
import { Dictionary, tablesNamedIn } from '../../connectors/mysql/views/dictionary.ts';
import { refuseOwnTables } from '../../connectors/mysql/views/own-tables.ts';
import { readSettings, type ServerSettings } from '../../connectors/mysql/views/settings.ts';
import type { Feed } from '../../connectors/source.ts';
import { FunctionCatalog } from '../../planner/bind/function-catalog.ts';
import type { Table } from '../../planner/plan.ts';
import { Settings } from '../../planner/settings.ts';
import type { UnfitView } from '../../runtime/job.ts';
import { declarationsBehind, tokensFrom } from '../../sql/dependencies.ts';
import type { Token } from '../../sql/lexer.ts';
import { mysqlTokens } from '../../sql/mysql/lexer.ts';
import { type FileView, parseViewsFile, type ViewsFile } from '../../sql/mysql/parse-views.ts';
import { JobError, present, problemsIn, TransientError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { textDigestsOf } from '../find-version.ts';
import type { JobSource } from '../source.ts';
import { readPageBytes, type Places } from './connect-views.ts';
import { declaredIndex, indexesByView } from './declared-indexes.ts';
import { ReadingOrder } from './reading-order.ts';
import { checkView, type ResolvedView, resolveView, type ResolvingContext, type ViewText } from './resolve-view.ts';
import { withoutOutermostOptions } from './server-texts.ts';
import { SourceTables } from './source-tables.ts';
import { type DefinedView, type ViewsJob, viewsJobOf } from './views-job.ts';

/** What the views of one reading of the file have in common. */
interface Reading extends ResolvingContext {
  readonly file: ViewsFile;
  readonly tokens: readonly Token[];
  readonly order: ReadingOrder;
  readonly dictionary: Dictionary;
  readonly labelOf: (table: TableName) => string;
}

/** It lasts as long as a daemon, so that a reload or a migration costs only the views that it concerns. */
export class ViewsFrontEnd {
  readonly #collations = new Collations();
  readonly #tables = new SourceTables();
  readonly #clockFeeds: (tables: readonly Table[]) => Feed[];
  /** These are the views of the last reading, each under all that it was resolved from. */
  #resolved = new Map<string, ResolvedView>();
  /** A statement in the binlog that has one of these names, in lower case, may change a view. */
  #namesRead = new Set<string>();
  #pageBytes: number | undefined;

  constructor(readonly places: Places) {
    this.#clockFeeds = clockFeeds(clockOf(places.source.server));
  }

  /** A view that the server does not fit fails alone. Unless the job `writes`, the sinks' server is not asked. */
  define(source: JobSource, writes: boolean, logger: Logger, signal: AbortSignal): Promise<ViewsJob> {
    const { server } = this.places.source;
    return Connection.use(server, signal, async (connection) => {
      const serverSettings = await readSettings(connection, signal);
      this.#pageBytes ??= await readPageBytes(this.places, writes, signal);
      const reading = await this.#read(source, connection, serverSettings);
      const settings = new Settings(reading.file.statements);
      const name = settings.name ?? source.defaultName;
      const resolved = await this.#resolveAll(source, reading, name, serverSettings);
      const onDefinition = (text: string): void => {
        for (const read of this.#namesRead) if (text.includes(read)) return source.events.onRedefined();
      };
      return viewsJobOf({
        ...reading,
        source,
        name,
        settings,
        serverSettings,
        ...resolved,
        origin: this,
        feeds: {
          places: this.places,
          jobName: name,
          logger,
          onRequest: source.events.requested.wake,
          onDefinition,
          zone: reading.session.zone,
          clockFeeds: this.#clockFeeds,
        },
      });
    });
  }

  async #read({ text, registry }: JobSource, connection: Connection, settings: ServerSettings): Promise<Reading> {
    const { source, sink } = this.places;
    const mode = new Set(settings.session.sqlMode);
    const file = parseViewsFile(text, mode);
    const tokens = [...mysqlTokens(text, mode)];
    const functions = new FunctionCatalog(registry);
    for (const statement of file.statements) if (statement.kind === 'create-function') functions.create(statement);
    const own = new Settings(file.statements);
    const zone = (await readZone(connection, own.zoneName?.text ?? settings.zoneName)) ?? present(own.zone);
    const dictionary = new Dictionary(connection, source.database);
    const sharesDatabase = source.database === sink.database && addressOf(source.server) === addressOf(sink.server);
    const namesakesOfTables = new Set<FileView>();
    for (const view of file.views)
      if (!(view.isMaterialized && sharesDatabase) && (await dictionary.has(view.name.text)))
        namesakesOfTables.add(view);
    const [foldsCase] = await connection.row<[string]>('SELECT @@lower_case_table_names');
    const viewNames = new Set(file.views.map(({ name }) => name.text));
    return {
      connection,
      registry,
      file,
      tokens,
      dictionary,
      text: withoutOutermostOptions(text, tokens),
      order: new ReadingOrder(file.views, { foldsCase: foldsCase !== '0', namesakesOfTables }),
      labelOf: (table) =>
        table.database === source.database && !viewNames.has(table.name) ? table.name : fullName(table),
      collations: this.#collations,
      session: this.#collations.sessionOf(settings.session, zone),
      sinkDatabase: sink.database,
      pageBytes: present(this.#pageBytes),
    };
  }

  async #resolveAll(
    source: JobSource,
    reading: Reading,
    job: string,
    settings: ServerSettings,
  ): Promise<{ views: DefinedView[]; unfit: UnfitView[]; mistakes: Error[] }> {
    const { connection, file, order, session } = reading;
    const indexes = indexesByView(file);
    const textDigests = textDigestsOf(source);
    const used = new Set(file.views.flatMap((view) => order.behind(view).slice(0, -1)));
    const resolved = new Map<string, ResolvedView>();
    const views: DefinedView[] = [];
    const unfit: UnfitView[] = [];
    const mistakes: Error[] = [];
    const names = file.views.flatMap(({ query }) => tablesNamedIn(query).map(({ name }) => name.text.toLowerCase()));
    for (const name of names) this.#namesRead.add(name);
    const { source: from, sink: to } = this.places;
    const ownTables = {
      job,
      database: to.database,
      isOnSourceServer: addressOf(from.server) === addressOf(to.server),
      views: file.views.flatMap(({ name, isMaterialized }) => (isMaterialized ? name.text : [])),
    };
    for (const view of file.views.filter((own) => own.isMaterialized || !used.has(own))) {
      const name = view.name.text;
      const textDigest = present(textDigests.get(name));
      try {
        const text = await this.#textOf(view, reading);
        const { tables, views: serverViews } = text.definitions;
        for (const read of [...tables, ...serverViews]) this.#namesRead.add(read.name.toLowerCase());
        if (!view.isMaterialized) {
          await checkView(text, reading);
          continue;
        }
        const key = JSON.stringify([
          [textDigest, settings.session, session.zone.name, session.zone.rules],
          text.scope.views.map(({ span }) => reading.text.slice(...span)),
          tables.map(({ columns, uniqueIndexes }) => [columns, uniqueIndexes]),
          text.scope.tables.map(({ table }) => [table.name.text, table.realName]),
          serverViews.map((own) => [own.text, own.collation, own.algorithm]),
        ]);
        let own = this.#resolved.get(key);
        if (!own) await refuseOwnTables(connection, tables, ownTables);
        own ??= await resolveView(text, reading);
        resolved.set(key, own);
        views.push({ resolved: own, at: view.name.at, textDigest, indexes: [] });
      } catch (error) {
        const errors = errorsOfView(error, connection, view);
        if (view.isMaterialized) unfit.push({ name, textDigest, errors });
        else mistakes.push(...errors);
        continue;
      }
      const defined = present(views.at(-1));
      for (const index of indexes.get(view) ?? []) {
        try {
          defined.indexes.push(declaredIndex(index, defined.resolved.shape));
        } catch (error) {
          mistakes.push(...errorsOfView(error, connection, view));
        }
      }
    }
    this.#resolved = resolved;
    return { views, unfit, mistakes };
  }

  async #textOf(view: FileView, { file, tokens, order, dictionary, labelOf }: Reading): Promise<ViewText> {
    const views = order.behind(view);
    const byQuery = new Map(views.map((own) => [own.query, own]));
    const definitions = await dictionary.definitionsOf(
      [...byQuery.keys()],
      (name, query) => order.viewNamed(name, present(byQuery.get(query))) !== undefined,
    );
    const functions = file.statements.filter((statement) => statement.kind === 'create-function');
    const called = declarationsBehind(views, functions, ({ name }) => name.text);
    const earlier = views.slice(0, -1).sort((a, b) => a.name.at - b.name.at);
    const spelling = [...called, ...earlier, view].map(({ name }) =>
      tokensFrom(name.at, tokens).map(({ kind, text }) => [kind, text]),
    );
    const tables = definitions.tables.map((schema) => this.#tables.tableOf(schema, labelOf(schema)));
    const scope = {
      database: this.places.source.database,
      functions: called,
      tables,
      serverViews: definitions.views,
      views,
    };
    return { scope, definitions, spelling };
  }
}

/** Throws what concerns the server or binfold, and not the view. */
function errorsOfView(error: unknown, connection: Connection, { name }: FileView): Error[] {
  return problemsIn(error).map((problem) => {
    // The table was listed a moment ago, and has gone since.
    if (problem instanceof ServerError && problem.isMissingTable) return new JobError(`${problem.message}.`, name.at);
    const isOfView =
      problem instanceof JobError || (problem instanceof WorldError && !(problem instanceof TransientError));
    if (!isOfView || !connection.isOpen) throw error;
    return problem;
  });
}
