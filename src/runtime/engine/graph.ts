// A plan as operators, each of which names the one that takes its rows.
import { Consolidate } from '../../operators/consolidate.ts';
import type { Operator } from '../../operators/operator.ts';
import { Output } from '../../operators/output.ts';
import { ProblemList } from '../../operators/result/problem-list.ts';
import { ResultTable } from '../../operators/result/result-table.ts';
import { UnverifiedKeys } from '../../operators/result/unverified-keys.ts';
import type { Watermark } from '../../operators/windows/watermark.ts';
import { describeNode } from '../../planner/explain.ts';
import { partsOf } from '../../planner/expr.ts';
import { expressionsOf, inputsOf, type JobPlan, type PlanNode, type SinkPlan, type Table } from '../../planner/plan.ts';
import { scoped, type State } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { JobMetrics, Step } from '../metrics.ts';
import { buildOperator } from './build/build-operator.ts';

/** One sink's answer. */
export interface Result {
  readonly table: Table;
  readonly appends: boolean;
  readonly rows: ResultTable;
  readonly failures: ProblemList;
  /** By the sink's key. */
  readonly refusals: ProblemList;
  readonly unverified: UnverifiedKeys;
}

export interface Vertex {
  /** Undefined for a sink's answer, and for a `Consolidate`. */
  readonly node: PlanNode | undefined;
  readonly operator: Operator;
  readonly output: Output;

  /** Undefined where the rows end. */
  readonly edge: Edge | undefined;
  /** Undefined for a `Consolidate`, which is no step of the plan. */
  readonly step: Step | undefined;
}

export interface Edge {
  readonly to: Vertex;
  readonly input: number;
}

export interface GraphOptions {
  readonly plan: JobPlan;
  readonly state: State;
  readonly metrics: JobMetrics;
  /** The sinks whose rows nobody wants. */
  readonly dropped: readonly Table[];
  readonly hasEnded: (source: Table) => boolean;
  /** Whether the work since the last pause has taken long enough. */
  readonly isOverdue: () => boolean;
}

export class Graph {
  readonly results: readonly Result[];
  /** Each comes after all that feed it. */
  readonly vertices: Vertex[] = [];
  readonly #watermarks = new Map<PlanNode, Watermark>();
  /** Numbers the steps for their metrics. */
  #lastStep = 0;

  constructor(private readonly options: GraphOptions) {
    this.results = options.plan.sinks.map((sink) => this.#addSink(sink));
  }

  #addSink(sink: SinkPlan): Result {
    const { table, input, appends } = sink;
    const state = scoped(this.options.state, present(this.options.plan.stateNames.get(sink)));
    const result = {
      table,
      appends,
      rows: new ResultTable(table.primaryKey, state),
      failures: new ProblemList('failed', state),
      refusals: new ProblemList('refused', scoped(state, 'refused')),
      unverified: new UnverifiedKeys(state),
    };
    const step = this.#addStep(undefined, 'sink', `Sink ${table.name.text}`);
    const output = new Output(result.failures.reporter('sink'));
    const operator = this.options.dropped.includes(table) ? { push: () => [], keepsInput: false } : result.rows;
    const to = { node: undefined, operator, output, edge: undefined, step };
    this.#addNode(input, { to, input: 0 }, result.failures, false);
    return result;
  }

  /** With `feedsFunction`, a user's function sees the node's rows, and must not see one of no committed state. */
  #addNode(node: PlanNode, edge: Edge, problems: ProblemList, feedsFunction: boolean): void {
    const { plan, state, metrics, hasEnded, isOverdue } = this.options;
    const name = present(plan.stateNames.get(node));
    const step = this.#addStep(edge.to.step, node.kind, present(describeNode(node, plan)[0]));
    const consolidate = feedsFunction && givesTransientRows(node) ? this.#consolidate(name, edge) : undefined;
    const callsFunction = callsUserFunction(node);
    const output = new Output(problems.reporter(name), callsFunction ? isOverdue : undefined);
    const operator = buildOperator(node, {
      plan,
      state: scoped(state, name),
      output,
      watermarks: this.#watermarks,
      hasEnded,
      onLateRow: () => metrics.lateRows++,
    });
    const vertex = {
      node,
      operator,
      output,

      edge: consolidate ? { to: consolidate, input: 0 } : edge,
      step,
    };
    for (const [input, below] of inputsOf(node).entries())
      this.#addNode(below, { to: vertex, input }, problems, callsFunction || (feedsFunction && passesRowsOn(node)));
    this.vertices.push(vertex, ...(consolidate ? [consolidate] : []));
  }

  #consolidate(name: string, edge: Edge): Vertex {
    const output = new Output(edge.to.output.report);
    const operator = new Consolidate(scoped(this.options.state, `${name}.output`), output);
    return { node: undefined, operator, output, edge, step: undefined };
  }

  #addStep(consumer: Step | undefined, kind: string, title: string): Step {
    return this.options.metrics.step({ id: ++this.#lastStep, consumer: consumer?.id, kind, title });
  }
}

/** A transaction can add a row and take it back. So can a join, which meets the changes of its sides one by one. */
function givesTransientRows({ kind, insertOnly }: PlanNode): boolean {
  return !insertOnly && (kind === 'scan' || kind === 'normalize' || kind === 'join');
}

/** At once, without waiting for the flush. */
function passesRowsOn({ kind }: PlanNode): boolean {
  return kind === 'calc' || kind === 'lateral' || kind === 'union';
}

function callsUserFunction(node: PlanNode): boolean {
  return partsOf(expressionsOf(node)).some(
    (part) => 'callee' in part && part.callee.kind === 'defined' && part.callee.digest !== undefined,
  );
}
