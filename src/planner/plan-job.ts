import type { FunctionRegistry } from '../functions/registry.ts';
import type { CreateTable, CreateView, Statement } from '../sql/ast.ts';
import { JobError, present } from '../support/errors.ts';
import type { TimeZone } from '../types/time-zone.ts';
import { Catalog } from './catalog.ts';
import { type Expr, findVolatile, partsOf } from './expr.ts';
import { FunctionCatalog } from './function-catalog.ts';
import * as plan from './plan.ts';
import type { JobPlan, PlanNode, SinkPlan, SourcePlan, SourceTraits, Table, Warning } from './plan.ts';
import { planInsert } from './plan-insert.ts';
import { planQuery, withColumnNames } from './plan-query.ts';
import { Planning } from './planning.ts';
import { Settings } from './settings.ts';
import { asSink, type DeclaredTable } from './tables.ts';

export interface PlanEnvironment {
  readonly registry: FunctionRegistry;
  /** Used where the job sets none. */
  readonly zone: TimeZone;
  readonly traitsOf: (source: Table) => SourceTraits;
}

export function planJob(statements: readonly Statement[], environment: PlanEnvironment): JobPlan {
  const settings = new Settings(statements.filter((statement) => statement.kind === 'set'));
  const zone = settings.zone ?? environment.zone;
  const planning = new Planning(new FunctionCatalog(environment.registry), zone, environment.traitsOf);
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
  if (inserts.size === 0) throw new JobError('The job has no INSERT INTO, so there is nothing to run.', 0);

  const sinks = [...inserts].map(([sink, inputs]) => ({ table: asSink(sink), input: united(inputs) }));
  const nodes = plan.nodesOf(sinks.map(({ input }) => input));
  const ignored = settings.withoutEffect.map(({ key }) => ({
    message: `'${key.text}' tunes Flink and has no effect here.`,
    at: key.at,
  }));
  return {
    sources: sourcesOf(sinks),
    sinks,
    functions: [...planning.usedFunctions.values()],
    settings,
    zone,
    isVolatile: nodes.some((node) => findVolatile(plan.expressionsOf(node))),
    warnings: [...ignored, ...sinks.flatMap(keyWarning)],
  };
}

function declare(statement: CreateTable | CreateView, catalog: Catalog, planning: Planning): Catalog {
  const { name } = statement;
  if (catalog.has(name)) {
    if (statement.ifNotExists) return catalog;
    throw new JobError(`'${name.text}' is declared twice. Rename one.`, name.at);
  }
  if (statement.kind === 'create-table') return catalog.withTable(statement);
  withColumnNames(planQuery(statement.query, catalog, planning), statement.columns); // An unused view's mistakes count too.
  return catalog.withView(statement);
}

function united(inputs: readonly PlanNode[]): PlanNode {
  const first = present(inputs[0]);
  if (inputs.length === 1) return first;
  return {
    kind: 'union',
    inputs,
    fields: first.fields,
    insertOnly: inputs.every(({ insertOnly }) => insertOnly),
    uniqueKey: undefined,
  };
}

function sourcesOf(sinks: readonly SinkPlan[]): SourcePlan[] {
  const used = new Map<Table, Set<number>>();
  const visit = (node: PlanNode, needed: ReadonlySet<number>): void => {
    if (node.kind === 'scan') used.set(node.table, new Set([...(used.get(node.table) ?? []), ...needed]));
    // A column that is only passed on is needed if it is needed above. Any other expression is always computed.
    const isDropped = (expr: Expr, i: number): boolean => expr.kind === 'column' && !needed.has(i);
    const computed =
      node.kind === 'calc'
        ? [node.condition, ...node.projections.flatMap((exprs) => exprs.filter((expr, i) => !isDropped(expr, i)))]
        : plan.expressionsOf(node);
    const read = partsOf(computed).flatMap((part) => (part.kind === 'column' ? [part.index] : []));
    const passed = node.kind === 'union' || node.kind === 'lateral' ? needed : [];
    for (const input of plan.inputsOf(node))
      visit(input, new Set([...read, ...passed].filter((index) => index < input.fields.length)));
  };
  for (const { input } of sinks) visit(input, new Set(input.fields.keys()));
  return [...used].map(([table, usedColumns]) => ({ table, usedColumns }));
}

function keyWarning({ table: { name, primaryKey }, input }: SinkPlan): Warning[] {
  if (!primaryKey || input.uniqueKey?.every((index) => primaryKey.includes(index))) return [];
  const message = `The query may give several rows for one key of '${name.text}'. The sink then shows the one that came last.`;
  return [{ message, at: name.at }];
}
