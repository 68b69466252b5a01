// Finds the Top-N steps whose ranks serve only to cut the rows off. Without ranks, one new row changes two rows of the
// answer and not all that follow it.
import { present } from '../../support/errors.ts';
import { allOf } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { columnsIn, conjunctsOf, type Expr, findVolatile, operandsOf } from '../expr.ts';
import { type CalcNode, expressionsOf, type PlanNode, transformed } from '../plan.ts';
import { ordersOf } from '../traits.ts';
import type { PassContext } from './pass.ts';

type Bounds = readonly [above: number, most: number];

/** On a pruned plan, where a projection has only the columns that are used. */
export function findLimits(roots: readonly PlanNode[], { planning }: Pick<PassContext, 'planning'>): PlanNode[] {
  return transformed(roots, (node) => (node.kind === 'calc' ? (withoutRank(node, planning) ?? node) : node));
}

/** Where `calc` is the last step that sees a rank. */
function withoutRank(calc: CalcNode, planning: Planning): PlanNode | undefined {
  const chain = [calc];
  let top = calc.input;
  for (; top.kind === 'calc'; top = top.input) chain.unshift(top);
  if (top.kind !== 'over' || top.shape.kind !== 'top' || top.shape.rank !== 'ROW_NUMBER') return undefined;
  // A step that remembers what it gave for each row has to tell the rows apart.
  if (chain.some((step) => findVolatile(expressionsOf(step)))) return undefined;
  let [offset, limit] = [0, top.shape.limit];
  let ranks = [top.input.fields.length];
  const conditions: (Expr | undefined)[] = [];
  for (const { condition, projections } of chain) {
    const readsRank = (expr: Expr): boolean => columnsIn([expr]).some((index) => ranks.includes(index));
    for (const conjunct of conjunctsOf(condition).filter(readsRank)) {
      const bounds = boundsOf(conjunct)?.[1];
      if (!bounds) return undefined;
      [offset, limit] = [Math.max(offset, bounds[0]), Math.min(limit, bounds[1])];
    }
    conditions.push(
      allOf(
        conjunctsOf(condition).filter((conjunct) => !readsRank(conjunct)),
        planning,
        0,
      ),
    );
    const [exprs = [], more] = projections;
    if (more || exprs.some((expr) => expr.kind !== 'column' && readsRank(expr))) return undefined;
    ranks = exprs.flatMap((expr, i) => (readsRank(expr) ? [i] : []));
  }
  if (ranks.length > 0) return undefined;
  const shape = { kind: 'limit', offset, limit: Math.max(limit, 0) } as const;
  const limited: PlanNode = { ...top, shape, uniqueKey: top.input.uniqueKey };
  return chain.reduce<PlanNode>(
    (input, step, i) => ({
      ...step,
      input,
      condition: conditions[i],
      uniqueKey: step === calc ? step.uniqueKey : undefined,
    }),
    limited,
  );
}

/** For a comparison of a column with whole numbers. */
export function boundsOf(expr: Expr): readonly [column: number, Bounds] | undefined {
  const [subject, other] = operandsOf(expr).filter((operand) => wholeNumberOf(operand) === undefined);
  const orders = ordersOf(expr);
  if (subject?.kind !== 'column' || other || orders.length === 0) return undefined;
  let above = 0;
  let most = Infinity;
  for (const { lesser, greater, isStrict } of orders) {
    if (lesser === subject) most = present(wholeNumberOf(greater)) - Number(isStrict);
    else if (greater === subject) above = present(wholeNumberOf(lesser)) - Number(!isStrict);
    else return undefined;
  }
  return [subject.index, [above, most]];
}

function wholeNumberOf(expr: Expr): number | undefined {
  return expr.kind === 'constant' && typeof expr.value === 'bigint' ? Number(expr.value) : undefined;
}
