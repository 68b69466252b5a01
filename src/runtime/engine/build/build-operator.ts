// From a plan's nodes to operators.
import { GroupAggregate } from '../../../operators/aggregate/group-aggregate.ts';
import { Calc } from '../../../operators/calc.ts';
import { ExpiringJoin } from '../../../operators/join/expiring-join.ts';
import { Join, type JoinSide } from '../../../operators/join/join.ts';
import { LookupJoin } from '../../../operators/join/lookup-join.ts';
import { Lateral } from '../../../operators/lateral.ts';
import { Normalize } from '../../../operators/normalize.ts';
import type { Operator } from '../../../operators/operator.ts';
import type { Output } from '../../../operators/output.ts';
import { Relay } from '../../../operators/relay.ts';
import { Remembering } from '../../../operators/remembering.ts';
import { compile, type Expr, findVolatile } from '../../../planner/expr.ts';
import { type CalcNode, expressionsOf, type JoinNode, type PlanNode } from '../../../planner/plan.ts';
import type { RowIndex } from '../../../state/row-index.ts';
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { pick, type Row } from '../../../types/value.ts';
import { buildCalls } from './build-calls.ts';
import { buildOver } from './build-over.ts';
import {
  buildExpiries,
  buildSessions,
  buildWatermark,
  buildWindowAggregate,
  compileRow,
  type StepContext,
} from './build-time.ts';

export function buildOperator(node: PlanNode, context: StepContext): Operator {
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
        },
        state,
        output,
      );
    }
    case 'lateral':
      return new Lateral(
        {
          rows: compile(node.rows),
          condition: node.condition && compile(node.condition),
          padding: paddingOf(node),
          identify: identifier(node.input),
        },
        output,
      );
    case 'join': {
      const join = buildJoin(node, context);
      return node.timeBounds ? new ExpiringJoin(join, buildExpiries(node, context), output) : join;
    }
    case 'lookup': {
      const keyOf = joinKey(node.keys, []);
      return new LookupJoin(
        {
          keyOf,
          condition: node.condition && compile(node.condition),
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

function buildCalc({ condition, projections, fields, input }: CalcNode, output: Output): Operator {
  const columns = projections.map((exprs) =>
    exprs.map((expr, i) => ({ name: present(fields[i]).name, evaluate: compile(expr) })),
  );
  return new Calc(
    { condition: condition && compile(condition), projections: columns, identify: identifier(input) },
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

function joinKey(exprs: readonly Expr[], matchesNull: readonly boolean[]): JoinSide['keyOf'] {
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

function buildJoin(node: JoinNode, { state, output }: StepContext): Join {
  const { join, inputs, keys, condition } = node;
  const [leftNulls = [], rightNulls = []] = inputs.map(({ fields }): Row => fields.map(() => null));
  const matchesNull = keys.map((key) => key.matchesNull);
  const keeps = (side: 'left' | 'right', padded: (row: Row) => Row): JoinSide['alone'] =>
    join === side || join === 'full' ? (row, hasMatch) => (hasMatch ? undefined : padded(row)) : undefined;
  const left: JoinSide = {
    keyOf: joinKey(
      keys.map((key) => key.left),
      matchesNull,
    ),
    alone: join === 'mark' ? (row, hasMatch) => [...row, hasMatch] : keeps('left', (row) => row.concat(rightNulls)),
  };
  const right: JoinSide = {
    keyOf: joinKey(
      keys.map((key) => key.right),
      matchesNull,
    ),
    alone: keeps('right', (row) => leftNulls.concat(row)),
  };
  return new Join(
    { sides: [left, right], condition: condition && compile(condition), givesPairs: join !== 'mark' },
    joinIndexes(node, state),
    output,
  );
}
