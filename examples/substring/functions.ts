import { defineScalar } from 'binfold';

export const Slice = defineScalar({
  args: ['STRING NOT NULL', 'INT NOT NULL', 'INT NOT NULL'],
  returns: 'STRING',
  eval: (text, begin, end) => text.slice(begin, end),
});
