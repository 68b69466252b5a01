// From a plan's nodes to operators.
import { Calc } from '../operators/calc.ts';
import type { AggregateCall } from '../operators/fold-row.ts';
import { distinct, type Fold, functionFold, recomputing, sorted } from '../operators/folds.ts';
import { GroupAggregate } from '../operators/group-aggregate.ts';
import { Lateral } from '../operators/lateral.ts';
import type { Operator, ReportProblem } from '../operators/operator.ts';
import { Remembering } from '../operators/remembering.ts';
import { asArrayAggregate } from '../operators/table-aggregate.ts';
import { type AggregateExpr, compile, findVolatile } from '../planner/expr.ts';
import { type AggregateNode, type CalcNode, expressionsOf, type LateralNode, type PlanNode } from '../planner/plan.ts';
import type { State } from '../state/state.ts';
import { present } from '../support/errors.ts';
import type { Field } from '../types/sql-type.ts';
import { pick, type Row, type Value } from '../types/value.ts';

export function buildOperator(
  node: CalcNode | AggregateNode | LateralNode,
  state: State,
  report: ReportProblem,
): Operator {
  switch (node.kind) {
    case 'calc': {
      const create = (reportTo: ReportProblem): Operator => buildCalc(node, reportTo);
      return !node.insertOnly && findVolatile(expressionsOf(node))
        ? new Remembering(create, state, report)
        : create(report);
    }
    case 'aggregate': {
      const calls = node.calls.map((call, i) =>
        buildCall(call, present(node.fields[node.keys.length + i]), node.input.insertOnly),
      );
      return new GroupAggregate(
        { keys: node.keys.map(compile), calls, standingKeys: node.standingKeys },
        state,
        report,
      );
    }
    case 'lateral': {
      const padding = node.keepsLeft ? node.fields.slice(node.input.fields.length).map(() => null) : undefined;
      const condition = node.condition && compile(node.condition);
      return new Lateral({ rows: compile(node.rows), condition, padding, identify: identifier(node.input) }, report);
    }
  }
}

function buildCalc({ condition, projections, fields, input }: CalcNode, report: ReportProblem): Operator {
  const columns = projections.map((exprs) =>
    exprs.map((expr, i) => ({ name: present(fields[i]).name, evaluate: compile(expr) })),
  );
  return new Calc(
    { condition: condition && compile(condition), projections: columns, identify: identifier(input) },
    report,
  );
}

function identifier({ uniqueKey }: PlanNode): (row: Row) => Row {
  return uniqueKey ? (row) => pick(row, uniqueKey) : (row) => row;
}

function buildCall(call: AggregateExpr, result: Field, insertOnly: boolean): AggregateCall {
  const filter = call.filter && compile(call.filter);
  const inputs = [...call.orderBy.map(({ key }) => key), ...call.args].map(compile);
  const required = [...call.orderBy.map(() => false), ...call.required];
  const argumentsOf = (row: Row): Row | undefined => {
    if (filter && filter(row) !== true) return undefined;
    const values: Value[] = [];
    for (const input of inputs) {
      const value = input(row);
      if (value === null && required[values.length]) return undefined;
      values.push(value);
    }
    return values;
  };
  return { column: result.name, argumentsOf, fold: buildFold(call, result, insertOnly) };
}

function buildFold({ name, definition, type, ...call }: AggregateExpr, result: Field, insertOnly: boolean): Fold {
  const plain = functionFold(
    name,
    definition.kind === 'aggregate' ? definition : asArrayAggregate(definition, type),
    result.type,
  );
  const deduplicated = (fold: Fold): Fold => (call.distinct ? distinct(fold) : fold);
  if (call.orderBy.length > 0) return sorted(deduplicated(plain), call.orderBy);
  return deduplicated(insertOnly || 'retract' in definition ? plain : recomputing(plain));
}
