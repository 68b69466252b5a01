// Asks the server what one view's text means there.
import type { Connection } from '../../connectors/mysql/connection.ts';
import { isValidName, quoteName } from '../../connectors/mysql/quote.ts';
import type { Collations } from '../../connectors/mysql/views/collations.ts';
import { withColumnGrants } from '../../connectors/mysql/views/column-grants.ts';
import { type Definitions, tablesUsedBy } from '../../connectors/mysql/views/dictionary.ts';
import { resultColumns } from '../../connectors/mysql/views/result-columns.ts';
import { settingStatement } from '../../connectors/mysql/views/settings.ts';
import { primaryKeyOf, type ViewShape } from '../../connectors/mysql/views/table-definition.ts';
import type { BoundSink } from '../../planner/bind/bind-job.ts';
import type { Planning } from '../../planner/bind/planning.ts';
import type { Table } from '../../planner/plan.ts';
import { JobError, present } from '../../support/errors.ts';
import { fullName } from '../../connectors/mysql/server.ts';
import { notNull } from '../../types/sql-type.ts';
import {
  type BindingContext,
  type BoundView,
  bindView,
  sinkOfView,
  type ViewOutput,
  type ViewScope,
} from './bind-view.ts';
import type { Spelling, ViewParts } from './fingerprint.ts';
import { ServerTexts } from './server-texts.ts';

/** One view as its file and the server's dictionary have it. */
export interface ViewText {
  readonly scope: ViewScope;
  readonly definitions: Definitions;
  readonly spelling: readonly Spelling[];
}

export interface ResolvingContext extends BindingContext {
  readonly connection: Connection;
  readonly collations: Collations;
  /** This is the whole file. */
  readonly text: string;
  readonly sinkDatabase: string;
  readonly pageBytes: number;
}

export interface ResolvedView {
  readonly scope: ViewScope;
  readonly parts: ViewParts;
  readonly shape: ViewShape;
  readonly output: ViewOutput;
  readonly sink: BoundSink;
  readonly planning: Planning;
  /** The server can run this query itself, unless the view calls a user's function. */
  readonly runnableQuery: string | undefined;
}

/** Throws for a mistake in the view. A helper view needs no more than this. */
export function checkView(
  { scope, definitions }: ViewText,
  context: ResolvingContext,
  texts?: ServerTexts,
): Promise<BoundView> {
  const { connection, collations } = context;
  const binding = collations.providing(connection, () =>
    bindView(scope, context, (...call) => texts?.standIn(...call)),
  );
  return withColumnGrants(connection, definitions.tables, binding);
}

/** Binds the view, and has the server say which columns it gives. */
export async function resolveView(view: ViewText, context: ResolvingContext): Promise<ResolvedView> {
  const { scope, definitions, spelling } = view;
  const { connection, session, pageBytes } = context;
  const own = present(scope.views.at(-1));
  const { text: name, at } = own.name;
  if (!isValidName(name))
    throw new JobError("A table's name has 1 to 64 characters, no emoji and no space at its end.", at);
  const serverViews = definitions.views.toSorted((a, b) => (fullName(a) < fullName(b) ? -1 : 1));
  const queries = [...scope.views, ...serverViews].map(({ query }) => query);
  const tables = tablesUsedBy(queries, definitions.tables);
  const texts = new ServerTexts(context.text, scope.views);
  const bound = await checkView(view, context, texts);
  const { node, planning } = bound;
  // Under a strict mode, the server would announce that every text function can give NULL.
  const sqlMode = session.sqlMode.filter((part) => !/^(STRICT_\w+|TRADITIONAL|NO_ZERO_\w+)$/.test(part));
  await connection.run(`USE ${quoteName(scope.database)}; ${settingStatement({ ...session, sqlMode }, '+00:00')}`);
  const describing = resultColumns(connection, own, texts.query, node.fields).finally(() => connection.resetSettings());
  const columns = await withColumnGrants(connection, definitions.tables, describing);
  const shape = { name, at, columns, uniqueKey: node.uniqueKey, pageBytes };
  const output = outputOf(shape, context.sinkDatabase);
  const parts = { spelling, tables, serverViews, queries, node };
  return { scope, parts, shape, output, sink: sinkOfView(bound, output), planning, runnableQuery: texts.runnableQuery };
}

export function outputOf(shape: ViewShape, database: string): ViewOutput {
  const { name, at, columns } = shape;
  const primaryKey = primaryKeyOf(shape);
  const table: Table = {
    name: { text: name, at },
    columns: columns.map((own, i) => ({
      name: own.name,
      type: primaryKey?.includes(i) ? notNull(own.type) : own.type,
      at,
    })),
    primaryKey,
    options: [],
    realName: { database, name },
  };
  return { table, fixedDigits: columns.map(({ columnType }) => columnType.fixedDigits ?? null) };
}
