// Builds the operator that holds a sink's answer, and decides where its rows are kept.
import { Output } from '../../../operators/output.ts';
import { BorrowedRows, type BorrowedSpec, KeptRows } from '../../../operators/result/result-rows.ts';
import { ResultTable } from '../../../operators/result/result-table.ts';
import { compileLayout, keyWriter, partsOfKey } from '../../../planner/compile/generate-layout.ts';
import { compileWeigher } from '../../../planner/compile/generate-rows.ts';
import { column } from '../../../planner/expr.ts';
import type { SinkPlan } from '../../../planner/plan.ts';
import { findLender, type SinkLender } from '../../../planner/store/lender.ts';
import { tupleCodec } from '../../../state/codec/tuple-codec.ts';
import type { State } from '../../../state/state.ts';
import { present } from '../../../support/errors.ts';
import { sameValue } from '../../../types/compare.ts';
import { rowBoxer, rowUnboxer, type Tuple } from '../../../types/datum.ts';
import { parseKey } from '../../../types/parse-key.ts';
import { buildLentGroups } from './build-groups.ts';
import type { StepContext } from './step.ts';

export function buildResult(
  sink: SinkPlan,
  state: State,
  output: Output,
  operatorOf: StepContext['operatorOf'],
): ResultTable {
  const { columns, primaryKey } = sink.table;
  const keyColumns = primaryKey ?? [...columns.keys()];
  const keyFields = keyColumns.map((index) => present(columns[index]));
  const layout = compileLayout({
    fields: columns,
    key: partsOfKey(keyColumns.map((index, i) => column(index, present(keyFields[i])))),
  });
  const unbox = rowUnboxer(columns);
  const keyTypes = keyFields.map(({ type }) => type);
  const spec = {
    keyColumns: primaryKey,
    layout,
    codec: tupleCodec(columns),
    box: rowBoxer(columns),
    unbox,
    weigh: compileWeigher(columns),
    parseKey(text: string): Tuple | undefined {
      const key = parseKey(text, keyTypes);
      return key && unbox(columns.map((_, index) => key[keyColumns.indexOf(index)] ?? null));
    },
    keepsOrder: sink.appends || (!primaryKey && sink.input.insertOnly),
  };
  const lender = findLender(sink);
  const rows = lender
    ? new BorrowedRows(borrowedSpecOf(lender, keyColumns), buildLentGroups(lender, operatorOf))
    : new KeptRows(layout, state);
  return new ResultTable(spec, rows, state, output);
}

function borrowedSpecOf({ groupKey }: SinkLender, keyColumns: readonly number[]): BorrowedSpec {
  // Failures are ignored here, because they were reported when the row was first given.
  const output = new Output({ report: () => undefined });
  const writeKey = keyWriter(partsOfKey(groupKey));
  return {
    writeGroupKey: (row, writer) => output.attempt(() => writeKey(row, writer), row, 0) ?? false,
    hasSameKey: (a, b) => keyColumns.every((index) => sameValue(a[index] ?? null, b[index] ?? null)),
  };
}
