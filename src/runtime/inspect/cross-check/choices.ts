// Finds the places in a view's plan at which MySQL is free to choose, and the rows that tell whether it had a choice.
import { calc, columnsOf, named } from '../../../planner/bind/queries/nodes.ts';
import { ordering } from '../../../planner/bind/queries/plan-over.ts';
import type { AggregateExpr, Expr } from '../../../planner/expr.ts';
import { nodesOf, type AggregateNode, type OverNode, type PlanNode } from '../../../planner/plan.ts';
import type { Call, Query } from '../../../sql/ast.ts';
import { nodesIn } from '../../../sql/build.ts';
import { BIGINT, notNull } from '../../../types/sql-type.ts';

/**
 * MySQL may choose the order of rows with equal sort keys (`ties`), the row that stands for a group (`value`), the text
 * that stands for equal texts (`spelling`), the order of a list's elements (`order`), and the order in which doubles
 * are summed (`rounding`).
 */
export type ChoiceKind = 'ties' | 'value' | 'spelling' | 'order' | 'rounding';

export interface Choice {
  readonly kind: ChoiceKind;
  readonly node: PlanNode;
  /** There is no call for `ties`, which concern the whole step. */
  readonly call: AggregateExpr | undefined;
  /** The choice is open where two different rows of this node agree in their first `keyCount` columns. */
  readonly probe: PlanNode;
  readonly keyCount: number;
}

/** The candidates are the `values` of rows that agree in `keys`. */
interface Candidates {
  readonly kind: ChoiceKind;
  readonly keys: readonly Expr[];
  readonly values: readonly Expr[];
}

const RANK = { name: 'rank', type: notNull(BIGINT) };

/** `queries` are those from which the plan was made. */
export function choicesIn(roots: readonly PlanNode[], queries: readonly Query[]): Choice[] {
  const calls = nodesIn(queries).filter((part): part is Call => part.kind === 'call');
  const withoutOrder = new Set(calls.filter(({ orderBy, distinct }) => !orderBy && !distinct).map(({ at }) => at));
  return nodesOf(roots).flatMap((node) => {
    if (node.kind === 'aggregate') return choicesOfCalls(node, withoutOrder);
    return node.kind === 'over' ? [tiesOf(node), ...choicesOfCalls(node, withoutOrder)] : [];
  });
}

/** Says whether the step keeps a fixed number of rows, whichever rows those are. */
export function takesFirstRows({ shape }: OverNode): boolean {
  return shape.kind === 'limit' || (shape.kind === 'top' && shape.rank === 'ROW_NUMBER');
}

function tiesOf(node: OverNode): Choice {
  const { input, partitionBy, orderBy, shape } = node;
  const keys = [...partitionBy, ...orderBy.map(({ key }) => key)];
  const values = columnsOf(input).map(({ expr }) => expr);
  // Ties beyond the last place change nothing. But the server's sums may make the next row tie with the last.
  const margin = Number(keys.some(({ type }) => type.kind === 'DOUBLE'));
  const rows =
    'limit' in shape && takesFirstRows(node)
      ? ordering(
          input,
          { partitionBy, orderBy },
          { kind: 'top', rank: 'RANK', limit: shape.limit + margin },
          [],
          [RANK],
        )
      : input;
  return { kind: 'ties', node, call: undefined, probe: calc(rows, named([...keys, ...values])), keyCount: keys.length };
}

/** `withoutOrder` has the places in the text of the calls that name no order. */
function choicesOfCalls(node: AggregateNode | OverNode, withoutOrder: ReadonlySet<number>): Choice[] {
  const groupKeys = node.kind === 'over' ? node.partitionBy : node.keys;
  return node.calls.flatMap((call) =>
    candidatesOf(call, node.kind === 'over' ? windowOrderOf(node, call) : [], !withoutOrder.has(call.at)).map(
      ({ kind, keys, values }) => ({
        kind,
        node,
        call,
        probe: calc(node.input, named([...groupKeys, ...keys, ...values])),
        keyCount: groupKeys.length + keys.length,
      }),
    ),
  );
}

/** A call over a whole partition carries the window's sort keys itself, followed by binfold's keys that break ties. */
function windowOrderOf({ orderBy, tieBreak = [] }: OverNode, call: AggregateExpr): Expr[] {
  return [...orderBy, ...call.orderBy.slice(0, call.orderBy.length - tieBreak.length)].map(({ key }) => key);
}

function candidatesOf(
  { name, args, definition, type }: AggregateExpr,
  rowOrder: readonly Expr[],
  namesOrder: boolean,
): Candidates[] {
  const [first] = args;
  if (definition.orderMatters) return [{ kind: 'value', keys: rowOrder, values: args }];
  // Some aggregates have their settings in their names.
  switch (/^\w+/.exec(name)?.[0]) {
    case 'ANY_VALUE':
      return [{ kind: first?.type.kind === 'ROW' ? 'value' : 'spelling', keys: [], values: args }];
    case 'MIN':
    case 'MAX':
      return first?.type.kind === 'ROW' ? [{ kind: 'spelling', keys: keyOfPair(first), values: args }] : [];
    case 'GROUP_CONCAT':
      return candidatesOfConcatenation(args, namesOrder);
    case 'JSON_ARRAYAGG':
      return [{ kind: 'order', keys: [], values: args.slice(-1) }];
    case 'JSON_OBJECTAGG':
      return [{ kind: 'value', keys: args.slice(-2, -1), values: args.slice(-1) }];
    default:
      return type.kind === 'DOUBLE' ? [{ kind: 'rounding', keys: [], values: args.slice(0, 1) }] : [];
  }
}

/** If the pair was made in an earlier step, its key is not at hand, and any two values count as candidates. */
function keyOfPair(pair: Expr): readonly Expr[] {
  return pair.kind === 'call' && pair.name === 'pair' ? pair.args.slice(0, 1) : [];
}

/** The arguments are the text, what DISTINCT compares or else NULL, and the sort keys. */
function candidatesOfConcatenation(args: readonly Expr[], namesOrder: boolean): Candidates[] {
  const text = args.slice(0, 1);
  const identity = args.slice(1, 2).filter(({ kind }) => kind !== 'constant');
  // binfold adds sort keys that the server need not obey: a ROW that breaks ties, and the order of a derived table.
  const sortKeys = namesOrder ? args.slice(2).filter(({ type }) => type.kind !== 'ROW') : [];
  const ties: Candidates = { kind: 'order', keys: sortKeys, values: text };
  return identity.length === 0 ? [ties] : [ties, { kind: 'order', keys: identity, values: [...text, ...sortKeys] }];
}
