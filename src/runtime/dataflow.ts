import type { Operator, Question } from '../operators/operator.ts';
import { ProblemList } from '../operators/problem-list.ts';
import { ResultTable } from '../operators/result-table.ts';
import { UnverifiedKeys } from '../operators/unverified-keys.ts';
import type { Watermark } from '../operators/watermark.ts';
import { describeNode } from '../planner/explain.ts';
import { inputsOf, type JobPlan, type LookupPlan, type PlanNode, type SinkPlan, type Table } from '../planner/plan.ts';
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
  readonly #scans: [Table, Receiver][] = [];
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

  push(source: Table, changes: readonly Change[]): void {
    for (const [table, receive] of this.#scans) if (table === source) receive(changes);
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
    this.#wire(input, step, output.failures, (changes) => output.rows.push(changes));
    return output;
  }

  #wire(node: PlanNode, consumer: Step, problems: ProblemList, deliver: Receiver): void {
    const title = present(describeNode(node, this.plan)[0]);
    const step = this.metrics.step({ id: ++this.#lastStep, consumer: consumer.id, kind: node.kind, title });
    const receive: Receiver = (changes) => {
      step.rowsOut += changes.length;
      consumer.rowsIn += changes.length;
      deliver(changes);
    };
    if (node.kind === 'scan') return void this.#scans.push([node.table, receive]);
    if (node.kind === 'values')
      return void this.#constants.push([node.rows.map((row) => ({ row, weight: 1 })), receive]);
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
      this.#wire(input, step, problems, (changes) => {
        for (let at = 0; at < changes.length; at += MAX_BATCH)
          receive(operator.push(changes.length > MAX_BATCH ? changes.slice(at, at + MAX_BATCH) : changes, i));
      });
    }
    this.#steps.push([node, operator, receive]);
  }
}
