// The operators that join two changing inputs.
import { ExpiringJoin } from '../../../operators/join/expiring-join.ts';
import { Join, type JoinSide } from '../../../operators/join/join.ts';
import { ThresholdJoin } from '../../../operators/join/threshold-join.ts';
import type { Operator } from '../../../operators/operator.ts';
import { evaluator } from '../../../planner/compile/evaluate.ts';
import type { Expr } from '../../../planner/expr.ts';
import type { JoinNode, PlanNode } from '../../../planner/plan.ts';
import { RowIndex } from '../../../state/row-index.ts';
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { concatRows, type Row } from '../../../types/value.ts';
import { buildExpiries, compileRow, type StepContext } from './build-time.ts';

export function buildJoin(node: JoinNode, context: StepContext): Operator {
  const { join, inputs, condition, threshold, timeBounds } = node;
  const { state, output } = context;
  const spec = {
    sides: [buildSide(node, 0), buildSide(node, 1)] as const,
    condition: condition && evaluator(condition),
  };
  const indexes = joinIndexes(node, state);
  if (threshold !== undefined)
    return new ThresholdJoin(
      { ...spec, threshold, blanks: nullsOf(inputs[threshold]) },
      present(indexes[1 - threshold]),
      state,
      output,
    );
  const plain = new Join({ ...spec, givesPairs: join !== 'mark' }, indexes, output);
  return timeBounds ? new ExpiringJoin(plain, buildExpiries(node, context), output) : plain;
}

function buildSide({ join, inputs, keys, ranges }: JoinNode, side: 0 | 1): JoinSide {
  const name = side === 0 ? 'left' : 'right';
  const [nulls, range] = [nullsOf(inputs[side === 0 ? 1 : 0]), ranges?.[side]];
  const padded: JoinSide['alone'] = (row, hasMatch) =>
    hasMatch ? undefined : side === 0 ? concatRows(row, nulls) : concatRows(nulls, row);
  const marked: JoinSide['alone'] = (row, hasMatch) => [...row, hasMatch];
  return {
    keyOf: joinKey(
      keys.map((key) => key[name]),
      keys.map((key) => key.matchesNull),
    ),
    alone: join === name || join === 'full' ? padded : join === 'mark' && side === 0 ? marked : undefined,
    range: range && {
      orderOf: evaluator(range.order),
      lowOf: range.low && evaluator(range.low),
      highOf: range.high && evaluator(range.high),
    },
  };
}

function nullsOf({ fields }: PlanNode): Row {
  return fields.map(() => null);
}

export function joinKey(exprs: readonly Expr[], matchesNull: readonly boolean[]): JoinSide['keyOf'] {
  const valuesOf = compileRow(exprs);
  return (row) => {
    const key = valuesOf(row);
    return key.some((value, i) => (value === null && !matchesNull[i]) || Number.isNaN(value)) ? null : key;
  };
}

/** The rows of a join's two inputs. */
export function joinIndexes({ inputs }: JoinNode, state: State): [RowIndex, RowIndex] {
  const indexOf = (name: string, { fields }: PlanNode): RowIndex =>
    state.index(
      name,
      fields.some(({ type }) => holdsMap(type)),
    );
  return [indexOf('left', inputs[0]), indexOf('right', inputs[1])];
}

function holdsMap(type: SqlType): boolean {
  if (type.kind === 'ROW') return type.fields.some((field) => holdsMap(field.type));
  return type.kind === 'ARRAY' ? holdsMap(type.element) : type.kind === 'MAP' || type.kind === 'MULTISET';
}
