import { defineAggregate, defineOverloads, type Definition, type OverloadedFunction } from '../functions/define.ts';
import { exactDecimal, exactInteger } from '../types/cast.ts';
import { Decimal } from '../types/decimal.ts';
import {
  decimal,
  isApproximate,
  isInteger,
  MAX_DECIMAL_PRECISION,
  type SqlType,
  withNullable,
} from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';
import { addDouble, addSum, emptySum, roundSum } from './exact-sum.ts';

type Mode = 'sum' | 'average';

const MIN_AVERAGE_SCALE = 6;

/** Integers and decimals, summed as whole numbers of any size. */
function exact(
  returns: SqlType,
  whole: (value: Value) => bigint,
  result: (sum: bigint, count: bigint) => Value,
): Definition {
  return defineAggregate({
    args: ['ANY NOT NULL'],
    returns,
    createAccumulator: () => ({ sum: 0n, count: 0 }),
    accumulate(acc, value) {
      acc.sum += whole(value);
      acc.count++;
    },
    retract(acc, value) {
      acc.sum -= whole(value);
      acc.count--;
    },
    merge(acc, others) {
      for (const other of others) [acc.sum, acc.count] = [acc.sum + other.sum, acc.count + other.count];
    },
    getValue: ({ sum, count }) => (count === 0 ? null : result(sum, BigInt(count))),
  });
}

function ofDecimals(scale: number, mode: Mode): Definition {
  const type = decimal(MAX_DECIMAL_PRECISION, mode === 'sum' ? scale : Math.max(scale, MIN_AVERAGE_SCALE));
  return exact(
    type,
    (value) => (value as Decimal).unscaled,
    (sum, count) => {
      const total = new Decimal(sum, scale);
      return exactDecimal(mode === 'sum' ? total : total.dividedBy(Decimal.from(count), type.scale), type);
    },
  );
}

/** Where nothing is ever retracted, adding in order of arrival gives Flink's result to the last digit. */
function ofDoubles(type: SqlType, mode: Mode, insertOnly: boolean): Definition {
  const round = mode === 'sum' && type.kind === 'FLOAT' ? Math.fround : Number;
  return defineAggregate({
    args: ['DOUBLE NOT NULL'],
    returns: type,
    createAccumulator: () => ({ running: 0, exact: emptySum(), count: 0 }),
    accumulate(acc, value) {
      if (insertOnly) acc.running = round(acc.running + value);
      else addDouble(acc.exact, value, 1);
      acc.count++;
    },
    retract(acc, value) {
      addDouble(acc.exact, value, -1);
      acc.count--;
    },
    merge(acc, others) {
      for (const other of others) {
        [acc.running, acc.count] = [round(acc.running + other.running), acc.count + other.count];
        addSum(acc.exact, other.exact);
      }
    },
    getValue: (acc) =>
      acc.count === 0 ? null : (acc.running + roundSum(acc.exact)) / (mode === 'sum' ? 1 : acc.count),
  });
}

function summing(mode: Mode): OverloadedFunction {
  return defineOverloads(({ types: [argument], insertOnly }) => {
    const type = argument && withNullable(argument, true);
    if (!type) return undefined;
    if (type.kind === 'DECIMAL') return ofDecimals(type.scale, mode);
    if (isApproximate(type)) return ofDoubles(type, mode, insertOnly);
    if (!isInteger(type)) return undefined;
    return exact(
      type,
      (value) => BigInt(value as number | bigint),
      (sum, count) => exactInteger(mode === 'sum' ? sum : sum / count, type.kind),
    );
  });
}

export const Sum = summing('sum');
export const Avg = summing('average');
