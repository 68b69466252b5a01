// Makes equal sub-plans one, so that it is computed and kept once for all views of the job.
import { findVolatile } from '../expr.ts';
import { expressionsOf, inputsOf, type PlanNode, transformed } from '../plan.ts';
import { ownMeaningOf } from '../store/state-names.ts';

export function shareSubplans(roots: readonly PlanNode[]): PlanNode[] {
  const numbers = new Map<object, number>();
  const numberOf = (object: object): number => numbers.get(object) ?? numbers.set(object, numbers.size).size - 1;
  const known = new Map<string, PlanNode>();
  return transformed(roots, (node) => {
    // Two calls of RAND() are two values.
    if (node.kind === 'lookup' || findVolatile(expressionsOf(node))) return node;
    const meaning = JSON.stringify([
      ownMeaningOf(node),
      node.fields.map(({ type, role }) => [type, role]),
      // Two uses of a table can differ in their options.
      (node.kind === 'scan' ? [node.table] : inputsOf(node)).map(numberOf),
    ]);
    const same = known.get(meaning) ?? node;
    known.set(meaning, same);
    return same;
  });
}
