// The parts of a graph: operators, the edges between them, and the answers at which they end.
import type { Operator } from '../../operators/operator.ts';
import type { Output } from '../../operators/output.ts';
import type { ProblemList } from '../../operators/result/problem-list.ts';
import type { ResultTable } from '../../operators/result/result-table.ts';
import type { Tap } from '../../operators/result/tap.ts';
import type { UnverifiedKeys } from '../../operators/result/unverified-keys.ts';
import type { PlanNode, SinkPlan, Table, UsedFunction } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import { withNames } from '../../types/named-key.ts';
import type { StepMetrics } from '../metrics.ts';

/** Holds one view's answer. */
export interface Result {
  readonly table: Table;
  readonly appends: boolean;
  readonly rows: ResultTable;
  /** If there is a tap, it takes the rows, and `rows` stays empty. */
  readonly tap: Tap | undefined;
  readonly failures: ProblemList;
  /** Refusals are listed by the sink's key. */
  readonly refusals: ProblemList;
  readonly unverified: UnverifiedKeys;
  /** The answer is no longer computed, and its state goes when the graph is next pruned. */
  isRetired: boolean;
  /** This error has retired the result. It is undefined if the result's owner retired it. */
  breakage: Error | undefined;
}

/** Takes rows, and hands its own on. */
export interface Stage {
  readonly operator: Operator;
  readonly output: Output;
  /** A stage at which the rows end has no edges. */
  edges: readonly Edge[];
  /** The stage's rows reach these results. It stops when all of them are retired. */
  results: ReadonlySet<Result>;
  isRetired: boolean;
  readonly node?: PlanNode;
  readonly step?: StepMetrics;
}

export interface Edge {
  readonly to: Stage;
  readonly input: number;
}

/** One step of a plan. Its inputs may have been replaced by equal ones from an earlier plan. */
export interface Vertex extends Stage {
  readonly owner: PlanNode | SinkPlan;
  readonly stateName: string;
  readonly step: StepMetrics;
  inputs: readonly Vertex[];
  /** Two vertices with the same meaning have the same rows and state. */
  meaning: string | undefined;
  /** The plan that the vertex was built from may call these functions. */
  readonly functions: readonly UsedFunction[];
  /** This stage holds the vertex's rows back for those consumers that must see only committed ones. */
  consolidate: Stage | undefined;
}

/** Puts the names of a sink's key columns into a key of its `ResultTable`. */
export function namedKeyOf({ columns, primaryKey }: Table, key: string): string {
  const names = columns.map(({ name }) => name);
  return withNames(key, primaryKey?.map((index) => present(names[index])) ?? names);
}

/** Gives the vertices and all that feed them, each once and after its inputs. */
export function inFlushOrder(ends: readonly Vertex[]): Vertex[] {
  const vertices = new Set<Vertex>();
  const visit = (vertex: Vertex): void => {
    if (vertices.has(vertex)) return;
    const { node, inputs } = vertex;
    // The threshold's side goes first, so that a load's rows need not be read again when the first threshold comes.
    (node?.kind === 'join' && node.threshold === 1 ? inputs.toReversed() : inputs).forEach(visit);
    vertices.add(vertex);
  };
  ends.forEach(visit);
  return [...vertices];
}
