import type { FunctionRegistry } from '../functions/registry.ts';
import type { CreateTable, CreateView, Query, Statement } from '../sql/ast.ts';
import { JobError } from '../support/errors.ts';
import type { Field } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import { Catalog } from './catalog.ts';
import { findVolatile } from './expr.ts';
import { union } from './nodes.ts';
import { pruned } from './prune.ts';
import { FunctionCatalog } from './function-catalog.ts';
import * as plan from './plan.ts';
import type { JobPlan, PlanNode, SinkPlan, SourceTraits, Table, Warning } from './plan.ts';
import { planInsert } from './plan-insert.ts';
import { QueryPlanner, withColumnNames } from './plan-query.ts';
import { Planning } from './planning.ts';
import { Settings } from './settings.ts';
import { asSink, type DeclaredTable } from './tables.ts';

export interface PlanEnvironment {
  readonly registry: FunctionRegistry;
  /** Used where the job sets none. */
  readonly zone: TimeZone;
  readonly traitsOf: (source: Table) => SourceTraits;
}

/** The columns of a query that follows the statements. */
export function fieldsOfQuery(
  statements: readonly Statement[],
  query: Query,
  environment: PlanEnvironment,
): readonly Field[] {
  const { catalog, planning } = planStatements(statements, environment);
  return new QueryPlanner(catalog, planning).query(query).fields;
}

function planStatements(
  statements: readonly Statement[],
  environment: PlanEnvironment,
): { settings: Settings; planning: Planning; catalog: Catalog; inserts: Map<DeclaredTable, PlanNode[]> } {
  const settings = new Settings(statements.filter((statement) => statement.kind === 'set'));
  const planning = new Planning(
    new FunctionCatalog(environment.registry),
    settings.zone ?? environment.zone,
    environment.traitsOf,
  );
  const inserts = new Map<DeclaredTable, PlanNode[]>();
  let catalog = new Catalog();
  for (const statement of statements) {
    if (statement.kind === 'create-function') planning.functions.create(statement);
    if (statement.kind === 'create-table' || statement.kind === 'create-view')
      catalog = declare(statement, catalog, planning);
    if (statement.kind !== 'insert') continue;
    const sink = catalog.findTable(statement.table);
    inserts.set(sink, [...(inserts.get(sink) ?? []), planInsert(statement, asSink(sink), catalog, planning)]);
  }
  return { settings, planning, catalog, inserts };
}

export function planJob(statements: readonly Statement[], environment: PlanEnvironment): JobPlan {
  const { settings, planning, inserts } = planStatements(statements, environment);
  const { zone } = planning;
  if (inserts.size === 0) throw new JobError('The job has no INSERT INTO, so there is nothing to run.', 0);

  const used = new Map<Table, Set<number>>();
  const sinks = [...inserts].map(([declared, inputs]): SinkPlan => {
    const table = asSink(declared);
    const input = pruned(union(inputs), new Set(table.columns.keys()), used);
    return {
      table,
      input,
      appends:
        input.insertOnly &&
        hasUniqueKey(table, input) &&
        plan.nodesOf([input]).some((node) => node.kind === 'scan' && node.isStream),
    };
  });
  const nodes = plan.nodesOf(sinks.map(({ input }) => input));
  const lookups = nodes.flatMap((node) => (node.kind === 'lookup' ? [node.lookup] : []));
  const closesWindows = nodes.some(
    (node) => (node.kind === 'aggregate' && node.closingKey !== undefined) || (node.kind === 'session' && node.clock),
  );
  const ignored = settings.withoutEffect.map(({ key }) => ({
    message: `'${key.text}' tunes Flink and has no effect here.`,
    at: key.at,
  }));
  return {
    sources: [...used].map(([table, usedColumns]) => ({ table, usedColumns })),
    sinks,
    lookups,
    functions: [...planning.usedFunctions.values()],
    settings,
    zone,
    isVolatile: lookups.length > 0 || nodes.some((node) => findVolatile(plan.expressionsOf(node))),
    followsBatching: nodes.some(followsBatching),
    closesWindows,
    clockUse: planning.hasProcessingWindows
      ? 'windows'
      : closesWindows && settings.idleTimeoutMs
        ? 'idleness'
        : undefined,
    processingTime: planning.processingTime,
    warnings: [...ignored, ...sinks.flatMap(keyWarning)],
  };
}

/** A step that keeps rows gets them in the log's own order only straight from one table. */
function followsBatching(node: PlanNode): boolean {
  const isPlain = (below: PlanNode): boolean =>
    ['calc', 'lateral', 'values'].includes(below.kind) || (below.kind === 'scan' && !below.isStream);
  return (
    node.kind === 'session' ||
    ((node.kind === 'aggregate' || node.kind === 'over') && !plan.nodesOf([node.input]).every(isPlain))
  );
}

function declare(statement: CreateTable | CreateView, catalog: Catalog, planning: Planning): Catalog {
  const { name } = statement;
  if (catalog.has(name)) {
    if (statement.ifNotExists) return catalog;
    throw new JobError(`'${name.text}' is declared twice. Rename one.`, name.at);
  }
  if (statement.kind === 'create-table') return catalog.withTable(statement);
  withColumnNames(new QueryPlanner(catalog, planning).query(statement.query), statement.columns); // An unused view's mistakes count too.
  return catalog.withView(statement);
}

function hasUniqueKey({ primaryKey }: Table, { uniqueKey }: PlanNode): boolean {
  return !primaryKey || (uniqueKey?.every((index) => primaryKey.includes(index)) ?? false);
}

function keyWarning({ table, input }: SinkPlan): Warning[] {
  if (hasUniqueKey(table, input)) return [];
  const { name } = table;
  const message = `The query may give several rows for one key of '${name.text}'. The sink then shows the one that came last.`;
  return [{ message, at: name.at }];
}
