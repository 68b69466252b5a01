// Makes one step of a WHERE and SELECT over another, and none of one that changes nothing.
import { allOf } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { columnsIn, conjunctsOf, type Expr, inlined, partsOf } from '../expr.ts';
import { type AggregateNode, type CalcNode, expressionsOf, type PlanNode } from '../plan.ts';
import { canFail } from '../traits.ts';
import { isPlainCalc, type PassContext, projectionOf, transformedWithSharing } from './pass.ts';

/** Each merge rewrites both steps' expressions, so a long chain of views must not pile up in one. */
const MOST_PARTS = 1000;

export function mergeCalcs(roots: readonly PlanNode[], { planning }: PassContext): PlanNode[] {
  return transformedWithSharing(roots, (node, shared) => {
    if (node.kind === 'aggregate') return shared.has(node.input) ? node : withoutPicking(node);
    if (!isPlainCalc(node)) return node;
    if (changesNothing(node)) return node.input;
    return shared.has(node.input) ? node : merged(node, planning);
  });
}

/** A grouping keeps none of its input's rows, so it needs no step that picks their columns. */
function withoutPicking(node: AggregateNode): AggregateNode {
  const { input } = node;
  if (!isPlainCalc(input) || input.condition) return node;
  const exprs = projectionOf(input);
  if (exprs.some(({ kind }) => kind !== 'column')) return node;
  const lower = <E extends Expr>(expr: E): E => inlined(expr, exprs);
  return { ...node, input: input.input, keys: node.keys.map(lower), calls: node.calls.map(lower) };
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
