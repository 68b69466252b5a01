// A tree of inner joins as what it joins and by which conditions, whatever the order in which it was typed.
import { present } from '../../support/errors.ts';
import { isApproximate, sameShape } from '../../types/sql-type.ts';
import type { Planning } from '../bind/planning.ts';
import { conjunctsOfJoin } from '../bind/queries/plan-join.ts';
import { column, columnsIn, type Expr, inlined } from '../expr.ts';
import type { CalcNode, JoinNode, PlanNode } from '../plan.ts';
import { canFail } from '../traits.ts';
import { isPlainCalc, projectionOf } from './pass.ts';
import { operandsIf } from './simplify.ts';

export interface JoinCondition {
  readonly expr: Expr;
  /** The inputs whose columns it reads. */
  readonly reads: readonly number[];
  /** Those that should be joined before it is tested: for one that can fail, all that were as typed. */
  readonly follows: readonly number[];
}

/** Columns are numbered through all inputs. */
export class JoinGraph {
  readonly inputs: PlanNode[] = [];
  /** For each column. */
  readonly owners: { readonly input: number; readonly index: number }[] = [];
  /** Sets of columns that are all equal. */
  readonly equalColumns: number[][] = [];
  /** The others, in the order in which they were tested. */
  readonly conditions: JoinCondition[] = [];
  /** These are the tree's own columns. Each is one of the graph's, or a constant. */
  readonly outputs: readonly Expr[];

  constructor(
    root: JoinNode,
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly planning: Planning,
  ) {
    this.outputs = this.#addJoin(root);
  }

  #add(node: PlanNode): Expr[] {
    if (!this.#isInside(node)) {
      const input = this.inputs.push(node) - 1;
      return node.fields.map((field, index) => column(this.owners.push({ input, index }) - 1, field));
    }
    if (node.kind === 'join') return this.#addJoin(node);
    const below = this.#add(node.input);
    return projectionOf(node).map((expr) => inlined(expr, below));
  }

  #isInside(node: PlanNode): node is JoinNode | (CalcNode & { readonly isInside?: true }) {
    if (this.shared.has(node)) return false;
    if (node.kind === 'join') return node.join === 'inner';
    return (
      isPlainCalc(node) &&
      !node.condition &&
      projectionOf(node).every(({ kind }) => kind === 'column' || kind === 'constant') &&
      this.#isInside(node.input)
    );
  }

  #addJoin(node: JoinNode): Expr[] {
    const first = this.inputs.length;
    const columns = node.inputs.flatMap((input) => this.#add(input));
    const joined = [...this.inputs.keys()].slice(first);
    for (const conjunct of conjunctsOfJoin(node, this.planning)) {
      const expr = inlined(conjunct, columns);
      const [a, b] = operandsIf('=', expr) ?? [];
      const reads = [...new Set(columnsIn([expr]).map((index) => present(this.owners[index]).input))];
      if (
        a?.kind === 'column' &&
        b?.kind === 'column' &&
        reads.length === 2 &&
        sameShape(a.type, b.type) &&
        !isApproximate(a.type)
      )
        this.#equate(a.index, b.index);
      else this.conditions.push({ expr, reads, follows: canFail(expr) ? joined : reads });
    }
    return columns;
  }

  #equate(a: number, b: number): void {
    const united = new Set([a, b]);
    for (const own of [a, b]) {
      const at = this.equalColumns.findIndex((columns) => columns.includes(own));
      if (at >= 0) for (const other of this.equalColumns.splice(at, 1).flat()) united.add(other);
    }
    this.equalColumns.push([...united]);
  }
}
