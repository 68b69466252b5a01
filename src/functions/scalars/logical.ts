import { BOOLEAN, notNull } from '../../types/sql-type.ts';
import { boolean, type Builtin, type Form, lenientCall, nullableIfAny, operator, strict } from '../builtin.ts';

/** AND and OR in three-valued logic. They stop at the first `decisive` operand, so a guard protects what follows it. */
function junction(decisive: boolean): Form {
  return (call) => {
    if (!call.types.every(boolean)) return undefined;
    return {
      type: nullableIfAny(call, BOOLEAN),
      compile: (operands) => (row) => {
        let result: boolean | null = !decisive;
        for (const operand of operands) {
          const value = operand(row);
          if (value === decisive) return decisive;
          if (value === null) result = null;
        }
        return result;
      },
    };
  };
}

function truthTest(name: string, expected: boolean | null): Builtin {
  return operator([`IS ${name}`], `a IS [NOT] ${name}`, `Whether a is ${name}. Never NULL.`, ({ types }) =>
    types.every(boolean)
      ? lenientCall(notNull(BOOLEAN), types, (value: boolean | null) => value === expected)
      : undefined,
  );
}

export const logical: readonly Builtin[] = [
  operator(['AND'], 'a AND b', 'FALSE if either is FALSE, else NULL if either is NULL, else TRUE.', junction(false)),
  operator(['OR'], 'a OR b', 'TRUE if either is TRUE, else NULL if either is NULL, else FALSE.', junction(true)),
  operator(
    ['NOT'],
    'NOT a',
    'The opposite of a. NULL stays NULL.',
    strict([boolean], BOOLEAN, (value) => !value),
  ),
  truthTest('TRUE', true),
  truthTest('FALSE', false),
  truthTest('UNKNOWN', null),
];
