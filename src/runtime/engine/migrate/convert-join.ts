import type { Expr } from '../../../planner/expr.ts';
import type { JoinNode } from '../../../planner/plan.ts';
import { type Conversion, removeView } from '../../../state/format-one.ts';
import type { RowIndex } from '../../../state/row-index.ts';
import type { StateStore } from '../../../state/state-store.ts';
import { scoped } from '../../../state/state.ts';
import type { MapView } from '../../../state/views/views.ts';
import type { Row } from '../../../types/value.ts';
import { joinIndexes } from '../build/build-join.ts';
import { compileRow } from '../build/build-time.ts';

/** Format 1 kept a view for each key, from each distinct row to its copies and its matches. */
export function joinConversions(node: JoinNode, name: string, store: StateStore): [table: string, Conversion][] {
  const scratch = store.valuesOf('migration');
  const into = (index: RowIndex, keys: readonly Expr[]): Conversion => {
    const keyOf = compileRow(keys);
    return (old) => {
      const rows = old.read(scratch) as MapView<Row, [number, number]>;
      for (const [row, [copies, matches]] of rows) index.add(keyOf(row), row, copies, matches);
      removeView(rows);
    };
  };
  const [left, right] = joinIndexes(node, scoped(store, name));
  const [leftKeys, rightKeys] = [node.keys.map((key) => key.left), node.keys.map((key) => key.right)];
  return [
    [`${name}.left`, into(left, leftKeys)],
    [`${name}.right`, into(right, rightKeys)],
  ];
}
