// Earlier, every call kept the accumulator of its definition in `udafs`. Today the engine's own calls have slots.
import type { Aggregation } from '../../operators/aggregate/aggregation.ts';
import type { Outcome } from '../../operators/aggregate/outcome.ts';
import type { Accumulators } from '../../operators/aggregate/slots.ts';
import type { Problem } from '../../operators/operator.ts';
import { ownKindOf } from '../../planner/compile/own-aggregates.ts';
import type { AggregateExpr } from '../../planner/expr.ts';
import type { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { type Datum, rowUnboxer, unboxer } from '../../types/datum.ts';
import { exactOf } from '../../types/exact.ts';
import type { Field } from '../../types/sql-type.ts';
import type { Row, Value } from '../../types/value.ts';
import type { Bag } from '../../udafs/bag.ts';
import type { ExactSum } from '../../udafs/exact-sum.ts';
import type { Steps } from './conversion.ts';

export interface EarlierAccumulators {
  readonly accumulators: unknown[];
  readonly rows: number;
  readonly quarantine?: {
    readonly rows: MapView<Row, { copies: number; problem: Problem }>;
    readonly isTainted: boolean;
    readonly deservesRetry: boolean;
  };
}

/** What was last given for a group or a row. */
export interface EarlierOutcome {
  readonly output?: Row;
  readonly problem?: Problem;
}

export interface Folding {
  readonly calls: readonly AggregateExpr[];
  readonly aggregation: Aggregation;
  readonly inputFields: readonly Field[];
}

/** A part of an exact sum of doubles, which is a safe integer also when many are added. */
const LIMB_BITS = 24;
const GREATEST_EXPONENT = 1023;

/** Gives the outcome whose results are the last columns of a step's row, of these fields. */
export function outcomeConverter(results: readonly Field[]): (earlier: EarlierOutcome) => Outcome | undefined {
  const unbox = rowUnboxer(results);
  return ({ output, problem }) =>
    problem
      ? { column: problem.column, cause: problem.cause }
      : output && unbox(output.slice(output.length - results.length));
}

/** `target` gives the new accumulators, which may have left the cache at each yield. */
export function* convertAccumulators(
  earlier: EarlierAccumulators,
  folding: Folding,
  target: () => Accumulators,
): Steps {
  const { calls, aggregation, inputFields } = folding;
  target().rows = earlier.rows;
  for (const [i, { aggregator, definedAt }] of aggregation.spec.calls.entries()) {
    const accumulator = earlier.accumulators[i];
    if (definedAt !== undefined) target().objects[definedAt] = accumulator;
    for (const [datum, weight] of definedAt === undefined ? termsOf(present(calls[i]), accumulator) : []) {
      if (weight !== 0) aggregator.add(target(), datum as never, weight);
      yield;
    }
  }
  const { rows = [], isTainted, deservesRetry } = earlier.quarantine ?? {};
  const unbox = rowUnboxer(inputFields);
  for (const [row, { copies, problem }] of rows) {
    const fault = { column: problem.column, cause: problem.cause };
    Object.assign(aggregation.setAside(target(), unbox(row), copies, fault), { isTainted, deservesRetry });
    yield;
  }
}

/** Gives arguments with weights that fold into what the accumulator holds. */
function* termsOf(call: AggregateExpr, accumulator: unknown): Generator<readonly [Datum, number], void, void> {
  const kind = ownKindOf(call);
  const { count, sum, exact } = accumulator as { count: number; sum: bigint; exact: ExactSum };
  if (kind === 'count') return yield [null, count];
  if (kind === 'exact-sum' || kind === 'double-sum') {
    const terms = kind === 'exact-sum' ? [[exactOf(sum), 1] as const] : [...termsOfDoubles(exact)];
    yield* terms;
    return yield [0, terms.reduce((left, [, weight]) => left - weight, count)];
  }
  const bag = (kind === 'count-distinct' ? (accumulator as unknown[])[0] : accumulator) as Bag<Value>;
  const [first, second] = call.args;
  const unbox = first && !second ? unboxer(first.type) : (values: Value) => values as Datum;
  for (const [value, copies] of bag) yield [unbox(value), copies];
}

function* termsOfDoubles({ mantissa, exponent, specials }: ExactSum): Generator<readonly [number, number]> {
  for (const [i, value] of [NaN, Infinity, -Infinity].entries()) yield [value, specials[i] ?? 0];
  const sign = mantissa < 0n ? -1 : 1;
  for (
    let rest = mantissa * BigInt(sign), power = exponent;
    rest > 0n;
    rest >>= BigInt(LIMB_BITS), power += LIMB_BITS
  ) {
    const excess = Math.max(power - GREATEST_EXPONENT, 0);
    yield [sign * 2 ** (power - excess), Number(BigInt.asUintN(LIMB_BITS, rest)) * 2 ** excess];
  }
}
