// Chooses the order of inner joins. Each join keeps both of its inputs, so state and work grow with the rows between
// the joins. Of all pairs that a condition connects, the one that gives the fewest rows is joined first.
//
//   (part × supplier) JOIN lineitem ON both   →   (part JOIN lineitem) JOIN supplier
import { present } from '../../support/errors.ts';
import { Planning } from '../bind/planning.ts';
import { equality, product } from '../bind/queries/plan-join.ts';
import { type Expr, moved } from '../expr.ts';
import { inputsOf, type JoinNode, nodesOf, type PlanNode, withInputs } from '../plan.ts';
import { Estimates, type Origin, shareOf, shareOfEqualities } from './estimates.ts';
import { type JoinCondition, JoinGraph } from './join-graph.ts';
import { columnAt, type PassContext, project, sharedNodes, withConjuncts } from './pass.ts';

/** The search takes time by the cube of this. A larger tree stays as it was typed. */
const MOST_INPUTS = 64;

/** Some of a graph's inputs, joined. */
interface Subtree {
  readonly node: PlanNode;
  readonly inputs: ReadonlySet<number>;
  /** The graph's number for each of the node's columns. */
  readonly columns: readonly number[];
  /** By set of equal columns: those of its own that no join has yet made equal to each other. */
  readonly equalColumns: readonly (readonly number[])[];
  readonly rows: number;
}

interface Candidate {
  readonly sides: readonly [Subtree, Subtree];
  readonly conditions: readonly JoinCondition[];
  readonly isConnected: boolean;
  readonly rows: number;
}

export function orderJoins(roots: readonly PlanNode[], { planning, tableSizes }: PassContext): PlanNode[] {
  const [shared, estimates] = [sharedNodes(roots), new Estimates(tableSizes, roots)];
  const results = new Map<PlanNode, PlanNode>();
  const ordered = (node: PlanNode): PlanNode => {
    const result = results.get(node) ?? reordered(node) ?? withInputs(node, inputsOf(node).map(ordered));
    results.set(node, result);
    return result;
  };
  const reordered = (node: PlanNode): PlanNode | undefined => {
    // Between streams, the order decides which rows can be dropped.
    if (node.kind !== 'join' || node.join !== 'inner' || nodesOf([node]).some(({ kind }) => kind === 'watermark'))
      return undefined;
    const graph = new JoinGraph(node, shared, planning);
    const count = graph.inputs.length;
    return count > 2 && count <= MOST_INPUTS
      ? new GreedyOrder(graph, graph.inputs.map(ordered), estimates, planning).inPlaceOf(node)
      : undefined;
  };
  return roots.map(ordered);
}

class GreedyOrder {
  #subtrees: Subtree[];
  #waiting: readonly JoinCondition[];
  /** For each set of equal columns. */
  readonly #origins: readonly Origin[][];

  constructor(
    private readonly graph: JoinGraph,
    inputs: readonly PlanNode[],
    estimates: Estimates,
    private readonly planning: Planning,
  ) {
    this.#waiting = graph.conditions;
    this.#origins = graph.equalColumns.map((columns) =>
      columns.map((column) => {
        const { input, index } = present(graph.owners[column]);
        return estimates.origin(present(inputs[input]), columnAt(present(inputs[input]), index));
      }),
    );
    this.#subtrees = inputs.map((node, input) => {
      const isOwn = (column: number): boolean => graph.owners[column]?.input === input;
      return {
        node,
        inputs: new Set([input]),
        columns: [...graph.owners.keys()].filter(isOwn),
        equalColumns: graph.equalColumns.map((columns) => columns.filter(isOwn)),
        rows: estimates.rows(node),
      };
    });
  }

  inPlaceOf({ fields, insertOnly, uniqueKey }: JoinNode): PlanNode {
    while (this.#subtrees.length > 1) {
      // A condition that can fail is tested early rather than leave a cross join.
      const best = this.#best('follows');
      this.#join(best.isConnected ? best : this.#best('reads'));
    }
    const { node, columns } = present(this.#subtrees[0]);
    const outputs = this.graph.outputs.map((expr) => moved(expr, (column) => columns.indexOf(column)));
    return { ...project(node, outputs, fields), insertOnly, uniqueKey };
  }

  /** Among equals, the first as typed. */
  #best(needs: 'follows' | 'reads'): Candidate {
    const candidates = this.#subtrees.flatMap((left, i) =>
      this.#subtrees.slice(i + 1).map((right) => this.#candidate(left, right, needs)),
    );
    return candidates.reduce((best, other) =>
      (Number(best.isConnected) - Number(other.isConnected) || other.rows - best.rows) < 0 ? other : best,
    );
  }

  #candidate(left: Subtree, right: Subtree, needs: 'follows' | 'reads'): Candidate {
    const conditions = this.#waiting.filter((condition) =>
      condition[needs].every((input) => left.inputs.has(input) || right.inputs.has(input)),
    );
    const equalities = this.#origins.filter((_, i) => left.equalColumns[i]?.length && right.equalColumns[i]?.length);
    const connects = ({ reads }: JoinCondition): boolean =>
      [left, right].every(({ inputs }) => reads.some((input) => inputs.has(input)));
    const share = conditions.reduce((sum, { expr }) => sum * shareOf(expr), shareOfEqualities(equalities));
    return {
      sides: [left, right],
      conditions,
      isConnected: equalities.length > 0 || conditions.some(connects),
      rows: Math.max(left.rows * right.rows * share, 1),
    };
  }

  #join({ sides: [left, right], conditions, rows }: Candidate): void {
    const { planning } = this;
    const [pairs, columns] = [product(left.node, right.node), [...left.columns, ...right.columns]];
    const equal = (a: number, b: number): Expr =>
      equality(columnAt(pairs, columns.indexOf(a)), columnAt(pairs, columns.indexOf(b)), false, planning);
    const equalities: Expr[] = [];
    const equalColumns = left.equalColumns.map((ofLeft, i) => {
      const ofRight = present(right.equalColumns[i]);
      const [[a], [b, ...others]] = [ofLeft, ofRight];
      if (a === undefined || b === undefined) return [...ofLeft, ...ofRight];
      equalities.push(...ofLeft.map((own) => equal(own, b)), ...others.map((own) => equal(a, own)));
      return [a];
    });
    const conjuncts = [
      ...equalities,
      ...conditions.map(({ expr }) => moved(expr, (column) => columns.indexOf(column))),
    ];
    const joined = {
      node: withConjuncts(pairs, conjuncts, planning),
      inputs: new Set([...left.inputs, ...right.inputs]),
      columns,
      equalColumns,
      rows,
    };
    this.#subtrees = this.#subtrees.flatMap((subtree) =>
      subtree === left ? joined : subtree === right ? [] : subtree,
    );
    this.#waiting = this.#waiting.filter((condition) => !conditions.includes(condition));
  }
}
