// Holds a call against what its function's declaration promises the optimizer.
import { DAY_MARK, DAY_NUMBER, DAY_TIME } from '../../src/functions/common/day-mark.ts';
import { SCALARS } from '../../src/functions/scalars.ts';
import { bindBuiltin } from '../../src/planner/compile/callee.ts';
import { evaluator } from '../../src/planner/compile/evaluate.ts';
import { strictOperandsOf, traitsOf } from '../../src/planner/traits.ts';
import { DataError } from '../../src/support/errors.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { encodeValue } from '../../src/types/key.ts';
import { BIGINT, INT, isExact, isTimestamp } from '../../src/types/sql-type.ts';

const FAILED = Symbol('failed');

function attempt(expr, row) {
  try {
    return evaluator(expr)(row);
  } catch (error) {
    if (error instanceof DataError) return FAILED;
    throw error;
  }
}

function marked(value, type, zone) {
  if (value === null || !isTimestamp(type)) return value;
  const call = (name, types, ...args) =>
    bindBuiltin(SCALARS.get(name), { types, constants: args }, { zone }).implementation.compute(...args);
  if (type.kind !== 'TIMESTAMP') return call(DAY_MARK, [type], value);
  return call(DAY_TIME, [BIGINT, INT], call(DAY_NUMBER, [type], value), type.precision);
}

const isSame = (a, b) => a === b || (a !== FAILED && b !== FAILED && encodeValue(a) === encodeValue(b));

/** Gives the name of each trait that one of the rows disproves, with the arguments there. */
export function brokenTraits(call, rows, zone): string[] {
  const traits = traitsOf(call);
  const onValues = { ...call, args: call.args.map(({ type }, index) => ({ kind: 'column', index, type })) };
  return rows.flatMap((row) => {
    const args = call.args.map((arg) => attempt(arg, row));
    if (args.includes(FAILED)) return [];
    const result = attempt(onValues, args);
    const hasValue = result !== FAILED && result !== null;
    const ofMarks = () =>
      attempt(
        onValues,
        args.map((arg, i) => marked(arg, call.args[i].type, zone)),
      );
    const asNumber = (value) => (value instanceof Decimal ? value : Decimal.from(value));
    const keepsValue = () =>
      isExact(call.type) ? asNumber(args[0]).compare(asNumber(result)) === 0 : isSame(args[0], result);
    const holds = {
      isTotal: !traits.isTotal || result !== FAILED,
      addsNoNulls: !traits.addsNoNulls || result !== null || args.includes(null),
      strict: !hasValue || strictOperandsOf(call).every((arg) => args[call.args.indexOf(arg)] !== null),
      keepsValue: !traits.keepsValue || args[0] === null || (hasValue && keepsValue()),
      ignoresTimeOfDay: !traits.ignoresTimeOfDay || result === FAILED || isSame(result, ofMarks()),
    };
    return Object.keys(holds).flatMap((name) => (holds[name] ? [] : `${name}: ${args.map(encodeValue).join(', ')}`));
  });
}
