// Builds the operator for each of a plan's nodes.
import { Calc } from '../../../operators/calc.ts';
import { Normalize } from '../../../operators/normalize.ts';
import type { Operator } from '../../../operators/operator.ts';
import type { Output } from '../../../operators/output.ts';
import { Relay } from '../../../operators/relay.ts';
import { Remembering } from '../../../operators/remembering.ts';
import { compileCalc } from '../../../planner/compile/generate-calc.ts';
import { compileLayout, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { findVolatile } from '../../../planner/expr.ts';
import { type CalcNode, expressionsOf, type PlanNode } from '../../../planner/plan.ts';
import { tupleCodec } from '../../../state/codec/tuple-codec.ts';
import { buildGroupAggregate } from './build-groups.ts';
import { buildHorizon, buildJoin, buildLateral, buildLookup } from './build-join.ts';
import { buildOver } from './build-over.ts';
import { buildSessions, buildWatermark, buildWindowAggregate } from './build-time.ts';
import { type StepContext, wholeRowLayout } from './step.ts';

export function buildOperator(node: PlanNode, context: StepContext): Operator {
  const { state, output } = context;
  switch (node.kind) {
    case 'scan':
    case 'values':
    case 'union':
      return new Relay(output);
    case 'normalize': {
      const layout = compileLayout({ fields: node.fields, key: partsOfKey(node.keys) });
      return new Normalize({ layout, isUpsert: node.isUpsert }, state, output);
    }
    case 'calc':
      return buildCalc(node, context);
    case 'aggregate':
      return node.closingKey === undefined
        ? buildGroupAggregate(node, context)
        : buildWindowAggregate(node, node.closingKey, context);
    case 'lateral':
      return buildLateral(node, context);
    case 'join':
      return buildJoin(node, context);
    case 'horizon':
      return buildHorizon(node, context);
    case 'lookup':
      return buildLookup(node, context);
    case 'over':
      return buildOver(node, context);
    case 'watermark':
      return buildWatermark(node, context);
    case 'session':
      return buildSessions(node, context);
  }
}

function buildCalc(node: CalcNode, { state, output }: StepContext): Operator {
  const spec = { program: compileCalc(node), columns: node.fields.map(({ name }) => name) };
  const createStep = (target: Output): Operator => new Calc(spec, target);
  if (node.insertOnly || !findVolatile(expressionsOf(node))) return createStep(output);
  return new Remembering(
    { createStep, inputs: wholeRowLayout(node.input.fields), outputs: tupleCodec(node.fields) },
    state,
    output,
  );
}
