// Moves each condition as near to the sources as it can go, so that the steps above keep fewer rows.
//
//   Filter a.x = 1 AND b.y > 0 (a LEFT JOIN b)   →   (Filter x = 1 (a)) JOIN (Filter y > 0 (b))
import { present } from '../../support/errors.ts';
import { isApproximate, sameShape } from '../../types/sql-type.ts';
import { allOf } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { sideOf } from '../bind/queries/plan-join.ts';
import { columnsIn, conjunctsOf, type Expr, inlined, moved, partsOf, shift } from '../expr.ts';
import { type CalcNode, inputsOf, type JoinNode, type PlanNode, withInputs } from '../plan.ts';
import { canFail } from '../traits.ts';
import {
  columnAt,
  filter,
  isPlainCalc,
  partition,
  type PassContext,
  projectionOf,
  sharedNodes,
  withConjuncts,
} from './pass.ts';
import { impliedBy, rejectsNull, simplified } from './simplify.ts';

/** Of a condition with its columns written out. Views that each use a column twice would double it for ever. */
const MOST_PARTS_ADDED = 32;

export function pushFilters(roots: readonly PlanNode[], { planning }: PassContext): PlanNode[] {
  const pushdown = new Pushdown(sharedNodes(roots), planning);
  return roots.map((root) => pushdown.filtered(root, []));
}

class Pushdown {
  readonly #results = new Map<PlanNode, PlanNode>();

  constructor(
    private readonly shared: ReadonlySet<PlanNode>,
    private readonly planning: Planning,
  ) {}

  /** None of the conjuncts can fail. */
  filtered(node: PlanNode, conjuncts: readonly Expr[]): PlanNode {
    if (conjuncts.length > 0 && !this.shared.has(node)) return this.#into(node, conjuncts);
    const result = this.#results.get(node) ?? this.#into(node, []);
    this.#results.set(node, result);
    return filter(result, conjuncts, this.planning);
  }

  #into(node: PlanNode, conjuncts: readonly Expr[]): PlanNode {
    if (node.kind === 'join') return this.#intoJoin(node, conjuncts);
    if (isPlainCalc(node)) return this.#intoCalc(node, conjuncts);
    const sources = sourcesOf(node);
    const [passing, staying] = partition(
      conjuncts,
      (conjunct) => sources.length > 0 && passesThrough(conjunct, sources),
    );
    const below = passing.map((conjunct) => inlined(conjunct, sources as Expr[]));
    return filter(
      withInputs(
        node,
        inputsOf(node).map((input) => this.filtered(input, below)),
      ),
      staying,
      this.planning,
    );
  }

  #intoCalc(node: CalcNode, conjuncts: readonly Expr[]): PlanNode {
    const { planning } = this;
    const [passing, staying] = partition(conjuncts, (conjunct) => passesThrough(conjunct, projectionOf(node)));
    const all = [...conjunctsOf(node.condition), ...passing.map((conjunct) => inlined(conjunct, projectionOf(node)))];
    const [fallible, safe] = partition(simplified(all, planning), canFail);
    const { input } = node;
    // Right above an inner join, a condition meets the same rows as within it.
    const join =
      input.kind === 'join' && !this.shared.has(input)
        ? withoutNeedlessPadding(input, [...safe, ...fallible])
        : undefined;
    const calc =
      join?.join === 'inner' && fallible.length > 0
        ? { ...node, input: this.#intoJoin(join, safe, fallible), condition: undefined }
        : { ...node, input: this.filtered(input, safe), condition: allOf(fallible, planning, 0) };
    return filter(calc, staying, planning);
  }

  /** `fallible` is only for an inner join. */
  #intoJoin(typed: JoinNode, conjuncts: readonly Expr[], fallible: readonly Expr[] = []): PlanNode {
    const { planning } = this;
    const node = withoutNeedlessPadding(typed, conjuncts);
    const { join } = node;
    const width = node.inputs[0].fields.length;
    const isKept = [join === 'left' || join === 'mark' || join === 'full', join === 'right' || join === 'full'];
    const isInner = join === 'inner';
    const below: [Expr[], Expr[]] = [[], []];
    /** Hands down what is about a side that `accepts` it, and returns the rest. */
    const handDown = (exprs: readonly Expr[], accepts: (side: 0 | 1) => boolean): Expr[] =>
      exprs.filter((expr) => {
        const own = canFail(expr) ? undefined : sideOf(expr, width);
        for (const side of ([0, 1] as const).filter(accepts))
          below[side].push(
            ...(own === side ? [expr] : impliedBy(expr, (term) => sideOf(term, width) === side, planning)),
          );
        return own === undefined || !accepts(own);
      });
    const above = isInner ? [] : handDown(conjuncts, (side) => isKept[side] === true && !isKept[1 - side]);
    const on = simplified([...(isInner ? conjuncts : []), ...conjunctsOf(node.condition)], planning);
    const joined = withConjuncts(
      { ...node, condition: undefined },
      [...handDown(on, (side) => !isKept[side]), ...fallible],
      planning,
    );
    const [left, right] = [below[0], below[1].map((expr) => shift(expr, -width))];
    const inputs = [
      this.filtered(
        node.inputs[0],
        simplified([...left, ...(isKept[0] ? [] : carried(right, joined, 'right', 'left'))], planning),
      ),
      this.filtered(
        node.inputs[1],
        simplified([...right, ...(isKept[1] ? [] : carried(left, joined, 'left', 'right'))], planning),
      ),
    ] as const;
    return filter({ ...joined, inputs }, above, planning);
  }
}

/** For each column that a step takes from its input, where dropping the input's rows by it drops just its own. */
function sourcesOf(node: PlanNode): readonly (Expr | undefined)[] {
  const columnsOf = (input: PlanNode): Expr[] => input.fields.map((_, index) => columnAt(input, index));
  switch (node.kind) {
    case 'union':
      return columnsOf(node);
    case 'lateral':
      return columnsOf(node.input);
    case 'aggregate':
      return node.keysWithoutInput.length > 0 || node.closingKey !== undefined ? [] : node.keys;
    case 'over':
      return columnsOf(node.input).map((expr) => node.partitionBy.find(({ id }) => id === expr.id));
    default:
      return [];
  }
}

function passesThrough(conjunct: Expr, sources: readonly (Expr | undefined)[]): boolean {
  const used = columnsIn([conjunct]).map((index) => sources[index]);
  return used.every((expr) => expr && !canFail(expr)) && partsOf(used).length <= used.length + MOST_PARTS_ADDED;
}

/** Padded rows that a condition above rejects need not be made. */
function withoutNeedlessPadding(node: JoinNode, conjuncts: readonly Expr[]): JoinNode {
  if (node.join === 'inner' || node.join === 'mark') return node;
  const width = node.inputs[0].fields.length;
  const isRejected = (isNull: (index: number) => boolean): boolean =>
    conjuncts.some((conjunct) => rejectsNull(conjunct, isNull));
  const keepsLeft = node.join !== 'right' && !isRejected((index) => index >= width);
  const keepsRight = node.join !== 'left' && !isRejected((index) => index < width);
  return { ...node, join: keepsLeft ? (keepsRight ? 'full' : 'left') : keepsRight ? 'right' : 'inner' };
}

/** What holds of one side's key holds of the other's. Equal doubles can differ in their sign. */
function carried(conjuncts: readonly Expr[], { keys }: JoinNode, from: 'left' | 'right', to: 'left' | 'right'): Expr[] {
  const partners = new Map<number, number>();
  for (const { [from]: own, [to]: other } of keys)
    if (own.kind === 'column' && other.kind === 'column' && sameShape(own.type, other.type) && !isApproximate(own.type))
      partners.set(own.index, other.index);
  return conjuncts
    .filter((conjunct) => columnsIn([conjunct]).every((index) => partners.has(index)))
    .map((conjunct) => moved(conjunct, (index) => present(partners.get(index))));
}
