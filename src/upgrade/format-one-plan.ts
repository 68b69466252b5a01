// State of format 1 has no stored plan. It was filled by the queries as they were typed, and this must stay so.
import type { BoundJob } from '../planner/bind/bind-job.ts';
import { unionOf } from '../planner/optimize/merge-inserts.ts';
import { pruneColumns } from '../planner/optimize/prune.ts';
import { completePlan, sinksAndSources } from '../planner/plan-job.ts';
import { asTree, inputsOf, type JobPlan, type PlanNode, type SinkPlan } from '../planner/plan.ts';

export function formatOnePlan(job: BoundJob): JobPlan {
  const { roots, usedColumns } = pruneColumns(job.sinks.map(({ inserts }) => asTree(unionOf(inserts))));
  const { sinks, sources } = sinksAndSources(job, roots, roots, usedColumns);
  return completePlan(job, { sinks, sources, tableSizes: new Map(), stateNames: namesByPlace(sinks) });
}

/** Each sink and then its steps are counted from the top down. */
function namesByPlace(sinks: readonly SinkPlan[]): JobPlan['stateNames'] {
  const names = new Map<PlanNode | SinkPlan, string>();
  let count = 0;
  const visit = (node: PlanNode): void => {
    names.set(node, String(++count));
    inputsOf(node).forEach(visit);
  };
  for (const [i, sink] of sinks.entries()) {
    names.set(sink, `sink${i}`);
    count++;
    visit(sink.input);
  }
  return names;
}
