// Builds the operators that join a step's rows with others.
import { dayNumbering } from '../../../functions/common/day-mark.ts';
import { computation } from '../../../functions/implementation.ts';
import { Horizon } from '../../../operators/horizon.ts';
import { ExpiringJoin } from '../../../operators/join/expiring-join.ts';
import type { OrderedGroups } from '../../../operators/join/group-index.ts';
import { Join, type JoinSide } from '../../../operators/join/join.ts';
import { LookupJoin } from '../../../operators/join/lookup-join.ts';
import type { Range } from '../../../operators/join/range.ts';
import { ThresholdJoin } from '../../../operators/join/threshold-join.ts';
import { Lateral } from '../../../operators/lateral.ts';
import type { Operator } from '../../../operators/operator.ts';
import { compileLayout, keyCodec, type KeyPart } from '../../../planner/compile/generate-layout.ts';
import { compilePair } from '../../../planner/compile/generate-rows.ts';
import { compile, compileAs, compileRow } from '../../../planner/compile/generate.ts';
import { call, type Expr } from '../../../planner/expr.ts';
import type { HorizonNode, JoinNode, JoinRange, LateralNode, LookupNode } from '../../../planner/plan.ts';
import { findThresholdLender } from '../../../planner/store/lender.ts';
import { tupleCodec } from '../../../state/codec/tuple-codec.ts';
import { present } from '../../../support/errors.ts';
import { rowBoxer, rowUnboxer, type Tuple } from '../../../types/datum.ts';
import type { Exact } from '../../../types/exact.ts';
import { encodeKey } from '../../../types/key.ts';
import { isApproximate } from '../../../types/sql-type.ts';
import type { Row } from '../../../types/value.ts';
import { buildLentGroups } from './build-groups.ts';
import { buildExpiries } from './build-time.ts';
import { nullsOf, type StepContext, wholeRowLayout } from './step.ts';

export function buildJoin(node: JoinNode, context: StepContext): Operator {
  const { join, inputs, condition, threshold, timeBounds } = node;
  const { state, output } = context;
  const pair = compilePair(inputs[0].fields.length, inputs[1].fields.length);
  const sides = [buildSide(node, 0, pair), buildSide(node, 1, pair)] as const;
  const spec = { sides, pair, condition: condition && compile(condition) };
  if (threshold !== undefined) {
    const { fields } = inputs[threshold];
    const groups = buildOrderedGroups(node, present(node.ranges?.[1 - threshold]), context);
    return new ThresholdJoin(
      { ...spec, threshold, groups, codec: tupleCodec(fields), blanks: nullsOf(fields) },
      state,
      output,
    );
  }
  const plain = new Join({ ...spec, givesPairs: join !== 'mark' }, state, output);
  return timeBounds ? new ExpiringJoin(plain, buildExpiries(node, context), output) : plain;
}

export function buildHorizon({ value, bound, earlierBound }: HorizonNode, { state, output }: StepContext): Operator {
  const spec = {
    valueOf: compile(value),
    boundOf: compileAs(bound, value.type),
    earlierBoundOf: compileAs(earlierBound, value.type),
  };
  return new Horizon(spec, state, output);
}

export function buildLateral(node: LateralNode, { output }: Pick<StepContext, 'output'>): Operator {
  const added = node.fields.slice(node.input.fields.length);
  const spec = {
    rowsOf: compile(node.rows) as (row: Tuple) => readonly Row[],
    unbox: rowUnboxer(added),
    pair: compilePair(node.input.fields.length, added.length),
    condition: node.condition && compile(node.condition),
    padding: node.keepsLeft ? nullsOf(added) : undefined,
  };
  return new Lateral(spec, output);
}

export function buildLookup(node: LookupNode, { state, output }: StepContext): Operator {
  const { input, fields, keys, condition } = node;
  const added = fields.slice(input.fields.length);
  const valuesOf = compileRow(keys);
  const boxKey = rowBoxer(keys);
  const boxPair = rowBoxer(fields);
  const unbox = rowUnboxer(added);
  const pair = compilePair(input.fields.length, added.length);
  const spec = {
    inputs: wholeRowLayout(input.fields),
    outputs: tupleCodec(fields),
    keyOf(row: Tuple): Row | null {
      const key = valuesOf(row);
      return key.some((datum) => datum === null || Number.isNaN(datum)) ? null : boxKey(key);
    },
    pair: (row: Tuple, found: Row) => pair(row, unbox(found)),
    condition: condition && compile(condition),
    nameOf: (row: Tuple) => encodeKey(boxPair(row)),
    padding: node.keepsLeft ? nullsOf(added) : undefined,
    insertOnly: node.insertOnly,
  };
  return new LookupJoin(spec, state, output);
}

function buildOrderedGroups(node: JoinNode, range: JoinRange, { operatorOf }: StepContext): OrderedGroups | undefined {
  const lender = findThresholdLender(node);
  if (!lender) return undefined;
  const { write } = keyCodec([present(lender.aggregate.keys[0]).type]);
  const numberOf = dayNumbering(range.order.type);
  return {
    ...buildLentGroups(lender, operatorOf),
    writeBound: (bound, into) => write([lender.isByDayNumber ? numberOf(bound as Exact) : bound], into),
  };
}

function buildSide(
  { join, inputs, keys, ranges }: JoinNode,
  side: 0 | 1,
  pair: (left: Tuple, right: Tuple) => Tuple,
): JoinSide {
  const name = side === 0 ? 'left' : 'right';
  const nulls = nullsOf(inputs[side === 0 ? 1 : 0].fields);
  const range = ranges?.[side];
  const padded: JoinSide['alone'] = (row, hasMatch) =>
    hasMatch ? undefined : side === 0 ? pair(row, nulls) : pair(nulls, row);
  const marked: JoinSide['alone'] = (row, hasMatch) => [...row, hasMatch];
  const key = keys.map((own): KeyPart => ({ expr: own[name], matches: own.matchesNull ? 'null too' : 'value' }));
  return {
    layout: compileLayout({ fields: inputs[side].fields, key, order: range && [{ expr: withOneZero(range.order) }] }),
    alone: join === name || join === 'full' ? padded : join === 'mark' && side === 0 ? marked : undefined,
    range: range && buildRange(range),
  };
}

/** A bound with more digits than the ordered value is rounded, which loses no row that is within it. */
function buildRange({ order: { type }, low, high }: JoinRange): Range {
  return {
    lowOf: low && compileAs(withOneZero(low), type),
    highOf: high && compileAs(withOneZero(high), type),
    writeBound: keyCodec([type]).write,
  };
}

/** Turns -0 into 0, because a comparison treats them as equal and the order of keys does not. */
function withOneZero(expr: Expr): Expr {
  const { type } = expr;
  if (!isApproximate(type)) return expr;
  const callee = { kind: 'builtin', name: '+', types: [type], constants: [] } as const;
  return call('+', [expr], callee, { type, implementation: computation((value: number) => value + 0) });
}
