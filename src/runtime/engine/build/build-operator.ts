// From a plan's nodes to operators.
import { GroupAggregate } from '../../../operators/aggregate/group-aggregate.ts';
import { Calc } from '../../../operators/calc.ts';
import { LookupJoin } from '../../../operators/join/lookup-join.ts';
import { Lateral } from '../../../operators/lateral.ts';
import { Normalize } from '../../../operators/normalize.ts';
import type { Operator } from '../../../operators/operator.ts';
import type { Output } from '../../../operators/output.ts';
import { Relay } from '../../../operators/relay.ts';
import { Remembering } from '../../../operators/remembering.ts';
import { evaluator } from '../../../planner/compile/evaluate.ts';
import { compileCalc } from '../../../planner/compile/generate-calc.ts';
import { findVolatile } from '../../../planner/expr.ts';
import { type CalcNode, expressionsOf, type PlanNode } from '../../../planner/plan.ts';
import { rowBoxer } from '../../../types/datum.ts';
import { pick, type Row } from '../../../types/value.ts';
import { hasWeights } from '../problem-keys.ts';
import { buildCalls } from './build-calls.ts';
import { buildJoin, joinKey } from './build-join.ts';
import { buildOver } from './build-over.ts';
import { buildSessions, buildWatermark, buildWindowAggregate, compileRow, type StepContext } from './build-time.ts';
import { onValues } from './on-values.ts';

export function buildOperator(node: PlanNode, context: StepContext): Operator {
  if (['scan', 'values', 'union', 'calc'].includes(node.kind)) return buildBare(node, context);
  return onValues(node, context.output, (output) => buildBare(node, { ...context, output }));
}

export function buildBare(node: PlanNode, context: StepContext): Operator {
  const { state, output } = context;
  switch (node.kind) {
    case 'scan':
    case 'values':
    case 'union':
      return new Relay(output);
    case 'normalize':
      return new Normalize({ keyOf: compileRow(node.keys), isUpsert: node.isUpsert }, state, output);
    case 'calc': {
      const create = (target: Output): Operator => buildCalc(node, target);
      return !node.insertOnly && findVolatile(expressionsOf(node))
        ? new Remembering(create, state, output)
        : create(output);
    }
    case 'aggregate': {
      if (node.closingKey !== undefined) return buildWindowAggregate(node, node.closingKey, context);
      const calls = buildCalls(node.calls, node.fields, node.input.insertOnly);
      return new GroupAggregate(
        {
          keyOf: compileRow(node.keys),
          calls,
          keysWithoutInput: node.keysWithoutInput,
          insertOnly: node.input.insertOnly,
          hasWeights: hasWeights(node.keys, node.input),
        },
        state,
        output,
      );
    }
    case 'lateral':
      return new Lateral(
        {
          rows: evaluator(node.rows),
          condition: node.condition && evaluator(node.condition),
          padding: paddingOf(node),
          identify: identifier(node.input),
        },
        output,
      );
    case 'join':
      return buildJoin(node, context);
    case 'lookup': {
      const keyOf = joinKey(node.keys, []);
      return new LookupJoin(
        {
          keyOf,
          condition: node.condition && evaluator(node.condition),
          padding: paddingOf(node),
          insertOnly: node.insertOnly,
        },
        state,
        output,
      );
    }
    case 'over':
      return buildOver(node, context);
    case 'watermark':
      return buildWatermark(node, context);
    case 'session':
      return buildSessions(node, context);
  }
}

function buildCalc(node: CalcNode, output: Output): Operator {
  const { fields, input } = node;
  return new Calc(
    {
      program: compileCalc(node),
      columns: fields.map(({ name }) => name),
      box: rowBoxer(input.fields),
      identify: identifier(input),
    },
    output,
  );
}

/** An unused key is blank, and then only the whole row tells rows apart. */
function identifier({ uniqueKey }: PlanNode): (row: Row) => Row {
  return (row) => (uniqueKey?.every((index) => row[index] !== null) ? pick(row, uniqueKey) : row);
}

function paddingOf({ keepsLeft, fields, input }: PlanNode & { keepsLeft: boolean; input: PlanNode }): Row | undefined {
  return keepsLeft ? fields.slice(input.fields.length).map(() => null) : undefined;
}
