import { defineScalar } from 'binfold';

export const JoinAll = defineScalar({
  args: [],
  varargs: 'ANY',
  returns: 'STRING',
  eval: (...values) => values.map(String).join('|'),
});

/** The result has the type of the argument. */
export const Same = defineScalar({ args: ['ANY'], returns: ([type]) => type ?? 'STRING', eval: (value) => value });
