import { GroupAggregate } from '../../../operators/aggregate/group-aggregate.ts';
import type { GroupsSpec } from '../../../operators/aggregate/groups.ts';
import type { LentGroups } from '../../../operators/aggregate/lent-groups.ts';
import { Calc } from '../../../operators/calc.ts';
import { finish } from '../../../operators/operator.ts';
import { Output } from '../../../operators/output.ts';
import { compileCalc } from '../../../planner/compile/generate-calc.ts';
import { compileLayout, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { columnsIn, type Expr } from '../../../planner/expr.ts';
import type { AggregateNode } from '../../../planner/plan.ts';
import type { Lender } from '../../../planner/store/lender.ts';
import { present } from '../../../support/errors.ts';
import { rowUnboxer, type Tuple } from '../../../types/datum.ts';
import { hasWeights } from '../problem-keys.ts';
import { buildAggregation } from './build-calls.ts';
import type { StepContext } from './step.ts';

export function buildGroupAggregate(node: AggregateNode, { state, output }: StepContext): GroupAggregate {
  const keysWithoutInput = node.keysWithoutInput.map(rowUnboxer(node.keys));
  return new GroupAggregate({ ...groupsSpecOf(node, node.keys), keysWithoutInput }, state, output);
}

export function buildLentGroups({ aggregate, calcs }: Lender, operatorOf: StepContext['operatorOf']): LentGroups {
  // Failures are ignored here, because they were reported when the row was first given.
  const output = new Output({ report: () => undefined });
  const steps = calcs.map((node) => new Calc({ program: compileCalc(node), columns: [] }, output));
  return {
    source() {
      const operator = operatorOf(aggregate);
      return present(operator instanceof GroupAggregate ? operator : undefined);
    },
    derive: (group) =>
      steps.reduce((row: Tuple | undefined, step) => {
        finish(step.push(row ? [{ row, weight: 1 }] : []));
        return output.take().changes[0]?.row;
      }, group),
  };
}

/** `keys` are the node's group keys, in the order in which they are stored. */
export function groupsSpecOf({ input, calls, fields }: AggregateNode, keys: readonly Expr[]): GroupsSpec {
  const showsMembers = hasWeights(keys, input);
  const columns = [...new Set(columnsIn(showsMembers ? [...keys, ...calls] : calls))].sort((a, b) => a - b);
  return {
    layout: compileLayout({ fields: input.fields, key: partsOfKey(keys), columns }),
    aggregation: buildAggregation(calls, fields, input.insertOnly),
    insertOnly: input.insertOnly,
    hasWeights: showsMembers,
  };
}
