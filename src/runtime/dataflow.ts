import type { Operator } from '../operators/operator.ts';
import { ProblemList } from '../operators/problem-list.ts';
import { ResultTable } from '../operators/result-table.ts';
import type { JobPlan, PlanNode, SinkPlan, Table } from '../planner/plan.ts';
import { scoped, type State } from '../state/state.ts';
import { present } from '../support/errors.ts';
import type { Change } from '../types/value.ts';
import { buildOperator } from './build-operator.ts';

/** One sink's answer. */
export interface Output {
  readonly table: Table;
  readonly rows: ResultTable;
  readonly problems: ProblemList;
}

type Receiver = (changes: readonly Change[]) => void;

/** An operator that makes many rows of one would otherwise multiply the size of a batch. */
const MAX_BATCH = 4096;

/** A plan's operators, wired from the sources to each sink's answer. */
export class Dataflow {
  readonly outputs: readonly Output[];
  readonly #scans: [Table, Receiver][] = [];
  readonly #constants: [readonly Change[], Receiver][] = [];
  /** Each comes after all that feed it. */
  readonly #steps: [Operator, Receiver][] = [];
  /** Numbers the steps for their state. The same job always gives the same numbers. */
  #lastStep = 0;

  constructor(
    plan: JobPlan,
    private readonly state: State,
  ) {
    this.outputs = plan.sinks.map((sink, i) => this.#output(sink, scoped(state, `sink${i}`)));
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
  *flush(): Generator<void> {
    for (const [operator, receive] of this.#steps) {
      for (let changes = operator.flush?.(); changes; changes = operator.flush?.()) {
        receive(changes);
        yield;
      }
    }
  }

  #output({ table, input }: SinkPlan, state: State): Output {
    const output = { table, rows: new ResultTable(table.primaryKey, state), problems: new ProblemList(state) };
    this.#wire(input, (changes) => output.rows.push(changes), output.problems);
    return output;
  }

  #wire(node: PlanNode, receive: Receiver, problems: ProblemList): void {
    if (node.kind === 'scan') {
      this.#scans.push([node.table, receive]);
    } else if (node.kind === 'values') {
      this.#constants.push([node.rows.map((row) => ({ row, weight: 1 })), receive]);
    } else if (node.kind === 'union') {
      for (const input of node.inputs) this.#wire(input, receive, problems);
    } else {
      const step = String(++this.#lastStep);
      const operator = buildOperator(node, scoped(this.state, step), problems.reporter(step));
      const feed: Receiver = (changes) => {
        for (let at = 0; at < changes.length; at += MAX_BATCH) {
          receive(operator.push(changes.length > MAX_BATCH ? changes.slice(at, at + MAX_BATCH) : changes));
        }
      };
      this.#wire(node.input, feed, problems);
      this.#steps.push([operator, receive]);
    }
  }
}
