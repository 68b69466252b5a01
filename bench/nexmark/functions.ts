import { defineScalar } from 'binfold';

export const CountLetter = defineScalar({
  args: ['STRING NOT NULL', 'STRING NOT NULL'],
  returns: 'BIGINT',
  eval: (text, letter) => BigInt(text.split(letter).length - 1),
});
