// Builds a plan's vertices, each linked to its inputs.
import { Consolidate } from '../../../operators/consolidate.ts';
import type { Operator, ReportFault } from '../../../operators/operator.ts';
import { Output } from '../../../operators/output.ts';
import { ProblemList } from '../../../operators/result/problem-list.ts';
import { type TakeChanges, Tap } from '../../../operators/result/tap.ts';
import { UnverifiedKeys } from '../../../operators/result/unverified-keys.ts';
import type { Watermark } from '../../../operators/windows/watermark.ts';
import { compileLayout } from '../../../planner/compile/generate-layout.ts';
import { compileWeigher } from '../../../planner/compile/generate-rows.ts';
import { describeNode } from '../../../planner/explain/describe-step.ts';
import { inputsOf, type JobPlan, type PlanNode, type SinkPlan, type Table } from '../../../planner/plan.ts';
import { withoutLoadId } from '../../../planner/store/state-names.ts';
import { scoped, type State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import { remembered } from '../../../support/memo.ts';
import type { JobMetrics } from '../../metrics.ts';
import { problemKeysOf } from '../problem-keys.ts';
import type { Result, Stage, Vertex } from '../vertex.ts';
import { callsUserFunction } from '../wiring.ts';
import { buildOperator } from './build-operator.ts';
import { buildResult } from './build-result.ts';

/** The state of the dataflow that the operators of one plan can ask about. */
export interface Driving {
  /** A snapshot's rows have come since the last flush. */
  isLoading: boolean;
  /** These sources have given their last row. */
  readonly ended: Set<Table>;
}

export interface BuildContext {
  readonly plan: JobPlan;
  readonly state: State;
  readonly metrics: JobMetrics;
  readonly driving: Driving;
  readonly meanings: ReadonlyMap<PlanNode, string>;
  /** This gives a taker only for a sink that takes its changes as they come. */
  readonly takerOf: (sink: Table) => TakeChanges | undefined;
}

/** Users' functions may run this long between two pauses. */
const SLICE_MS = 20;

/** Gives the last vertex of each sink, by its result. */
export function buildVertices(context: BuildContext): Map<Result, Vertex> {
  const vertices = new Map<PlanNode, Vertex>();
  const watermarks = new Map<PlanNode, Watermark>();
  const withInputs = (vertex: Vertex): Vertex => {
    vertex.inputs = inputsOfOwner(vertex.owner).map((node) =>
      remembered(vertices, node, () => withInputs(buildStep(node, watermarks, context))),
    );
    vertex.step.inputs = vertex.inputs.map(({ step }) => step.id);
    return vertex;
  };
  return new Map(
    context.plan.sinks.map((sink) => {
      const [result, vertex] = buildSink(sink, context);
      return [result, withInputs(vertex)];
    }),
  );
}

export function buildConsolidate(vertex: Vertex, node: PlanNode, state: State): Stage {
  const output = new Output({ report: vertex.output.report, weigh: compileWeigher(node.fields) });
  const operator = new Consolidate(
    compileLayout({ fields: node.fields }),
    scoped(state, `${vertex.stateName}.output`),
    output,
  );
  return { operator, output, edges: [], results: new Set(), isRetired: false };
}

function buildSink(sink: SinkPlan, context: BuildContext): [Result, Vertex] {
  const { table, appends } = sink;
  const { driving, metrics } = context;
  const parts = partsOf(sink, context);
  const state = scoped(context.state, parts.stateName);
  const output = new Output({ report: () => undefined, isLoading: () => driving.isLoading });
  const take = context.takerOf(table);
  const result: Result = {
    table,
    appends,
    rows: buildResult(sink, state, output, (node) => operatorBelow(vertex, node)),
    tap: take && new Tap(take, state),
    failures: new ProblemList('failed', state),
    refusals: new ProblemList('refused', scoped(state, 'refused')),
    unverified: new UnverifiedKeys(state),
    isRetired: false,
    breakage: undefined,
  };
  const step = metrics.addStep('sink', `Sink ${table.name.text}`);
  const vertex: Vertex = {
    ...parts,
    operator: result.tap ?? result.rows,
    output,
    step,
    results: new Set([result]),
    meaning: undefined,
  };
  return [result, vertex];
}

function buildStep(node: PlanNode, watermarks: Map<PlanNode, Watermark>, context: BuildContext): Vertex {
  const { plan, metrics, driving } = context;
  const parts = partsOf(node, context);
  const origin = withoutLoadId(parts.stateName);
  const report: ReportFault = ({ column, cause }, weight, culprit) => {
    const { key, shownKey } = problemKeysOf(node, culprit);
    for (const { failures, isRetired } of vertex.results)
      if (!isRetired) failures.report(origin, { key, column, cause }, weight, shownKey);
  };
  const output = new Output({
    report,
    weigh: compileWeigher(node.fields),
    isLoading: () => driving.isLoading,
    isOverdue: callsUserFunction(node) ? slicer() : undefined,
  });
  const operator = buildOperator(node, {
    plan,
    state: scoped(context.state, parts.stateName),
    output,
    watermarks,
    operatorOf: (below) => operatorBelow(vertex, below),
    hasEnded: (source) => driving.ended.has(source),
    onLateRow: () => metrics.lateRows++,
  });
  const step = metrics.addStep(node.kind, present(describeNode(node, plan)[0]));
  const vertex: Vertex = {
    ...parts,
    node,
    operator,
    output,
    step,
    results: new Set(),
    meaning: context.meanings.get(node),
  };
  return vertex;
}

function partsOf(
  owner: PlanNode | SinkPlan,
  { plan }: BuildContext,
): Pick<Vertex, 'owner' | 'stateName' | 'functions' | 'inputs' | 'edges' | 'isRetired' | 'consolidate'> {
  const stateName = present(plan.stateNames.get(owner));
  return {
    owner,
    stateName,
    functions: plan.functions,
    inputs: [],
    edges: [],
    isRetired: false,
    consolidate: undefined,
  };
}

function inputsOfOwner(owner: PlanNode | SinkPlan): readonly PlanNode[] {
  return 'kind' in owner ? inputsOf(owner) : [owner.input];
}

/** Finds the operator that stands for a node further down a vertex's own plan. Only calcs may lie between the two. */
function operatorBelow(vertex: Vertex, target: PlanNode): Operator {
  for (const [i, input] of inputsOfOwner(vertex.owner).entries()) {
    let node = input;
    let below = present(vertex.inputs[i]);
    for (; node !== target && node.kind === 'calc'; node = node.input) below = present(below.inputs[0]);
    if (node === target) return below.operator;
  }
  throw new Error('internal error: a step borrows from one that is not below it');
}

/** Gives a test that is true once for each slice of time. */
function slicer(): () => boolean {
  let sliceEnd = 0;
  return () => {
    const now = performance.now();
    if (now < sliceEnd) return false;
    sliceEnd = now + SLICE_MS;
    return true;
  };
}
