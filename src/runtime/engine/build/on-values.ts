import type { Operator, Work } from '../../../operators/operator.ts';
import { Output } from '../../../operators/output.ts';
import { inputsOf, type PlanNode } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { type Change, rowBoxer, rowUnboxer } from '../../../types/datum.ts';

/** Runs an operator that keeps boxed rows between two that hand on tuples. */
export function onValues(node: PlanNode, output: Output, create: (output: Output) => Operator): Operator {
  const boxes = inputsOf(node).map(({ fields }) => rowBoxer(fields));
  const unbox = rowUnboxer(node.fields);
  const own = new Output(output.report, output.isOverdue);
  const operator = create(own);
  const handOn = (): void => {
    for (const { row, weight } of own.take().changes) output.add(unbox(row), weight);
    output.keptBytes += own.keptBytes;
    own.keptBytes = 0;
  };
  function* run(work: Work): Work {
    for (const request of work) {
      handOn();
      yield request;
    }
    handOn();
  }
  return {
    push: (changes, input) =>
      run(
        operator.push(
          changes.map(({ row, weight }) => ({ row: present(boxes[input])(row), weight })) as Change[],
          input,
        ),
      ),
    flush: () => run(operator.flush?.() ?? []),
    get keepsInput() {
      return operator.keepsInput;
    },
    get rowsWaiting() {
      return operator.rowsWaiting;
    },
  };
}
