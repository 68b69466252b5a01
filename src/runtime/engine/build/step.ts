// What the builders of all operators have in common.
import type { Operator } from '../../../operators/operator.ts';
import type { Output } from '../../../operators/output.ts';
import type { RowLayout } from '../../../operators/row-layout.ts';
import type { Watermark } from '../../../operators/windows/watermark.ts';
import { compileLayout, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { column } from '../../../planner/expr.ts';
import type { JobPlan, PlanNode, Table } from '../../../planner/plan.ts';
import type { State } from '../../../state/state.ts';
import type { Tuple } from '../../../types/datum.ts';
import type { Field } from '../../../types/sql-type.ts';

/** What one step gets from the dataflow around it. */
export interface StepContext {
  readonly plan: JobPlan;
  readonly state: State;
  readonly output: Output;
  readonly watermarks: Map<PlanNode, Watermark>;
  /** The steps below are built later and may be replaced, so ask for one each time that it is needed. */
  readonly operatorOf: (node: PlanNode) => Operator;
  readonly hasEnded: (source: Table) => boolean;
  readonly onLateRow: () => void;
}

export function nullsOf(fields: readonly Field[]): Tuple {
  return fields.map(() => null);
}

export function wholeRowLayout(fields: readonly Field[]): RowLayout {
  return compileLayout({ fields, key: partsOfKey(fields.map((field, i) => column(i, field))) });
}
