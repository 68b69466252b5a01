import { defineOverloads, defineScalar } from 'binfold';

export const AddUp = defineOverloads(
  defineScalar({ args: ['INT NOT NULL', 'INT NOT NULL'], returns: 'INT', eval: (a, b) => a + b }),
  defineScalar({ args: ['STRING NOT NULL', 'STRING NOT NULL'], returns: 'INT', eval: (a, b) => Number(a) + Number(b) }),
  defineScalar({
    args: [],
    varargs: 'DOUBLE NOT NULL',
    returns: 'DOUBLE',
    eval: (...all) => all.reduce((a, b) => a + b, 0),
  }),
);
