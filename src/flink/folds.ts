// What the script does for Flink's aggregates, with the same folds and operators as the daemon.
import type { AggregateCall } from '../operators/aggregate/fold-row.ts';
import { type Fold, recomputing } from '../operators/aggregate/folds.ts';
import { finish, oneByOne } from '../operators/operator.ts';
import { Output } from '../operators/output.ts';
import type { JobPlan, OverNode, SessionNode } from '../planner/plan.ts';
import { buildBare } from '../runtime/engine/build/build-operator.ts';
import type { StepContext } from '../runtime/engine/build/build-time.ts';
import { Encoder } from '../state/codec/encode.ts';
import { MemoryBackend } from '../state/memory-backend.ts';
import { StateStore } from '../state/state-store.ts';
import { DataError } from '../support/errors.ts';
import type { Change } from '../types/datum.ts';
import { encodeKey } from '../types/key.ts';
import type { Row } from '../types/value.ts';

/** Flink has no list of refused keys, so a row that fails stops the job. */
export function contextFor(plan: JobPlan): StepContext {
  return {
    plan,
    state: new StateStore(new MemoryBackend()),
    output: new Output(({ key, cause }) => {
      throw new DataError(`${cause}, for (${key})`);
    }),
    watermarks: new Map(),
    hasEnded: () => true,
    onLateRow: () => undefined,
  };
}

/** A row with NULL in the column `isRow` is passed over. */
export function foldOfRows({ argumentsOf, fold }: AggregateCall, isRow: number | undefined): Fold {
  return {
    create: () => fold.create(),
    apply(accumulator, row, weight) {
      const args = isRow !== undefined && row[isRow] === null ? undefined : argumentsOf(row);
      if (args) fold.apply(accumulator, args, weight);
    },
    result: (accumulator) => fold.result(accumulator),
  };
}

/** Keeps one partition's rows, and gives as bytes what the operator makes of them. */
export function foldOfPartition(node: OverNode | SessionNode, plan: JobPlan): Fold {
  const encoder = new Encoder();
  const collecting: Fold<Change<Row>[]> = {
    create: () => [],
    apply: (changes, row) => void changes.push({ row, weight: 1 }),
    result: (changes) => Buffer.from(encoder.encode(runOnce(node, changes, plan))),
  };
  return recomputing(collecting as Fold);
}

function runOnce(node: OverNode | SessionNode, changes: readonly Change<Row>[], plan: JobPlan): Row[] {
  const context = contextFor(plan);
  const operator = buildBare(node.kind === 'session' ? { ...node, clock: undefined } : node, context);
  const copies = new Map<string, Row[]>();
  finish(operator.push(changes as Change[], 0));
  finish(operator.flush?.() ?? []);
  for (const { row, weight } of oneByOne(context.output.take().changes)) {
    const key = encodeKey(row);
    const same = copies.get(key) ?? [];
    copies.set(key, same);
    if (weight > 0) same.push(row);
    else same.pop();
  }
  return [...copies.values()].flat();
}
