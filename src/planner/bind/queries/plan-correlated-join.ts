// Joins whose right side depends on the left row: LATERAL, and a subquery in ON.
import type { Join } from '../../../sql/ast.ts';
import { expressionsIn } from '../../../sql/build.ts';
import { JobError } from '../../../support/errors.ts';
import { Decorrelation } from '../../optimize/decorrelate.ts';
import type { Scope } from '../expressions/scope.ts';
import type { Planning } from '../planning.ts';
import { picked } from './nodes.ts';
import { product, restricted } from './plan-join.ts';
import type { InnerPlanner } from './plan-subquery.ts';

export function planCorrelatedJoin(
  { join, condition, isLateral, at }: Join,
  left: Scope,
  planRight: () => Scope,
  inner: InnerPlanner,
  planning: Planning,
): Scope {
  if (join === 'full')
    throw new JobError("A FULL JOIN cannot have a subquery in ON. Compute it in one side's SELECT list.", at);
  const [right, ofRight] = isLateral ? planning.subquery(left, planRight) : [planRight(), undefined];
  const pair = left.on(product(left.node, right.node, join), right.shifted(left.node.fields.length));
  if (join === 'inner') {
    const node = ofRight && new Decorrelation(left.node, ofRight.subquery, ofRight.args, planning, at).join(right.node);
    return inner.where(node ? pair.on(node) : pair, condition);
  }

  // The condition becomes a WHERE on the other side, for each row that is kept. A name of both sides stays ambiguous.
  for (const part of expressionsIn([condition])) if (part.kind === 'column' && pair.knows(part)) pair.resolve(part);
  const [kept, other] = join === 'left' ? [left, right] : [right, left];
  const filter = (): Scope => inner.where(other, condition);
  const [{ node }, { subquery, args }] = ofRight
    ? [planning.within([ofRight, ...planning.enclosing], filter), ofRight]
    : planning.subquery(kept, filter);
  const decorrelation = new Decorrelation(kept.node, subquery, args, planning, at);
  const candidates = decorrelation.candidates(node);
  const conjuncts = candidates.conjuncts.map((conjunct) => decorrelation.place(conjunct));
  const joined = restricted(product(kept.node, candidates.node, 'left'), conjuncts, planning, at);
  const keptColumns = [...kept.node.fields.keys()];
  const otherColumns = other.node.fields.map((_, i) => keptColumns.length + i);
  return pair.on(
    picked(joined, join === 'left' ? [...keptColumns, ...otherColumns] : [...otherColumns, ...keptColumns]),
  );
}
