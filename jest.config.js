import { availableParallelism } from 'node:os';

// Each file loads and compiles the engine anew, so the V8 flags of `npm test` make compiling and short-lived garbage cheap.
export default {
  // The other folders take long or need Java, a browser or the npm registry, and have commands of their own.
  roots: ['unit', 'property', 'conformance', 'replay', 'simulation', 'integration'].map((name) => `test/${name}`),
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', parser: { syntax: 'typescript' } } }] },
  moduleNameMapper: { '^binfold$': '<rootDir>/src/index.ts', '^binfold/testing$': '<rootDir>/src/testing.ts' },
  testEnvironment: '<rootDir>/test/support/environment.js',
  testTimeout: 180_000,
  // A test of the daemon spends about half of its time waiting, so each core can take two.
  maxWorkers: Math.min(2 * availableParallelism(), 8),
  testSequencer: '<rootDir>/test/support/sequencer.js',
};
