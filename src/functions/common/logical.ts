import { BOOLEAN, notNull } from '../../types/sql-type.ts';
import { boolean, type Builtin, type Form, lenientCall, nullableIfAny, operator, strict } from '../builtin.ts';
import { TOTAL, withTraits } from '../declaration.ts';

function junction(kind: 'and' | 'or'): Form {
  return (call) =>
    call.types.every(boolean) ? { type: nullableIfAny(call, BOOLEAN), implementation: { kind } } : undefined;
}

function truthTest(name: string, expected: boolean | null): Builtin {
  return operator([`IS ${name}`], `a IS [NOT] ${name}`, `Whether a is ${name}. Never NULL.`, ({ types }) =>
    types.every(boolean)
      ? lenientCall(
          notNull(BOOLEAN),
          types,
          (value: boolean | null) => value === expected,
          () => ({ code: ([a]) => `${a} === ${String(expected)}` }),
        )
      : undefined,
  );
}

export const logical: readonly Builtin[] = withTraits(
  TOTAL,
  operator(['AND'], 'a AND b', 'FALSE if either is FALSE, else NULL if either is NULL, else TRUE.', junction('and')),
  operator(['OR'], 'a OR b', 'TRUE if either is TRUE, else NULL if either is NULL, else FALSE.', junction('or')),
  operator(
    ['NOT'],
    'NOT a',
    'The opposite of a. NULL stays NULL.',
    strict(
      [boolean],
      BOOLEAN,
      (value) => !value,
      () => ({ code: ([a]) => `!${a}` }),
    ),
  ),
  truthTest('TRUE', true),
  truthTest('FALSE', false),
  truthTest('UNKNOWN', null),
);
