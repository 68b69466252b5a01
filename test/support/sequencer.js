import Sequencer from '@jest/test-sequencer';

/** The files of the second kind mostly wait for leases to run out. */
const SLOWEST_FIRST = [
  /java.[\w-]+\.test/,
  /faults.(slow-functions|network|large-loads)/,
  /(integration|simulation).[\w-]+\.test/,
  /./,
];

/** Starts the long files first. The short ones then keep every core busy to the end. */
export default class extends Sequencer {
  async sort(tests) {
    const rankOf = ({ path }) => SLOWEST_FIRST.findIndex((kind) => kind.test(path));
    return (await super.sort(tests)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
