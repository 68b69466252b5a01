import { defineScalar, type FunctionDefinition } from 'binfold';

/** What a Java function takes in its constructor, a TypeScript one takes from the function that makes it. */
function hashCode(modulus: number): FunctionDefinition {
  let factor = 0;
  return defineScalar({
    args: ['STRING NOT NULL'],
    returns: 'INT',
    open(context) {
      factor = Number(context.getJobParameter('factor', '31'));
    },
    eval: (text) => Buffer.from(text).reduce((hash, byte) => (hash * factor + byte) % modulus, 0),
  });
}

export const HashCode = hashCode(1000);
