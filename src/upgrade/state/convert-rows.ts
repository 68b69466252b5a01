// The steps that keep rows by the row, or by a key.
import type { GivenRows } from '../../operators/given-rows.ts';
import type { LookupJoin } from '../../operators/join/lookup-join.ts';
import type { Problem } from '../../operators/operator.ts';
import type { ResultTable } from '../../operators/result/result-table.ts';
import type { CalcNode, LookupNode, PlanNode, SinkPlan } from '../../planner/plan.ts';
import type { ListView } from '../../state/views/views.ts';
import { rowUnboxer } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import { type Conversion, entriesOf, pushAll, type Steps } from './conversion.ts';
import { tupleOf } from './convert-groups.ts';

interface EarlierResult {
  readonly row: Row;
  readonly copies: number;
  readonly hidden?: ListView<Row>;
}

const WRITES_PER_STEP = 1000;

export function* convertNormalize({ fields }: PlanNode, conversion: Conversion): Steps {
  const unbox = rowUnboxer(fields);
  for (const [, rows] of entriesOf<Row[]>(conversion, 'rows')) {
    yield* conversion.replay(
      conversion.operator.push(
        rows.map((row) => ({ row: unbox(row), weight: 1 })),
        0,
      ),
    );
    yield;
  }
}

export function* convertGivenRows(
  node: CalcNode | LookupNode,
  given: Pick<GivenRows<Problem>, 'add'>,
  conversion: Conversion,
): Steps {
  const unbox = rowUnboxer(node.fields);
  for (const [key, outcomes] of entriesOf<{ rows: Row[]; problems: Problem[] }[]>(conversion, 'outcomes')) {
    const row = tupleOf(key, node.input.fields);
    for (const { rows, problems } of outcomes) yield given.add(row, { rows: rows.map(unbox), faults: problems });
  }
}

export function* convertLookup(node: LookupNode, conversion: Conversion<LookupJoin>): Steps {
  const unbox = rowUnboxer(node.input.fields);
  yield* convertGivenRows(node, conversion.operator.given, conversion);
  for (const [, { row, copies }] of entriesOf<{ row: Row; copies: number }>(conversion, 'waiting'))
    yield* pushAll(conversion, [{ row: unbox(row), weight: copies }]);
}

/** Only an unfinished load has rows here. Their keys are serial numbers of equal length. */
export function* convertConsolidate({ fields }: PlanNode, conversion: Conversion): Steps {
  const unbox = rowUnboxer(fields);
  for (const [, [row, weight]] of entriesOf<[Row, number]>(conversion, 'pending'))
    yield* pushAll(conversion, [{ row: unbox(row), weight }]);
}

/** The sink holds these rows already, apart from those at which it was behind. */
export function* convertResult({ table }: SinkPlan, conversion: Conversion<ResultTable>): Steps {
  const { operator: result } = conversion;
  const unbox = rowUnboxer(table.columns);
  function* asWritten(work: Steps): Steps {
    yield* work;
    while (result.takeWrites(WRITES_PER_STEP)) yield;
  }
  for (const [, { row, copies, hidden = [] }] of entriesOf<EarlierResult>(conversion, 'rows')) {
    for (const earlier of hidden) yield* result.push([{ row: unbox(earlier), weight: 1 }]);
    yield* asWritten(result.push([{ row: unbox(row), weight: copies }]));
  }
  for (const step of result.flush()) yield* asWritten([step]);
  yield* asWritten([]);
  for (const name of ['behind', 'postponed'])
    for (const [, [row, copies]] of entriesOf<[Row, number | undefined]>(conversion, name))
      yield result.noteHeld(unbox(row), copies);
}
