// Makes equal sub-plans one, so that it is computed and kept once for all views of the job.
import { present } from '../../support/errors.ts';
import { findVolatile } from '../expr.ts';
import { expressionsOf, inputsFirst, inputsOf, type PlanNode, transformed, withInputs } from '../plan.ts';
import { ownMeaningOf } from '../store/state-names.ts';
import { isPlainCalc } from './pass.ts';

export function shareSubplans(roots: readonly PlanNode[]): PlanNode[] {
  const firstEqual = firstEqualNodes(roots);
  const results = new Map<PlanNode, PlanNode>();
  return transformed(roots, (node, original) => {
    results.set(original, results.get(present(firstEqual.get(original))) ?? node);
    return present(results.get(original));
  });
}

/**
 * This is for plans as they were typed. It leaves each query the joins that only its later conditions and joins make
 * sense of: two queries that begin with `FROM a, b` have nothing in common that is worth keeping.
 */
export function shareWholeJoins(roots: readonly PlanNode[]): PlanNode[] {
  const firstEqual = firstEqualNodes(roots);
  const results = new Map<PlanNode, PlanNode>();
  const resultOf = (node: PlanNode, isBelowInnerJoin: boolean): PlanNode => {
    const top = belowCalcs(node);
    const isUnfinished = hasProduct(top) || (isBelowInnerJoin && isInnerJoin(top));
    const chosen = isUnfinished ? node : present(firstEqual.get(node));
    const isInTree = isPlainCalc(node) ? isBelowInnerJoin : isInnerJoin(node);
    const result =
      results.get(chosen) ??
      withInputs(
        chosen,
        inputsOf(chosen).map((input) => resultOf(input, isInTree)),
      );
    results.set(chosen, result);
    return result;
  };
  return roots.map((root) => resultOf(root, false));
}

/** Gives for each node the first that computes the same, which may be itself. */
function firstEqualNodes(roots: readonly PlanNode[]): ReadonlyMap<PlanNode, PlanNode> {
  const numbers = new Map<object, number>();
  const numberOf = (object: object): number => numbers.get(object) ?? numbers.set(object, numbers.size).size - 1;
  const byMeaning = new Map<string, PlanNode>();
  const firstEqual = new Map<PlanNode, PlanNode>();
  for (const node of inputsFirst(roots)) {
    // Two uses of a table can differ in their options.
    const inputs = node.kind === 'scan' ? [node.table] : inputsOf(node).map((input) => present(firstEqual.get(input)));
    const fields = node.fields.map(({ type, role }) => [type, role]);
    const meaning = JSON.stringify([ownMeaningOf(node), fields, inputs.map(numberOf)]);
    // Two calls of RAND() are two values.
    const isUnique = node.kind === 'lookup' || findVolatile(expressionsOf(node)) !== undefined;
    if (isUnique || !byMeaning.has(meaning)) byMeaning.set(meaning, node);
    firstEqual.set(node, present(byMeaning.get(meaning)));
  }
  return firstEqual;
}

function belowCalcs(node: PlanNode): PlanNode {
  return isPlainCalc(node) ? belowCalcs(node.input) : node;
}

function isInnerJoin(node: PlanNode): boolean {
  return node.kind === 'join' && node.join === 'inner';
}

/** Says whether all rows of two inputs meet in this join, or in one that a condition can reach through outer joins. */
function hasProduct(node: PlanNode): boolean {
  if (node.kind !== 'join') return false;
  return node.keys.length === 0 || (node.join !== 'inner' && node.inputs.map(belowCalcs).some(hasProduct));
}
