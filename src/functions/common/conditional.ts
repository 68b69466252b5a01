import { present } from '../../support/errors.ts';
import { castToColumn } from '../../types/cast.ts';
import { commonType } from '../../types/coercion.ts';
import { compareValues } from '../../types/compare.ts';
import { BOOLEAN, describeType, isOrdered, notNull, type SqlType, STRING, withNullable } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import { boolean, type Builtin, builtin, type Form, lenientCall, operator, strictCall } from '../builtin.ts';
import { TOTAL, withTraits } from '../declaration.ts';
import { computation } from '../implementation.ts';
import { comparable } from './comparison.ts';

/** The arguments are conditions and results in turn, and last the result for when none holds. */
const choice: Form = ({ types }) => {
  const isResult = (i: number): boolean => i % 2 === 1 || i === types.length - 1;
  const type = commonType(types.filter((_, i) => isResult(i)));
  if (!type || types.length % 2 === 0 || !types.every((candidate, i) => isResult(i) || boolean(candidate)))
    return undefined;
  return {
    type,
    parameters: types.map((_, i) => (isResult(i) ? type : BOOLEAN)),
    implementation: { kind: 'case' },
  };
};

const coalesce: Form = ({ types }) => {
  const type = commonType(types);
  return (
    type && {
      type: withNullable(
        type,
        types.every(({ nullable }) => nullable),
      ),
      parameters: types.map(() => type),
      implementation: { kind: 'coalesce' },
    }
  );
};

const nullIf: Form = ({ types, zone }) => {
  const [type] = types;
  const found = types.length === 2 ? comparable(types) : undefined;
  const cast = type && found && castToColumn(type, present(found.parameters[0]), zone);
  if (!cast) return undefined;
  return lenientCall(withNullable(type, true), [type, present(found.parameters[1])], (a: Value, b: Value) =>
    a !== null && b !== null && found.order(cast(a), b) === 0 ? null : a,
  );
};

function extreme(sign: 1 | -1): Form {
  return (call) => {
    const type = commonType(call.types);
    if (!type || !isOrdered(type)) return undefined;
    const best = (...values: Value[]): Value => values.reduce((a, b) => (compareValues(b, a) * sign > 0 ? b : a));
    return { ...strictCall(call, type, best), parameters: call.types.map((): SqlType => type) };
  };
}

function withArity(count: number, form: Form): Form {
  return (call) => (call.types.length === count ? form(call) : undefined);
}

export const conditional: readonly Builtin[] = [
  ...withTraits(
    { ...TOTAL, passesArgument: true },
    operator(
      ['CASE'],
      'CASE [value] WHEN … THEN … [ELSE …] END',
      'The result of the first WHEN that holds. The results need a common type.',
      choice,
    ),
    builtin('IF(condition, a, b)', 'a if the condition is TRUE, else b.', withArity(3, choice)),
    builtin('COALESCE(a, …)', 'The first that is not NULL.', coalesce),
    builtin('IFNULL(a, b)', 'a, or b if a is NULL.', withArity(2, coalesce)),
  ),
  builtin('NULLIF(a, b)', 'NULL if a equals b, else a.', nullIf),
  ...withTraits(
    TOTAL,
    builtin('GREATEST(a, …)', 'The greatest. NULL if any is NULL.', extreme(1)),
    builtin('LEAST(a, …)', 'The least. NULL if any is NULL.', extreme(-1)),
  ),
  builtin('TYPEOF(a)', "The name of a's type.", ({ types }) => {
    const name = types.length === 1 ? describeType(present(types[0])) : undefined;
    return name === undefined ? undefined : { type: notNull(STRING), implementation: computation(() => name, 'seen') };
  }),
];
