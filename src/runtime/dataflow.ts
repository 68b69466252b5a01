import { Consolidate } from '../operators/consolidate.ts';
import type { Operator, Question } from '../operators/operator.ts';
import { ProblemList } from '../operators/problem-list.ts';
import { ResultTable } from '../operators/result-table.ts';
import { UnverifiedKeys } from '../operators/unverified-keys.ts';
import type { Watermark } from '../operators/watermark.ts';
import { describeNode } from '../planner/explain.ts';
import { partsOf } from '../planner/expr.ts';
import {
  expressionsOf,
  inputsOf,
  type JobPlan,
  type LookupPlan,
  type OperatorNode,
  type PlanNode,
  type SinkPlan,
  type Table,
  type UnionNode,
} from '../planner/plan.ts';
import { scoped, type State } from '../state/state.ts';
import { present } from '../support/errors.ts';
import type { Change, Row } from '../types/value.ts';
import { buildOperator } from './build-operator.ts';
import type { JobMetrics, Step } from './metrics.ts';

/** One sink's answer. */
export interface Output {
  readonly table: Table;
  readonly appends: boolean;
  readonly rows: ResultTable;
  readonly failures: ProblemList;
  /** By the sink's key. */
  readonly refusals: ProblemList;
  readonly unverified: UnverifiedKeys;
}

/** A flush that cannot go on until `answer` has been called. */
export interface PendingLookup {
  readonly lookup: LookupPlan;
  readonly keys: readonly Row[];
  answer(rows: readonly (readonly Row[])[]): void;
}

type Receiver = (changes: readonly Change[]) => void;

/** An operator that makes many rows of one would otherwise multiply the size of a batch. */
const MAX_BATCH = 4096;

/** A plan's operators, wired from the sources to each sink's answer. */
export class Dataflow {
  readonly outputs: readonly Output[];
  /** The sources that have given their last row. */
  readonly ended = new Set<Table>();
  readonly #scans: { table: Table; receive: Receiver; receiveCommitted: Receiver }[] = [];
  readonly #constants: [readonly Change[], Receiver][] = [];
  /** Each comes after all that feed it. */
  readonly #steps: [PlanNode, Operator, Receiver][] = [];
  readonly #watermarks = new Map<PlanNode, Watermark>();
  /** Numbers the nodes for their metrics. */
  #lastStep = 0;

  constructor(
    private readonly plan: JobPlan,
    private readonly state: State,
    private readonly metrics: JobMetrics,
  ) {
    this.outputs = plan.sinks.map((sink) => this.#output(sink, scoped(state, present(plan.stateNames.get(sink)))));
  }

  get rowsWaiting(): number {
    return this.#steps.reduce((sum, [, operator]) => sum + (operator.rowsWaiting ?? 0), 0);
  }

  outputOf(table: Table): Output {
    return present(this.outputs.find((output) => output.table === table));
  }

  /** The rows of VALUES. Call it once, on empty state. */
  pushConstants(): void {
    for (const [changes, receive] of this.#constants) receive(changes);
  }

  /** The rows of a snapshot are known to be those of a committed state. */
  push(source: Table, changes: readonly Change[], isSnapshot = false): void {
    for (const scan of this.#scans)
      if (scan.table === source) (isSnapshot ? scan.receiveCommitted : scan.receive)(changes);
  }

  /** Brings the outputs up to date, pausing after each bounded part. */
  *flush(): Generator<PendingLookup | undefined, undefined> {
    for (const [node, operator, receive] of this.#steps) {
      for (let part: readonly Change[] | Question | undefined; (part = operator.flush?.());) {
        const question = 'answer' in part ? part : undefined;
        if (!question) receive(part as readonly Change[]);
        yield question && node.kind === 'lookup'
          ? { lookup: node.lookup, keys: question.keys, answer: (rows) => receive(question.answer(rows)) }
          : undefined;
      }
    }
  }

  #output({ table, input, appends }: SinkPlan, state: State): Output {
    const output = {
      table,
      appends,
      rows: new ResultTable(table.primaryKey, state),
      failures: new ProblemList('failed', state),
      refusals: new ProblemList('refused', scoped(state, 'refused')),
      unverified: new UnverifiedKeys(state),
    };
    const step = this.metrics.step({
      id: ++this.#lastStep,
      consumer: undefined,
      kind: 'sink',
      title: `Sink ${table.name.text}`,
    });
    this.#wire(input, step, output.failures, false, (changes) => output.rows.push(changes));
    return output;
  }

  /** With `feedsFunction`, a user's function sees the node's rows, and must not see one of no committed state. */
  #wire(node: PlanNode, consumer: Step, problems: ProblemList, feedsFunction: boolean, deliver: Receiver): void {
    const title = present(describeNode(node, this.plan)[0]);
    const step = this.metrics.step({ id: ++this.#lastStep, consumer: consumer.id, kind: node.kind, title });
    const receiveCommitted: Receiver = (changes) => {
      step.rowsOut += changes.length;
      consumer.rowsIn += changes.length;
      deliver(changes);
    };
    const stateName = present(this.plan.stateNames.get(node));
    const buffer =
      feedsFunction && givesTransientRows(node)
        ? new Consolidate(scoped(this.state, `${stateName}.output`))
        : undefined;
    const receive: Receiver = buffer ? (changes) => buffer.push(changes) : receiveCommitted;
    if (node.kind === 'scan') this.#scans.push({ table: node.table, receive, receiveCommitted });
    else if (node.kind === 'values') this.#constants.push([node.rows.map((row) => ({ row, weight: 1 })), receive]);
    else this.#wireOperator(node, step, problems, feedsFunction, receive);
    if (buffer) this.#steps.push([node, buffer, receiveCommitted]);
  }

  #wireOperator(
    node: OperatorNode | UnionNode,
    step: Step,
    problems: ProblemList,
    feedsFunction: boolean,
    receive: Receiver,
  ): void {
    const stateName = present(this.plan.stateNames.get(node));
    const context = {
      plan: this.plan,
      state: scoped(this.state, stateName),
      report: problems.reporter(stateName),
      watermarks: this.#watermarks,
      hasEnded: (source: Table) => this.ended.has(source),
      onLateRow: () => this.metrics.lateRows++,
    };
    const operator: Operator = node.kind === 'union' ? { push: (changes) => changes } : buildOperator(node, context);
    for (const [i, input] of inputsOf(node).entries()) {
      this.#wire(input, step, problems, callsUserFunction(node) || (feedsFunction && passesRowsOn(node)), (changes) => {
        for (let at = 0; at < changes.length; at += MAX_BATCH)
          receive(operator.push(changes.length > MAX_BATCH ? changes.slice(at, at + MAX_BATCH) : changes, i));
      });
    }
    this.#steps.push([node, operator, receive]);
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
