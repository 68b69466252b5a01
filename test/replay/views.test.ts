// Holds views against the answers that real servers gave. The snapshots name each view that is refused or has a listed
// key. After a change that is meant to alter those, read the difference and run: npm test -- replay/views -u
import { createHash } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { readRecording, recordedCollation, VERSIONS_WITH_VIEWS } from '../support/replay/files.ts';
import { mayAffectOtherRows } from '../support/views/oracle.ts';
import { replayRound } from '../support/views/replay-round.ts';
import { recordedRounds } from '../support/views/rounds.ts';

const digestOf = (value) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 8);

describe.each(VERSIONS_WITH_VIEWS)('%s', (version) => {
  const recording = readRecording('views', version);
  const readCollation = (name) => recordedCollation(recording, name);

  test('the recording is of the rounds that the generators draw. If not, run npm run record:mysql', () => {
    expect(recording.rounds.map(({ round }) => round)).toEqual(recordedRounds(version));
  });

  test.each(recording.rounds.map((recorded) => [recorded.round.name, recorded]))('%s', async (name, recorded) => {
    const entries = await replayRound(recorded, readCollation);
    const notes = [`The server answers ${entries.length} of ${recorded.round.views.length} views.`];
    const wrong = [];
    for (const { view, refusal, outcomes, differencesOf } of entries) {
      if (refusal) notes.push(`${view.query}\n  refused: ${refusal}`);
      const listings = [];
      for (const [phase, outcome] of outcomes.entries()) {
        const { missing, extra } = differencesOf(outcome, phase);
        const isExact = missing.length + extra.length === 0;
        if (!isExact && !mayAffectOtherRows(view, outcome)) wrong.push({ query: view.query, phase, missing, extra });
        if (outcome.listed.length === 0) continue;
        // The snapshot holds which other rows are affected, so that any further difference fails.
        const effect = isExact
          ? ''
          : `, ${missing.length} rows missing and ${extra.length} extra (${digestOf([missing, extra])})`;
        const [cause] = outcome.listed.map((problem) => problem.cause).sort();
        listings.push(`  phase ${phase}: ${outcome.listed.length} listed${effect}: ${cause}`);
      }
      if (listings.length > 0) notes.push([view.query, ...listings].join('\n'));
    }
    expect(wrong).toEqual([]);
    expect(notes.join('\n')).toMatchSnapshot();
  });
});
