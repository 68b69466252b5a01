import Sequencer from '@jest/test-sequencer';

const SLOWEST_FIRST = [/[/\\]test[/\\]java[/\\]/, /[/\\]test[/\\](integration|simulation)[/\\]/, /./];

/** Starts the long files first. The short ones then keep every core busy to the end. */
export default class extends Sequencer {
  async sort(tests) {
    const rankOf = ({ path }) => SLOWEST_FIRST.findIndex((folder) => folder.test(path));
    return (await super.sort(tests)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
