// Binds one view to what is known of its server. It does no I/O, so the script inside Flink can do the same.
import type { Session } from '../../functions/mysql/session.ts';
import type { FunctionRegistry } from '../../functions/registry.ts';
import { type BoundJob, type BoundSink, sourcesOf } from '../../planner/bind/bind-job.ts';
import { Catalog } from '../../planner/bind/catalog.ts';
import { Binder } from '../../planner/bind/expressions/binder.ts';
import { coerce } from '../../planner/bind/expressions/calls.ts';
import { columnsNamed, Scope } from '../../planner/bind/expressions/scope.ts';
import { FunctionCatalog } from '../../planner/bind/function-catalog.ts';
import { CLOCK_TABLE } from '../../planner/bind/moving-time.ts';
import { MYSQL_TIME } from '../../planner/bind/mysql/clock-words.ts';
import { type DialectSpec, MySqlDialect } from '../../planner/bind/mysql/dialect.ts';
import { Planning } from '../../planner/bind/planning.ts';
import { calc } from '../../planner/bind/queries/nodes.ts';
import { QueryPlanner } from '../../planner/bind/queries/plan-query.ts';
import type { ServerTable } from '../../planner/bind/tables.ts';
import { column } from '../../planner/expr.ts';
import type { PlanNode, Table } from '../../planner/plan.ts';
import type { Settings } from '../../planner/settings.ts';
import type { ServerView } from '../../connectors/mysql/views/dictionary.ts';
import type { CreateFunction, Name } from '../../sql/ast.ts';
import { call, literal, selectFrom } from '../../sql/build.ts';
import type { FileView } from '../../sql/mysql/parse-views.ts';
import { present } from '../../support/errors.ts';

/** Holds all that the text of one view refers to. It is plain data. */
export interface ViewScope {
  /** A name without a database is in this one. */
  readonly database: string;
  readonly functions: readonly CreateFunction[];
  readonly tables: readonly Omit<ServerTable, 'kind'>[];
  readonly serverViews: readonly ServerView[];
  /** The view itself is the last, and each comes after those that it reads. */
  readonly views: readonly FileView[];
}

export interface BindingContext {
  readonly registry: FunctionRegistry;
  readonly session: Session;
}

export interface BoundView {
  readonly node: PlanNode;
  readonly planning: Planning;
}

/** A view's table, and for each column the digits to which the server rounds a double there. */
export interface ViewOutput {
  readonly table: Table;
  readonly fixedDigits: readonly (number | null)[];
}

const TRAITS = { insertOnly: false, metadata: {} };

/** It throws UnreadCollation where the session lacks one. */
export function bindView(scope: ViewScope, context: BindingContext, onOwnCall?: DialectSpec['onOwnCall']): BoundView {
  const views = scope.views.map((view) => ({ ...view, query: MYSQL_TIME.withClock(view.query) }));
  const serverViews = scope.serverViews.map((view) => ({ ...view, query: MYSQL_TIME.withClock(view.query) }));
  const planning = planningFor(context, {
    stored: new Set(views.flatMap(({ query, isMaterialized }) => (isMaterialized ? query : []))),
    collations: new Map(serverViews.map(({ query, collation }) => [query, collation])),
    algorithms: new Map(serverViews.map(({ query, algorithm }) => [query, algorithm])),
    onOwnCall,
  });
  for (const statement of scope.functions) planning.functions.create(statement);
  let catalog = new Catalog();
  for (const database of [scope.database, ...serverViews.map((view) => view.database)])
    catalog = catalog.withDatabase({ kind: 'create-database', name: named(database), ifNotExists: true });
  catalog = catalog.using(named(scope.database));
  for (const table of [...scope.tables, { name: CLOCK_TABLE.name, table: CLOCK_TABLE, invisibleColumns: [] }])
    catalog = catalog.withServerTable(table);
  for (const view of serverViews)
    catalog = catalog.withView({ ...view, name: { text: view.name, database: named(view.database), at: view.at } });
  for (const view of views) catalog = catalog.withView(view);
  const { name } = present(views.at(-1));
  const node = new QueryPlanner(catalog, planning).query(
    selectFrom(name, { kind: 'star', table: undefined, at: name.at }),
  );
  return { node, planning };
}

/** A double is rounded to the digits that the server shows of it. Other views that read this one get all of them. */
export function sinkOfView({ node, planning }: BoundView, { table, fixedDigits }: ViewOutput): BoundSink {
  const { at } = table.name;
  const fields = node.fields.map((field, i) => ({ ...field, name: `column ${i}` }));
  const binder = new Binder(planning, new Scope(node, columnsNamed(fields, undefined)));
  const outputs = table.columns.map(({ name, type }, i) => {
    const digits = fixedDigits[i] ?? undefined;
    const value = { kind: 'column', path: [named(present(fields[i]).name)], at } as const;
    const expr =
      digits === undefined
        ? column(i, present(node.fields[i]))
        : binder.bindScalar(call('ROUND', [value, literal('number', String(digits), at)], at), 'a column');
    return { name, expr: coerce(expr, type, planning) };
  });
  return { table, inserts: [{ node: calc(node, outputs), columns: [...table.columns.keys()] }] };
}

/** Puts views that were bound one by one together, so that they can be planned as one. */
export function together(
  views: readonly { readonly sink: BoundSink; readonly planning: Planning }[],
  context: BindingContext,
  settings: Settings,
): BoundJob {
  const planning = planningFor(context, { stored: new Set() });
  for (const view of views) planning.include(view.planning);
  const sinks = views.map(({ sink }) => sink);
  return { sinks, sources: sourcesOf(sinks), lookups: [], settings, planning };
}

function planningFor({ registry, session }: BindingContext, spec: Omit<DialectSpec, 'session'>): Planning {
  const dialect = (planning: Planning): MySqlDialect => new MySqlDialect(planning, { ...spec, session });
  return new Planning(new FunctionCatalog(registry), session.zone, () => TRAITS, dialect, true);
}

function named(text: string): Name {
  return { text, at: 0 };
}
