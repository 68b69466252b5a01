// Picks the operator that does least work for a step with OVER or LIMIT.
import type { Operator } from '../../../operators/operator.ts';
import { ChainedOver } from '../../../operators/over/chained-over.ts';
import { Limit } from '../../../operators/over/limit.ts';
import { RunningOver } from '../../../operators/over/running-over.ts';
import { SlidingOver } from '../../../operators/over/sliding-over.ts';
import { WholePartition } from '../../../operators/over/whole-partition.ts';
import { evaluator } from '../../../planner/compile/evaluate.ts';
import type { OverNode } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { sortKey } from '../../../types/sort-key.ts';
import type { Row } from '../../../types/value.ts';
import { buildCalls } from './build-calls.ts';
import { compileRow, type StepContext } from './build-time.ts';

export function buildOver(node: OverNode, { state, output }: StepContext): Operator {
  const { partitionBy, orderBy, ties, shape, fields } = node;
  const ordering = {
    partitionOf: compileRow(partitionBy),
    sortValuesOf: compileRow(orderBy.map(({ key }) => key)),
    orders: orderBy,
    ties,
    contentOf: contentKey(node),
  };
  const calls = buildCalls(node.calls, fields, false);
  switch (shape.kind) {
    case 'limit':
      return new Limit({ ...shape, ordering }, state, output);
    case 'top':
      return new ChainedOver(
        { ordering, ranks: [shape.rank], calls, includesPeers: false, limit: shape.limit },
        state,
        output,
      );
    case 'whole':
      return new WholePartition({ ordering, calls }, state, output);
    case 'running': {
      if (isChained(node)) return new ChainedOver({ ...shape, ordering, calls, limit: undefined }, state, output);
      const canRewind = node.calls.every(
        ({ definition, orderBy: inner }) => inner.length > 0 || ('retract' in definition && !definition.orderMatters),
      );
      return new RunningOver({ ...shape, ordering, calls, canRewind }, state, output);
    }
    case 'sliding': {
      const shift = shape.shift && {
        column: present(fields.at(-1)).name,
        value: evaluator(shape.shift[0]),
        fallback: evaluator(shape.shift[1]),
      };
      const canSlide = !node.calls.some(({ distinct, definition }) => distinct && definition.orderMatters);
      return new SlidingOver({ ordering, frame: shape.frame, calls, shift, canSlide }, state, output);
    }
  }
}

function contentKey({ tieBreak }: OverNode): (row: Row) => Row {
  if (!tieBreak) return (row) => row;
  const valuesOf = compileRow(tieBreak.map(({ key }) => key));
  return (row) => [...sortKey(valuesOf(row), tieBreak), ...row];
}

export function isChained({ shape, calls, fields }: OverNode): boolean {
  return shape.kind === 'running' && buildCalls(calls, fields, false).every(({ choose }) => choose);
}
