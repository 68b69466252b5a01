// Names the row or group of a step's problem for people: by the user's own values, and never by collation weights.
import type { Culprit } from '../../operators/operator.ts';
import { evaluator } from '../../planner/compile/evaluate.ts';
import { nameFor } from '../../planner/explain/describe-expr.ts';
import { column, type Expr } from '../../planner/expr.ts';
import { inputsOf, type PlanNode } from '../../planner/plan.ts';
import { present } from '../../support/errors.ts';
import { rowBoxer } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { withNames } from '../../types/named-key.ts';
import { pick, type Row, type Value } from '../../types/value.ts';
import { ANY_VALUE } from '../../udafs/single-value.ts';

type NamedValue = readonly [name: string, value: Value];

/** An expression that gives what the engine compares in the place of a value. */
interface Weights {
  /** This expression gives the value itself, over the same rows. It is undefined if the rows no longer have it. */
  readonly spelling: Expr | undefined;
}

const MAKES_WEIGHTS = /^(weight|json_key|json_order)$/;

/** The keys that identify a step's problem: one for the step, and one to show to people. */
export interface ProblemKeys {
  /** The step matches its problems by this key. */
  readonly key: string;
  readonly shownKey: string;
}

export function problemKeysOf(node: PlanNode, culprit: Culprit): ProblemKeys {
  if (culprit.kind === 'text') return { key: culprit.key, shownKey: culprit.key };
  const inputs = inputsOf(node);
  const input = present(inputs[0]);
  if (culprit.kind === 'group') {
    const keys =
      node.kind === 'over' ? node.partitionBy : node.kind === 'aggregate' || node.kind === 'session' ? node.keys : [];
    const values = rowBoxer(keys)(culprit.key);
    const key = encodeKey(values);
    if (hasWeights(keys, input))
      return { key, shownKey: show(valuesOfGroup(keys, input, values, rowBoxer(input.fields)(culprit.member))) };
    return {
      key,
      shownKey: withNames(
        key,
        keys.map((expr) => nameOf(expr, input)),
      ),
    };
  }
  const own = present(inputs[culprit.side]);
  const isPair = node.kind === 'join' && culprit.row.length !== own.fields.length;
  const row = rowBoxer(isPair ? inputs.flatMap(({ fields }) => fields) : own.fields)(culprit.row);
  const values = isPair
    ? [...valuesOfRow(input, row), ...valuesOfRow(present(inputs[1]), row.slice(input.fields.length))]
    : valuesOfRow(own, row);
  const isByKey = node.kind === 'calc' || node.kind === 'lateral';
  return { key: encodeKey(isByKey ? identifying(row, input) : row), shownKey: show(values) };
}

/** An unused key is blank, and then only the whole row tells rows apart. */
function identifying(row: Row, { uniqueKey }: PlanNode): Row {
  return uniqueKey?.every((index) => row[index] !== null) ? pick(row, uniqueKey) : row;
}

export function hasWeights(keys: readonly Expr[], input: PlanNode): boolean {
  return keys.some((key) => weightsOf(key, input));
}

function show(values: readonly NamedValue[]): string {
  return withNames(
    encodeKey(values.map(([, value]) => value)),
    values.map(([name]) => name),
  );
}

/** Weights are shown as `member` spells them. The step has already computed that row's keys, so they cannot fail. */
function valuesOfGroup(keys: readonly Expr[], input: PlanNode, values: Row, member: Row): NamedValue[] {
  return keys.flatMap((key, i): NamedValue[] => {
    const value = values[i] ?? null;
    const shown = spelled(key, input);
    // ROLLUP leaves a key NULL while the row still has its spelling.
    return shown ? [[nameOf(shown, input), value === null || shown === key ? value : evaluator(shown)(member)]] : [];
  });
}

/** A row is shown by its key, or else by all its values. A column that nothing uses is NULL, and is left out. */
function valuesOfRow(node: PlanNode, row: Row): NamedValue[] {
  const columns = node.fields.map((field, i) => column(i, field));
  const valuesOf = (exprs: readonly (Expr | undefined)[]): NamedValue[] =>
    exprs.flatMap((expr): NamedValue[] => {
      const value = expr ? evaluator(expr)(row) : null;
      return expr && value !== null ? [[nameOf(expr, node), value]] : [];
    });
  const key = valuesOf(node.uniqueKey?.map((index) => spelled(present(columns[index]), node)) ?? []);
  return key.length === node.uniqueKey?.length ? key : valuesOf(columns.filter((expr) => !weightsOf(expr, node)));
}

function spelled(expr: Expr, input: PlanNode): Expr | undefined {
  const weights = weightsOf(expr, input);
  return weights ? weights.spelling : expr;
}

/** The column that holds a group's spelling is named after an output that uses it, which may compute something else. */
function nameOf(expr: Expr, input: PlanNode): string {
  if (expr.kind === 'call' && expr.name === 'as_text') return nameOf(present(expr.args[0]), input);
  const call =
    expr.kind === 'column' && input.kind === 'aggregate' ? input.calls[expr.index - input.keys.length] : undefined;
  return nameFor(call?.name === ANY_VALUE.name ? present(call.args[0]) : expr);
}

/** Returns undefined where `expr`, over the rows of `input`, gives a value that the user knows. */
function weightsOf(expr: Expr, input: PlanNode): Weights | undefined {
  if (expr.kind === 'call' && MAKES_WEIGHTS.test(expr.name)) return { spelling: expr.args[0] };
  if (expr.kind === 'call') return expr.name === 'pair' ? { spelling: undefined } : undefined;
  if (expr.kind === 'aggregate')
    return /^(MIN|MAX)$/.test(expr.name) ? weightsOf(present(expr.args[0]), input) : undefined;
  return expr.kind === 'column' ? weightsOfColumn(input, expr.index) : undefined;
}

function weightsOfColumn(node: PlanNode, index: number): Weights | undefined {
  const columnAt = (place: number): Weights => {
    const field = node.fields[place];
    return { spelling: field && column(place, field) };
  };
  if (node.kind === 'calc') {
    const found = node.projections.map((exprs) => weightsOf(present(exprs[index]), node.input)).find(Boolean);
    return found && columnAt(present(node.projections[0]).findIndex(({ id }) => id === found.spelling?.id));
  }
  if (node.kind === 'aggregate') {
    const outputs = [...node.keys, ...node.calls];
    const found = weightsOf(present(outputs[index]), node.input);
    const spells = (own: Expr): boolean =>
      own.kind === 'aggregate' && own.name === ANY_VALUE.name && own.args[0]?.id === found?.spelling?.id;
    return found && columnAt(outputs.findIndex(spells));
  }
  // The rows of any other step begin with those of its inputs.
  const passed = node.kind === 'join' && node.join !== 'mark' ? node.inputs : inputsOf(node).slice(0, 1);
  let start = 0;
  for (const input of node.kind === 'session' ? [] : passed) {
    if (index < start + input.fields.length) {
      const found = weightsOfColumn(input, index - start);
      return found && columnAt(found.spelling?.kind === 'column' ? start + found.spelling.index : -1);
    }
    start += input.fields.length;
  }
  return undefined;
}
