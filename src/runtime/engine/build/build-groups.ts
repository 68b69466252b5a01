import { GroupAggregate } from '../../../operators/aggregate/group-aggregate.ts';
import type { GroupsSpec } from '../../../operators/aggregate/groups.ts';
import { compileLayout, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { columnsIn, type Expr } from '../../../planner/expr.ts';
import type { AggregateNode } from '../../../planner/plan.ts';
import { rowUnboxer } from '../../../types/datum.ts';
import { hasWeights } from '../problem-keys.ts';
import { buildAggregation } from './build-calls.ts';
import type { StepContext } from './step.ts';

export function buildGroupAggregate(node: AggregateNode, { state, output }: StepContext): GroupAggregate {
  const keysWithoutInput = node.keysWithoutInput.map(rowUnboxer(node.keys));
  return new GroupAggregate({ ...groupsSpecOf(node, node.keys), keysWithoutInput }, state, output);
}

/** `keys` are the node's own, in the order in which they are stored. */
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
