// A plan as operators, each of which names those that take its rows.
import { Consolidate } from '../../operators/consolidate.ts';
import type { Operator, ReportFault } from '../../operators/operator.ts';
import { Output } from '../../operators/output.ts';
import { ProblemList } from '../../operators/result/problem-list.ts';
import { ResultTable } from '../../operators/result/result-table.ts';
import { type TakeChanges, Tap } from '../../operators/result/tap.ts';
import { UnverifiedKeys } from '../../operators/result/unverified-keys.ts';
import type { Watermark } from '../../operators/windows/watermark.ts';
import { compileLayout } from '../../planner/compile/generate-layout.ts';
import { compileWeigher } from '../../planner/compile/generate-rows.ts';
import { describeNode } from '../../planner/explain/describe-step.ts';
import { partsOf } from '../../planner/expr.ts';
import {
  expressionsOf,
  inputsFirst,
  inputsOf,
  type JobPlan,
  type PlanNode,
  type SinkPlan,
  type Table,
} from '../../planner/plan.ts';
import { scoped, type State } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import { withNames } from '../../types/named-key.ts';
import type { JobMetrics, Step, StepDescription } from '../metrics.ts';
import { buildOperator } from './build/build-operator.ts';
import { buildResult } from './build/build-result.ts';
import { problemKeysOf } from './problem-keys.ts';

/** One sink's answer. */
export interface Result {
  readonly table: Table;
  readonly appends: boolean;
  readonly rows: ResultTable;
  /** Where there is one, it takes the rows, and `rows` stays empty. */
  readonly tap: Tap | undefined;
  readonly failures: ProblemList;
  /** By the sink's key. */
  readonly refusals: ProblemList;
  readonly unverified: UnverifiedKeys;
}

/** Puts the names of a sink's key columns into a key of its `ResultTable`. */
export function namedKeyOf({ columns, primaryKey }: Table, key: string): string {
  const names = columns.map(({ name }) => name);
  return withNames(key, primaryKey?.map((index) => present(names[index])) ?? names);
}

export interface Vertex {
  /** Undefined for a sink's answer, and for a `Consolidate`. */
  readonly node: PlanNode | undefined;
  readonly operator: Operator;
  readonly output: Output;
  /** None where the rows end. */
  readonly edges: readonly Edge[];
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
  /** So many of the ids of steps belong to other plans of the job. */
  readonly stepsBefore: number;
  /** The sinks that take their changes as they come. */
  readonly takers: ReadonlyMap<Table, TakeChanges>;
  readonly hasEnded: (source: Table) => boolean;
  /** Whether the work since the last pause has taken long enough. */
  readonly isOverdue: () => boolean;
  readonly isLoading: () => boolean;
}

/** One consumer of a node's rows. */
interface Use {
  readonly edge: Edge;
  /** A user's function sees the rows, and must not see one of no committed state. */
  readonly feedsFunction: boolean;
  /** So many mark joins look among these rows for a match. */
  readonly marksFed: number;
  /** Those of the sinks that the rows reach. */
  readonly problems: ReadonlySet<ProblemList>;
}

export class Graph {
  readonly results: readonly Result[];
  /** Each comes after all that feed it. */
  readonly vertices: Vertex[] = [];
  readonly #watermarks = new Map<PlanNode, Watermark>();
  readonly #byOwner = new Map<PlanNode | SinkPlan, Vertex>();
  readonly #uses = new Map<PlanNode, Use[]>();
  readonly #operatorOf = (node: PlanNode): Operator => this.vertexOf(node).operator;
  readonly steps: ReadonlyMap<PlanNode | SinkPlan, Step>;

  constructor(private readonly options: GraphOptions) {
    const { plan, metrics, stepsBefore } = options;
    this.steps = new Map([...describeSteps(plan, stepsBefore)].map(([owner, step]) => [owner, metrics.step(step)]));
    this.results = plan.sinks.map((sink) => this.#addSink(sink));
    const roots = plan.sinks.map(({ input }) => input);
    for (const node of inputsFirst(roots, inputsInFlushOrder).reverse()) this.#addNode(node);
    this.vertices.reverse();
  }

  vertexOf(owner: PlanNode | SinkPlan): Vertex {
    return present(this.#byOwner.get(owner));
  }

  #addSink(sink: SinkPlan): Result {
    const { table, input, appends } = sink;
    const state = scoped(this.options.state, present(this.options.plan.stateNames.get(sink)));
    const failures = new ProblemList('failed', state);
    const output = new Output({ report: () => undefined, isLoading: this.options.isLoading });
    const take = this.options.takers.get(table);
    const result = {
      table,
      appends,
      rows: buildResult(sink, state, output, this.#operatorOf),
      tap: take && new Tap(take, state),
      failures,
      refusals: new ProblemList('refused', scoped(state, 'refused')),
      unverified: new UnverifiedKeys(state),
    };
    const operator = result.tap ?? result.rows;
    const to = { node: undefined, operator, output, edges: [], step: this.steps.get(sink) };
    this.vertices.push(to);
    this.#byOwner.set(sink, to);
    this.#addUse(input, {
      edge: { to, input: 0 },
      feedsFunction: false,
      marksFed: 0,
      problems: new Set([result.failures]),
    });
    return result;
  }

  /** After all of its consumers. */
  #addNode(node: PlanNode): void {
    const { plan, state, metrics, hasEnded, isOverdue, isLoading } = this.options;
    const [name, uses] = [present(plan.stateNames.get(node)), present(this.#uses.get(node))];
    const problems = new Set(uses.flatMap((use) => [...use.problems]));
    const report: ReportFault = ({ column, cause }, weight, culprit) => {
      const { key, shownKey } = problemKeysOf(node, culprit);
      for (const list of problems) list.report(name, { key, column, cause }, weight, shownKey);
    };
    const weigh = compileWeigher(node.fields);
    const callsFunction = callsUserFunction(node);
    const output = new Output({ report, weigh, isLoading, isOverdue: callsFunction ? isOverdue : undefined });
    const operator = buildOperator(node, {
      plan,
      state: scoped(state, name),
      output,
      watermarks: this.#watermarks,
      operatorOf: this.#operatorOf,
      hasEnded,
      onLateRow: () => metrics.lateRows++,
    });
    const marksFed = uses.reduce((sum, use) => sum + use.marksFed, 0);
    // NOT IN takes three marks. Each would flip for a row that comes and goes, and nested ones multiply those flips.
    const multipliesFlips = isMarkJoin(node) && marksFed > 1;
    const mustWait = (use: Use): boolean => use.feedsFunction || (multipliesFlips && use.marksFed > 0);
    const waiting = givesTransientRows(node) ? uses.filter(mustWait) : [];
    const edges = (waiting.length > 0 ? uses.filter((use) => !mustWait(use)) : uses).map(({ edge }) => edge);
    if (waiting.length > 0)
      edges.push({ to: this.#addConsolidate(node, waiting, new Output({ report, weigh })), input: 0 });
    const vertex = { node, operator, output, edges, step: this.steps.get(node) };
    this.vertices.push(vertex);
    this.#byOwner.set(node, vertex);
    for (const [input, below] of inputsOf(node).entries()) {
      const passesOn = passesRowsOn(node, input);
      const feedsFunction = callsFunction || (passesOn && uses.some((use) => use.feedsFunction));
      const marks = passesOn ? marksFed : Number(isMarkJoin(node) && input === 1);
      this.#addUse(below, { edge: { to: vertex, input }, feedsFunction, marksFed: marks, problems });
    }
  }

  #addConsolidate(node: PlanNode, uses: readonly Use[], output: Output): Vertex {
    const { plan, state } = this.options;
    const layout = compileLayout({ fields: node.fields });
    const operator = new Consolidate(layout, scoped(state, `${present(plan.stateNames.get(node))}.output`), output);
    const vertex = { node: undefined, operator, output, edges: uses.map(({ edge }) => edge), step: undefined };
    this.vertices.push(vertex);
    return vertex;
  }

  #addUse(node: PlanNode, use: Use): void {
    const uses = this.#uses.get(node) ?? [];
    uses.push(use);
    this.#uses.set(node, uses);
  }
}

/** Numbered for their metrics, from each sink down. */
function describeSteps(plan: JobPlan, stepsBefore: number): Map<PlanNode | SinkPlan, StepDescription> {
  const steps = new Map<PlanNode | SinkPlan, StepDescription>();
  const add = (owner: PlanNode | SinkPlan, kind: string, title: string, below: readonly PlanNode[]): number => {
    const step = { id: stepsBefore + steps.size + 1, kind, title, inputs: [] as number[] };
    steps.set(owner, step);
    for (const node of below)
      step.inputs.push(
        steps.get(node)?.id ?? add(node, node.kind, present(describeNode(node, plan)[0]), inputsOf(node)),
      );
    return step.id;
  };
  for (const sink of plan.sinks) add(sink, 'sink', `Sink ${sink.table.name.text}`, [sink.input]);
  return steps;
}

/** A load's first threshold then comes before the rows, which need not be read again to meet it. */
function inputsInFlushOrder(node: PlanNode): readonly PlanNode[] {
  return node.kind === 'join' && node.threshold === 1 ? inputsOf(node).toReversed() : inputsOf(node);
}

/** A transaction can add a row and take it back. So can a join, which meets the changes of its sides one by one. */
function givesTransientRows({ kind, insertOnly }: PlanNode): boolean {
  return !insertOnly && (kind === 'scan' || kind === 'normalize' || kind === 'join');
}

function isMarkJoin(node: PlanNode): boolean {
  return node.kind === 'join' && node.join === 'mark';
}

/** At once, without waiting for the flush. */
function passesRowsOn({ kind }: PlanNode, input: number): boolean {
  return kind === 'calc' || kind === 'lateral' || kind === 'union' || (kind === 'horizon' && input === 0);
}

function callsUserFunction(node: PlanNode): boolean {
  return partsOf(expressionsOf(node)).some(
    (part) => 'callee' in part && part.callee.kind === 'defined' && part.callee.digest !== undefined,
  );
}
