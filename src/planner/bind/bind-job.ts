// From a job's statements to its queries with names and types resolved, as they were typed.
import { FunctionRegistry } from '../../functions/registry.ts';
import type { CreateTable, CreateView, Statement } from '../../sql/ast.ts';
import { JobError } from '../../support/errors.ts';
import { TimeZone } from '../../types/time-zone.ts';
import {
  asTree,
  inputsFirst,
  nodesOf,
  type LookupPlan,
  type PlanNode,
  type SourceTraits,
  type Table,
} from '../plan.ts';
import { Settings } from '../settings.ts';
import { Catalog } from './catalog.ts';
import { flinkDialect } from './flink-dialect.ts';
import { FunctionCatalog } from './function-catalog.ts';
import { Planning } from './planning.ts';
import { union } from './queries/nodes.ts';
import { planInsert, type BoundInsert } from './queries/plan-insert.ts';
import { QueryPlanner, withColumnNames } from './queries/plan-query.ts';
import { asSink, type DeclaredTable } from './tables.ts';

export interface PlanEnvironment {
  readonly registry: FunctionRegistry;
  /** The job may set another. */
  readonly zone: TimeZone;
  readonly traitsOf: (source: Table) => SourceTraits;
  /** This is false only for the plan that filled state of format 1, whose window functions shared no tie break. */
  readonly breaksTies?: boolean;
}

export interface BoundSink {
  readonly table: Table;
  readonly inserts: readonly BoundInsert[];
}

/** What every plan of one job has in common. Stored positions and plans rely on the order of its lists. */
export interface BoundJob {
  readonly sinks: readonly BoundSink[];
  readonly sources: readonly Table[];
  readonly lookups: readonly LookupPlan[];
  readonly settings: Settings;
  readonly planning: Planning;
}

export function bindJob(statements: readonly Statement[], environment: PlanEnvironment): BoundJob {
  const { settings, planning, inserts } = bindStatements(statements, environment);
  if (inserts.size === 0) throw new JobError('The job has no INSERT INTO, so there is nothing to run.', 0);
  const sinks = [...inserts].map(([declared, own]) => ({ table: asSink(declared), inserts: own }));
  const roots = sinks.map(queryOf);
  return {
    sinks,
    sources: sourcesOf(sinks),
    // The fingerprint has one for each use.
    lookups: lookupsIn(roots).length > 0 ? lookupsIn(roots.map(asTree)) : [],
    settings,
    planning,
  };
}

/** Plans queries that follow the statements. */
export function plannerAfter(
  statements: readonly Statement[],
  environment: PlanEnvironment,
): Pick<QueryPlanner, 'query'> {
  const { catalog, planning } = bindStatements(statements, environment);
  return new QueryPlanner(catalog, planning);
}

export function queryOf({ inserts }: BoundSink): PlanNode {
  return union(inserts.map(({ node }) => node));
}

export function sourcesOf(sinks: readonly BoundSink[]): Table[] {
  return [...new Set(inputsFirst(sinks.map(queryOf)).flatMap((node) => (node.kind === 'scan' ? [node.table] : [])))];
}

function bindStatements(
  statements: readonly Statement[],
  environment: PlanEnvironment,
): { settings: Settings; planning: Planning; catalog: Catalog; inserts: Map<DeclaredTable, BoundInsert[]> } {
  const settings = new Settings(statements);
  const planning = new Planning(
    new FunctionCatalog(environment.registry),
    settings.zone ?? environment.zone,
    environment.traitsOf,
    flinkDialect,
    environment.breaksTies ?? true,
  );
  const inserts = new Map<DeclaredTable, BoundInsert[]>();
  let catalog = new Catalog();
  for (const statement of statements) {
    if (statement.kind === 'create-function') planning.functions.create(statement);
    if (statement.kind === 'create-table' || statement.kind === 'create-view')
      catalog = declare(statement, catalog, planning);
    if (statement.kind === 'create-database') catalog = catalog.withDatabase(statement);
    if (statement.kind === 'use') catalog = catalog.using(statement.database);
    if (statement.kind === 'drop' && statement.what === 'FUNCTION') planning.functions.drop(statement);
    else if (statement.kind === 'drop') catalog = catalog.without(statement);
    if (statement.kind !== 'insert') continue;
    const sink = catalog.findTable(statement.table, statement.options);
    inserts.set(sink, [...(inserts.get(sink) ?? []), planInsert(statement, asSink(sink), catalog, planning)]);
  }
  return { settings, planning, catalog, inserts };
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

function lookupsIn(roots: readonly PlanNode[]): LookupPlan[] {
  return nodesOf(roots).flatMap((node) => (node.kind === 'lookup' ? [node.lookup] : []));
}
