// What the script does for Flink's aggregates, with the same folds and operators as the daemon.
import { type Fold, recomputing } from '../operators/aggregate/folds.ts';
import { finish, oneByOne } from '../operators/operator.ts';
import { Output } from '../operators/output.ts';
import { evaluator } from '../planner/compile/evaluate.ts';
import type { AggregateExpr } from '../planner/expr.ts';
import type { JobPlan, OverNode, PlanNode, SessionNode } from '../planner/plan.ts';
import { buildOperator } from '../runtime/engine/build/build-operator.ts';
import type { StepContext } from '../runtime/engine/build/step.ts';
import { problemKeysOf } from '../runtime/engine/problem-keys.ts';
import { Encoder } from '../state/codec/encode.ts';
import { MemoryBackend } from '../state/memory-backend.ts';
import { StateStore } from '../state/state-store.ts';
import { DataError } from '../support/errors.ts';
import { type Change, rowBoxer, rowUnboxer } from '../types/datum.ts';
import type { Row, Value } from '../types/value.ts';

/** Flink has no list of refused keys, so a row that fails stops the job. */
export function contextFor(plan: JobPlan, node: PlanNode): StepContext {
  return {
    plan,
    state: new StateStore(new MemoryBackend()),
    output: new Output({
      report({ cause }, _, culprit) {
        throw new DataError(`${cause}, for (${problemKeysOf(node, culprit).key})`);
      },
    }),
    watermarks: new Map(),
    operatorOf() {
      throw new Error('On Flink, each step runs alone.');
    },
    hasEnded: () => true,
    onLateRow: () => undefined,
  };
}

/** A call's definition over whole rows. A row with NULL in the column `isRow` is passed over. */
export function foldOfRows(call: AggregateExpr, fold: Fold, isRow: number | undefined): Fold {
  const filter = call.filter && evaluator(call.filter);
  const inputs = [...call.orderBy.map(({ key }) => key), ...call.args].map(evaluator);
  const required = [...call.orderBy.map(() => false), ...call.required];
  return {
    create: () => fold.create(),
    apply(accumulator, row, weight) {
      if ((isRow !== undefined && row[isRow] === null) || (filter && filter(row) !== true)) return;
      const args: Value[] = [];
      for (const [i, input] of inputs.entries()) {
        args.push(input(row));
        if (args[i] === null && required[i]) return;
      }
      fold.apply(accumulator, args, weight);
    },
    result: (accumulator) => fold.result(accumulator),
  };
}

/** Keeps one partition's rows, and gives as bytes what the operator makes of them. */
export function foldOfPartition(node: OverNode | SessionNode, plan: JobPlan): Fold {
  const encoder = new Encoder();
  const run = runnerOf(node, plan);
  const unbox = rowUnboxer(node.input.fields);
  const collecting: Fold<Change[]> = {
    create: () => [],
    apply: (changes, row) =>
      void changes.push({ row: unbox(node.input.fields.map((_, i) => row[i] ?? null)), weight: 1 }),
    result: (changes) => Buffer.from(encoder.encode(run(changes))),
  };
  return recomputing(collecting as Fold);
}

/** Gives the function from a partition's rows to those of the step. A first flush takes nothing back. */
function runnerOf(node: OverNode | SessionNode, plan: JobPlan): (changes: readonly Change[]) => Row[] {
  const box = rowBoxer(node.fields);
  return (changes) => {
    const context = contextFor(plan, node);
    const operator = buildOperator(node.kind === 'session' ? { ...node, clock: undefined } : node, context);
    finish(operator.push(changes, 0));
    finish(operator.flush?.() ?? []);
    return Array.from(oneByOne(context.output.take().changes), ({ row }) => box(row));
  };
}
