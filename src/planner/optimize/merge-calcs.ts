// Makes one step of a WHERE and SELECT over another, and none of one that changes nothing.
import { allOf } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { columnsIn, conjunctsOf, partsOf } from '../expr.ts';
import { type CalcNode, expressionsOf, type PlanNode, transformed } from '../plan.ts';
import { canFail } from './can-fail.ts';
import { inlined, isPlainCalc, type PassContext, projectionOf, sharedNodes } from './pass.ts';

/** Each merge rewrites both steps' expressions, so a long chain of views must not pile up in one. */
const MOST_PARTS = 1000;

export function mergeCalcs(roots: readonly PlanNode[], { planning }: PassContext): PlanNode[] {
  const [before, shared] = [sharedNodes(roots), new Set<PlanNode>()];
  return transformed(roots, (node, original) => {
    const result = !isPlainCalc(node)
      ? node
      : changesNothing(node)
        ? node.input
        : shared.has(node.input)
          ? node
          : merged(node, planning);
    if (before.has(original)) shared.add(result);
    return result;
  });
}

function changesNothing(node: CalcNode): boolean {
  const exprs = projectionOf(node);
  return (
    !node.condition &&
    exprs.length === node.input.fields.length &&
    exprs.every((expr, i) => expr.kind === 'column' && expr.index === i)
  );
}

function merged(upper: CalcNode, planning: Planning): CalcNode {
  const lower = upper.input;
  if (!isPlainCalc(lower) || partsOf([upper, lower].flatMap(expressionsOf)).length > MOST_PARTS) return upper;
  const exprs = projectionOf(lower);
  const computed = columnsIn(expressionsOf(upper)).filter((index) => exprs[index]?.kind === 'call');
  // AND goes on after a NULL, where the lower step would have dropped the row.
  if (exprs.some(canFail) || new Set(computed).size < computed.length || (lower.condition && canFail(upper.condition)))
    return upper;
  const conjuncts = [
    ...conjunctsOf(lower.condition),
    ...conjunctsOf(upper.condition).map((conjunct) => inlined(conjunct, exprs)),
  ];
  return {
    ...upper,
    input: lower.input,
    condition: allOf(conjuncts, planning, 0),
    projections: [projectionOf(upper).map((expr) => inlined(expr, exprs))],
  };
}
